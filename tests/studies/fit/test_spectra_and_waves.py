"""Fits of spectra, of peak and half-wave potentials, and of a redox film's capacitances."""

import numpy as np
import pytest
import reference
from commands import in_process
from studies.fit import measured_film as made
from studies.fit.made_up import fitted, slow, write_case, write_table
from studies.fit.measured_film import CASE, COVERAGE, FORMAL, FREQUENCIES, PERMITTIVITY, RATE, RESISTANCE, notes_of

from poisson_cli.problem.errors import CaseError

BLOCKING = {"sam": {"thickness": 12, "permittivity": 4, "charge": 0}, "electrolyte": {"concentration": 0.1}}
NERNST_SLOPE = 0.0591593  # V for each unit of pH, at 298.15 K
POTENTIALS = np.linspace(0.05, 0.6, 23)


def biologic_columns(impedances):
    """With the capacitances that it derives, and the modulus M that EC-Lab adds from version 11.50 on."""
    angular = 2 * np.pi * FREQUENCIES
    return {
        "freq/Hz": FREQUENCIES,
        "Re(Z)/Ohm": impedances.real,
        "-Im(Z)/Ohm": -impedances.imag,
        "<Ewe>/V": 0.1,
        "<I>/mA": 1e-5,
        "Cs/µF": -1e6 / (angular * impedances.imag),
        "Cp/µF": 1e6 * (1 / impedances).imag / angular,
        "Re(M)": 0,
        "Im(M)": 0,
    }


def write_biologic(path, impedances):
    return write_table(path, biologic_columns(impedances))


def write_with_stray_headings(path, impedances):
    """As EC-Lab 11.61 does."""
    headings, rows = write_biologic(path, impedances).read_text(encoding="utf-8").replace(",", "\t").split("\n", 1)
    path.write_text(f"EC-Lab ASCII FILE\nNb header lines : 3\n{headings}\tEwe-Ece/V\tRwe/Ohm\n{rows}", encoding="utf-8")
    return path


def write_parstat(path, impedances):
    columns = {"Potential (V)": 0.1, "Current (A)": 1e-9, "Elapsed Time (s)": np.arange(61)}
    parts = {"Frequency (Hz)": FREQUENCIES, "Zre (ohms)": impedances.real, "Zim (ohms)": impedances.imag}
    return write_table(path, columns | parts)


def write_polar(path, impedances):
    columns = {"f (Hz)": FREQUENCIES, "|Z| (Ω cm2)": abs(impedances) * 0.2, "phase (°)": np.angle(impedances, deg=True)}
    return write_table(path, columns | {"E (V)": 0.1})


@pytest.mark.parametrize("write", [write_biologic, write_with_stray_headings, write_parstat, write_polar])
def test_a_leaky_film_behind_a_resistance_gives_its_permittivity(tmp_path, write):
    film = reference.SmearedFilm(((12, 2.3),))
    impedances = reference.impedance(film, 0.1, FREQUENCIES, reference.Cell(0.2, resistance=50, leak=2e6))
    truth = {PERMITTIVITY: 2.3, RESISTANCE: 50, "cell.leak": 2e6}
    outcome = fitted(BLOCKING, [write(tmp_path / "spectrum.txt", impedances)], *truth, area=0.2e-4)
    made.assert_exact(outcome, truth)
    assert (outcome.points, outcome.summary["warnings"]) == (61, [])


def test_a_leak_and_a_constant_phase_beside_a_reaction(tmp_path):
    impedances = made.noisy_spectrum(made.spectrum(leak=5e5, cpe_exponent=0.95))
    keys = [RATE, COVERAGE, PERMITTIVITY, RESISTANCE, "cell.leak", "cell.cpe_exponent"]
    start = {RATE: 1, COVERAGE: 3e-11, PERMITTIVITY: 4, RESISTANCE: 0}
    outcome = fitted(CASE, [made.write_spectrum(tmp_path / "spectrum.csv", impedances)], *keys, overrides=start)
    made.assert_within_bars(outcome.summary, made.TRUTH | {"cell.leak": 5e5, "cell.cpe_exponent": 0.95})
    assert notes_of(outcome, "the spectrum is taken at the case's electrode.potential, 0.33")


@pytest.mark.parametrize(
    ("is_one_file", "formal_potential"), [(True, 0.25), slow(False, 0.25), slow(True, -0.5), slow(False, 1)]
)
def test_spectra_at_several_potentials_place_the_couple(tmp_path, is_one_file, formal_potential):
    sweeps = []
    for potential in (0.1, 0.27, 0.33, 0.42):
        impedances = made.noisy_spectrum(made.spectrum(potential), seed=len(sweeps))
        sweeps.append(np.array([np.full(61, potential), FREQUENCIES, impedances.real, impedances.imag]))
    headings = ["E (V)", "f (Hz)", "Z' (Ω)", "Z'' (Ω)"]
    tables = [
        write_table(tmp_path / f"{number}.csv", dict(zip(headings, columns, strict=True)))
        for number, columns in enumerate([np.hstack(sweeps)] if is_one_file else sweeps)
    ]
    outcome = fitted(CASE, tables, *made.KEYS, overrides=made.OFF | {FORMAL: formal_potential, RESISTANCE: 10})
    made.assert_within_bars(outcome.summary, widest=0.01)
    assert outcome.points == 4 * 61


def test_only_a_film_has_a_spectrum(tmp_path):
    plates = {"domain": {"x": [0, 1]}, "boundaries": {"all": {"potential": 0}}, "mesh": {"cells": 4}}
    with pytest.raises(CaseError, match="only a film"):
        fitted(plates, [made.write_spectrum(tmp_path / "spectrum.csv", made.spectrum())])


def test_peak_potentials_against_the_scan_rate_give_the_kinetics(tmp_path):
    rates = [0.1, 1, 10]
    film = made.film(transfer_coefficient=0.4)
    scans = [reference.voltammogram(film, -0.4, 1, rate, made.CELL, step=5e-3, tolerance=1e-6) for rate in rates]
    columns = {
        "scan rate (V/s)": rates,
        "Epa (V)": [scan.anodic_peak.potential for scan in scans],
        "Epc (V)": [scan.cathodic_peak.potential for scan in scans],
    }
    table = write_table(tmp_path / "peaks.csv", columns)
    outcome = fitted(CASE, [table], f"{RATE}=1000", f"{FORMAL}=-0.5", "sam.transfer_coefficient")
    made.assert_exact(outcome, made.TRUTH | {"sam.transfer_coefficient": 0.4}, rel=5e-3)
    assert notes_of(outcome, "the scans are taken to run from")


def test_half_wave_potentials_against_the_salt_give_the_pairing(tmp_path):
    salts = [0.001, 0.01, 0.1, 1]
    potentials = [reference.half_wave_potential(made.film(salt, pairing=100)) for salt in salts]
    table = write_table(tmp_path / "salt.csv", {"concentration (M)": salts, "E1/2 (V)": potentials})
    outcome = fitted(CASE, [table], f"{FORMAL}=0", "sam.pairing", overrides={"electrode.potential": "half"})
    made.assert_exact(outcome, made.TRUTH | {"sam.pairing": 100}, rel=5e-3)


@pytest.mark.parametrize("scale", ["SHE", "RHE"])
def test_half_wave_potentials_against_the_ph_on_a_fixed_or_a_moving_scale(tmp_path, scale):
    phs = np.array([3, 5, 7, 9])
    potentials = np.array([reference.half_wave_potential(made.film(ph=ph, protons=1)) for ph in phs])
    if scale == "RHE":
        potentials += NERNST_SLOPE * phs
    table = write_table(tmp_path / "pH.csv", {"pH": phs, f"E1/2 vs {scale} (V)": potentials})
    overrides = {"electrode.potential": "half", "sam.protons": 1, "electrolyte.pH": 7}
    outcome = fitted(CASE, [table], f"{FORMAL}=0", overrides=overrides)
    made.assert_exact(outcome)
    assert outcome.rms < 1e-4
    assert bool(notes_of(outcome, "converted to SHE")) == (scale == "RHE")


def capacitance_table(folder, kind):
    values = [getattr(reference.film_equilibrium(made.film(), potential), kind) for potential in POTENTIALS]
    return write_table(folder / "capacitance.csv", {"E (V)": POTENTIALS, "capacitance (F/m2)": values})


def test_a_flat_capacitance_across_the_wave_is_the_frozen_one(tmp_path):
    table = write_table(tmp_path / "flat.csv", {"E (V)": POTENTIALS, "capacitance (µF/cm2)": 1.816})
    outcome = fitted(CASE, [table], f"{PERMITTIVITY}=4", overrides=made.AT_EQUILIBRIUM)
    made.assert_exact(outcome, rel=0.01)
    assert "taken for frozen_capacitance" in outcome.summary["warnings"][0]


@pytest.mark.parametrize("kind", ["frozen_capacitance", "total_capacitance", "capacitance"])
def test_each_capacitance_is_known_by_its_shape_or_by_the_option(tmp_path, kind):
    table = capacitance_table(tmp_path, kind)
    guessed = fitted(CASE, [table], f"{PERMITTIVITY}=4")
    told = fitted(CASE, [table], f"{PERMITTIVITY}=4", columns={"capacitance": kind})
    made.assert_exact(guessed)
    assert f"taken for {kind}," in guessed.summary["warnings"][0]
    assert (told.values, told.summary["warnings"]) == (guessed.values, [])


@pytest.mark.slow
def test_a_sweeps_own_table_keeps_its_capacitances(tmp_path):
    case = write_case(tmp_path, CASE)
    in_process("sweep", case, "--vary=electrode.potential=0.1:0.6:11", "-o", tmp_path / "wave", "--no-plots", "-j1")
    outcome = fitted(CASE, [tmp_path / "wave/summary.csv"], f"{PERMITTIVITY}=4", f"{FORMAL}=0.25")
    made.assert_exact(outcome, rel=1e-4)
    assert not notes_of(outcome, "three capacitances")
