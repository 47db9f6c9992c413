"""Voltammograms, against published values, their limits, the reference, and the program's own equilibria."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import reference
from commands import CONFIGS
from reference import Cell, SmearedFilm, SmearedGroup
from reference.closed_forms import laviron_peaks, redox_wave_width
from reference.constants import FARADAY, thermal_voltage
from reference.published import VOLTAMMOGRAM_TABLE
from scipy.integrate import simpson
from smeared_films import (
    COUPLE,
    FILM,
    PEAK_KEYS,
    assert_peak,
    assert_same_currents,
    case_of,
    currents_of,
    random_film,
    scan,
    seeds,
    solved_film,
    with_couple,
)
from solving import solved

from poisson_cli import ConvergenceError

AREA = 1e-4  # m², the default
PUBLISHED = {
    "sam": {
        "thickness": "12 Å",
        "permittivity": 2.5,
        "coverage": "1e-10 mol/cm2",
        "smeared": True,
        "charge": 0,
        "formal_potential": "0.3 V",
        "rate_constant": "10 /s",
    },
    "electrolyte": {"concentration": "1 M"},
}
# So thick a film and so few sites leave them at the solution's potential.
DILUTE = SmearedFilm(layers=((2000, 1),), groups=(replace(COUPLE, coverage=1e-13),), ions=((1, 3), (-1, 3)), stern=0)


@pytest.mark.parametrize(("change", "scan_rate"), VOLTAMMOGRAM_TABLE)
def test_published_peaks_hold_by_default(change, scan_rate):
    key, _, value = change.partition("=")
    overrides = {key if "." in key else f"sam.{key}": value} if change else {}
    result = solved(PUBLISHED, scan(scan_rate=scan_rate), overrides)
    peaks = VOLTAMMOGRAM_TABLE[change, scan_rate]
    for branch, (potential, microamperes) in zip(("anodic", "cathodic"), peaks, strict=True):
        assert_peak(result.summary, branch, potential, 1e-6 * microamperes)
    assert not result.warnings


def assert_follows_equilibrium(source, start, turn, overrides, limit, count=5):
    """A slow scan's current on both branches is that of `total_capacitance`, within `limit` of its peak."""
    scan_rate = 1e-5
    result = solved(source, overrides, scan(start, turn, scan_rate), {"cell.area": 1, "cell.resistance": 0})
    potentials = result.curves["voltammogram"]["potential"]
    capacitances = np.abs(currents_of(result)) / (AREA * scan_rate)
    last = len(potentials) - 1
    for row in np.linspace(0, last // 2, count + 2)[1:-1].astype(int):
        direct = solved(source, overrides, {"voltammogram": None, "electrode.potential": float(potentials[row])})
        expected = direct.summary.get("total_capacitance", direct.summary["capacitance"])
        assert capacitances[[row, last - row]] == pytest.approx([expected] * 2, abs=limit * capacitances.max())
    return result


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"sam.pairing": 30, "sam.spread": "40 mV"},
        {"electrolyte.layers": [{"thickness": 20, "density": "-0.5 M", "permittivity": 40}]},
        {"sam.charge_offset": 6, "sam.pairing": 3, "electrolyte.concentration": 0.1},
        {"electrolyte.model": "steric", "electrolyte.cation_size": 8, "electrolyte.anion_size": 5},
        {"electrolyte.model": "fixed"},
        {"electrolyte.concentration": 0, "electrolyte.depth": 10},
    ],
    ids=["plain", "pairs and spread", "wet layer", "among the ions", "two sizes", "fixed ions", "no salt"],
)
def test_a_slow_scan_gives_the_total_capacitance(overrides):
    assert_follows_equilibrium(PUBLISHED, 0.1, 0.6, overrides | {"solver.method": "auto"}, limit=2e-4)


@pytest.mark.parametrize("pairing", [0, 100])
def test_a_fast_scan_gives_the_frozen_capacitance(pairing):
    film = with_couple(rate_constant=1e-3, pairing=pairing)
    result = solved_film(film, scan(0.33, 0.331, 1e4, step=1e-4), {"electrode.potential": 0.3305})
    frozen = result.summary["frozen_capacitance"]
    assert np.abs(currents_of(result)) == pytest.approx(np.full(21, frozen * AREA * 1e4), rel=2e-4)
    assert frozen < 0.7 * result.summary["total_capacitance"]
    assert [result.summary[key] for key in PEAK_KEYS] == [None] * 5


@pytest.mark.parametrize(("transfer", "electrons"), [(0.5, 1), (0.35, 1), (0.6, 2)])
def test_dilute_sites_give_lavirons_irreversible_peaks(transfer, electrons):
    couple = replace(DILUTE.groups[0], rate_constant=0.01, transfer_coefficient=transfer, electrons=electrons)
    result = solved_film(replace(DILUTE, groups=(couple,)), scan(-0.7, 1.3, 1))
    charging = result.summary["frozen_capacitance"] * AREA
    anodic, cathodic = laviron_peaks(0.3, 0.01, 1, 1e-13, transfer, electrons)
    assert_peak(result.summary, "anodic", anodic[0], anodic[1] + charging)
    assert_peak(result.summary, "cathodic", cathodic[0], cathodic[1] - charging)
    # The wave is exp(u − exp(u)), with u = (1 − α) n e (E − E_peak)/kT.
    width = 2.44639 * thermal_voltage(298.15) / ((1 - transfer) * electrons)
    assert result.summary["peak_width"] == pytest.approx(width, abs=3e-4)


def test_the_double_layer_keeps_lavirons_slopes_and_spoils_his_rate_constant():
    """As the abstract of Langmuir 14 (1998) 6291 says."""
    film = with_couple(coverage=4e-10, rate_constant=1e-3)
    slow, fast = (solved_film(film, scan(-1, 1.8, scan_rate)).summary for scan_rate in (1, 10))
    tafel = 2 * thermal_voltage(298.15)
    for key, sign in (("anodic_peak_potential", 1), ("cathodic_peak_potential", -1)):
        assert fast[key] - slow[key] == pytest.approx(sign * tafel * math.log(10), rel=0.02)
    separation = slow["anodic_peak_potential"] - slow["cathodic_peak_potential"]
    lavirons_rate_constant = math.exp(-separation / (2 * tafel)) / tafel
    assert lavirons_rate_constant == pytest.approx(3e-3, rel=0.05)


def test_strong_pairing_gives_59_millivolts_a_decade_and_the_ideal_width():
    film = with_couple(coverage=4e-10, rate_constant=None, pairing=1e7)
    peaks = []
    for salt in (0.1, 1):
        summary = solved_film(replace(film, ions=((1, salt), (-1, salt))), scan(-0.5, 0.4)).summary
        assert summary["peak_width"] == pytest.approx(redox_wave_width(), abs=3e-4)
        peaks.append(summary["anodic_peak_potential"])
    assert peaks[1] - peaks[0] == pytest.approx(-0.05916, abs=1e-4)
    unpaired = solved_film(with_couple(coverage=4e-10, rate_constant=None), scan(-0.2, 1.2))
    assert unpaired.summary["peak_width"] > 0.25


@pytest.mark.parametrize("overrides", [{}, {"sam.pairing": 100, "sam.spread": 0.03}, {"sam.smeared": False}], ids=str)
def test_the_charge_of_a_closed_cycle_vanishes(overrides):
    """Behind a resistance the current has no jumps. The second cycle starts where it ends."""
    cell = {"cell.resistance": 2000, "mesh.spacing": 1, "solver.method": "auto"}
    result = solved(PUBLISHED, scan(-0.4, 1, cycles=2), cell, overrides)
    times = result.curves["voltammogram"]["time"][2800:]
    currents = currents_of(result)[2800:]
    faradaic_charge = FARADAY * 1e-10
    assert simpson(np.abs(currents), x=times) > 2 * faradaic_charge
    assert abs(simpson(currents, x=times)) < 1e-5 * faradaic_charge


def _grid():
    corners = {(1e-3, 1e7, 0), (1e-3, 1e-3, 1e5), (1e4, 1e-3, 0), (1e4, 1e7, 1e5), (1e4, 1e7, 0), (1, 1e7, 1e5)}
    for point in itertools.product(10.0 ** np.arange(-3, 5), 10.0 ** np.arange(-3, 8), (0, 1e5)):
        yield pytest.param(*map(float, point), marks=[pytest.mark.slow] * (point not in corners))


@pytest.mark.parametrize(("scan_rate", "rate_constant", "resistance"), list(_grid()))
def test_it_is_stable_and_right_at_any_speed(scan_rate, rate_constant, resistance):
    film = with_couple(rate_constant=rate_constant)
    cell = Cell(resistance=resistance)
    result = solved_film(film, scan(scan_rate=scan_rate, step=0.01), cell=cell)
    exact = reference.voltammogram(film, -0.2, 0.8, scan_rate, cell, step=0.01, tolerance=1e-8)
    assert_same_currents(result, exact)


@pytest.mark.parametrize("seed", seeds(quick=4, total=40))
def test_random_films_agree_with_the_reference(seed):
    film, cell = random_film(seed)
    cell = replace(cell, cpe_exponent=1)
    start, turn = (0.7, -0.5) if seed % 2 else (-0.5, 0.7)
    cycles = 2 if seed % 4 == 1 else 1
    scan_rate = 10 ** (seed % 5 / 2 - 1)
    units = {"units": "si"} if seed % 4 == 2 else {}
    result = solved_film(film, scan(start, turn, scan_rate, cycles=cycles, step=0.013), units, cell=cell)
    assert_same_currents(result, reference.voltammogram(film, start, turn, scan_rate, cell, cycles, 0.013, 1e-8))


def test_peaks_are_the_last_cycles_whichever_way_it_starts_and_however_coarse_the_step():
    film = with_couple(rate_constant=0.5)
    exact = reference.voltammogram(film, 0.6, 0.05, 1, cycles=2, step=0.002, tolerance=1e-8)
    result = solved_film(film, scan(0.6, 0.05, cycles=2, step=0.2))
    assert result.curves["voltammogram"]["potential"] == pytest.approx(
        0.6 - 0.55 / 3 * np.array([0, 1, 2, 3, 2, 1] * 2 + [0])
    )
    assert_peak(result.summary, "anodic", *exact.anodic_peak)
    assert_peak(result.summary, "cathodic", *exact.cathodic_peak)
    first_cycle = solved_film(film, scan(0.6, 0.05)).summary
    assert first_cycle["cathodic_peak_current"] < 1.005 * result.summary["cathodic_peak_current"]


def test_the_width_agrees_with_the_reference_and_is_null_if_the_scan_ends_too_soon():
    exact = reference.voltammogram(FILM, -0.2, 0.8, 1, step=0.004, tolerance=1e-8)
    assert solved_film(FILM, scan()).summary["peak_width"] == pytest.approx(exact.peak_width, abs=3e-4)
    cut_short = solved_film(FILM, scan(turn=0.42)).summary
    assert_peak(cut_short, "anodic", *exact.anodic_peak)
    assert cut_short["peak_width"] is None
    assert solved_film(FILM, scan(turn=0.36)).summary["anodic_peak_potential"] is None


@pytest.mark.parametrize("higher", [0, 1])
def test_of_two_waves_the_peak_is_the_higher(higher):
    couples = [SmearedGroup(0, 1e-11, formal_potential=potential) for potential in (0, 0.5)]
    couples[higher] = replace(couples[higher], coverage=2e-11)
    summary = solved_film(replace(FILM, groups=tuple(couples)), scan(-0.3)).summary
    for key in ("anodic_peak_potential", "cathodic_peak_potential"):
        assert summary[key] == pytest.approx(0.5 * higher, abs=0.04)


@pytest.mark.parametrize("cell", [Cell(), Cell(area=0.1, resistance=500, leak=2e4)], ids=["alone", "in a cell"])
def test_a_bare_electrode_has_the_humps_of_its_double_layer_and_no_peak(cell):
    bare = SmearedFilm(ions=((1, 0.01), (-1, 0.01)), model="steric", size=7, zero_charge_potential=0.1)
    result = solved_film(bare, scan(-0.5, 0.7, step=0.01), cell=cell)
    assert_same_currents(result, reference.voltammogram(bare, -0.5, 0.7, 1, cell, step=0.01, tolerance=1e-8))
    assert [result.summary[key] for key in PEAK_KEYS] == [None] * 5


def test_the_first_current_is_that_after_the_jump_unless_a_resistance_forbids_one():
    free = solved_film(FILM, scan(), {"electrode.potential": -0.2})
    assert currents_of(free)[0] == pytest.approx(free.summary["frozen_capacitance"] * AREA, rel=1e-4)
    leaky = solved_film(FILM, scan(), cell=Cell(resistance=1e3, leak=1e5))
    assert currents_of(leaky)[0] == pytest.approx(-0.2 / 1.01e5, rel=1e-9)


def test_a_scan_does_not_depend_on_the_state_that_the_summary_describes():
    at_zero = solved(PUBLISHED, scan())
    for electrode in ({"potential": "half"}, {"surface_charge": 0.02}):
        assert currents_of(solved(PUBLISHED, scan(), {"electrode": electrode})) == pytest.approx(
            currents_of(at_zero), abs=1e-4 * at_zero.summary["anodic_peak_current"]
        )


def test_a_scan_at_the_ph_of_half_ionisation_keeps_that_ph():
    film = replace(FILM, groups=(SmearedGroup(-1, 1e-10, pka=5, rate_constant=3),), ph=5)
    result = solved_film(film, scan(-0.5, 0.5, step=0.02), {"electrolyte.pH": "half"})
    at_that_ph = replace(film, ph=result.summary["pH"])
    assert_same_currents(result, reference.voltammogram(at_that_ph, -0.5, 0.5, 1, step=0.02, tolerance=1e-8))


FERROCENE = CONFIGS / "ferrocene_voltammogram.yaml"
COARSE_LATTICE = {"sam.smeared": False, "mesh.spacing": 0.5}
ACID = {"name": "acid", "charge": -1, "pKa": 5, "share": 0.3, "charge_offset": -0.5, "spread": 0.3}


@pytest.mark.parametrize(
    "overrides",
    [
        {"sam.groups.0.pairing": None, "sam.groups.0.formal_potential": 0.2},
        pytest.param({"mesh.spacing": None}, marks=pytest.mark.slow),
        pytest.param({"sam.groups.0.share": 1, "electrolyte.concentration": 0.1}, marks=pytest.mark.slow),
        pytest.param({"sam.groups.1": ACID, "electrolyte.pH": 6}, marks=pytest.mark.slow),
        pytest.param({"electrolyte.model": "steric", "electrolyte.ion_size": 6}, marks=pytest.mark.slow),
        pytest.param({"electrolyte.model": "linear"}, marks=pytest.mark.slow),
        pytest.param({"sam.ionisation": "fractional"}, marks=pytest.mark.slow),
    ],
    ids=["unpaired", "default mesh", "dense", "with an acid", "steric", "linear", "fractional"],
)
def test_a_lattices_slow_scan_agrees_with_direct_solves(overrides):
    overrides = COARSE_LATTICE | overrides
    result = assert_follows_equilibrium(FERROCENE, -0.1, 0.7, overrides, limit=1e-3, count=3)

    # The peak of a parabola through three direct solves.
    peak = result.summary["anodic_peak_potential"]
    before, middle, after = (
        solved(FERROCENE, overrides, {"voltammogram": None, "electrode.potential": peak + offset}).summary[
            "total_capacitance"
        ]
        for offset in (-0.004, 0, 0.004)
    )
    assert abs(0.004 * (before - after) / (2 * (before - 2 * middle + after))) < 3e-4
    assert result.summary["anodic_peak_current"] == pytest.approx(middle * AREA * 1e-5, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    "overrides",
    [
        {"electrolyte.layers": [{"thickness": 15, "density": "-0.5 M"}]},
        {"sam.groups.0.charge_offset": 4, "electrolyte.model": "steric", "electrolyte.ion_size": 6},
        {"sam.groups.0.protons": 2, "electrolyte.pH": 1},
    ],
    ids=["wet layer", "among the ions", "protons"],
)
def test_a_lattices_table_serves_any_surroundings(overrides):
    unpaired = {"sam.groups.0.pairing": None, "sam.groups.0.formal_potential": 0.3, "mesh.spacing": 1}
    assert_follows_equilibrium(FERROCENE, 0, 0.6, COARSE_LATTICE | unpaired | overrides, limit=1e-3, count=3)


@pytest.mark.slow
def test_the_bars_of_a_lattices_peaks_hold_those_of_a_tighter_accuracy():
    unpaired = {"sam.smeared": False, "sam.groups.0.pairing": None}
    loose, tight = (solved(FERROCENE, unpaired, {"mesh.accuracy": accuracy}).summary for accuracy in (1e-3, 5e-5))
    for key in PEAK_KEYS:
        assert abs(loose[key] - tight[key]) < loose[f"error.{key}"], key


@pytest.mark.parametrize("remedy", [{"sam.rate_constant": 10}, {"cell.resistance": 100}], ids=str)
def test_a_film_that_jumps_between_two_states_says_so_and_its_remedies_show_the_hysteresis(remedy):
    attracting = {"sam.smeared": False, "sam.ionisation": "fractional", "sam.charge_offset": -2, "sam.permittivity": 3}
    attracting |= {"sam.coverage": 4e-10, "sam.rate_constant": None, "mesh.spacing": 1, "solver.method": "auto"}
    with pytest.raises(ConvergenceError) as failure:
        solved(PUBLISHED, attracting, scan(-0.5, 0.8))
    assert any("the film jumps to another state at 0.25" in warning for warning in failure.value.result.warnings)
    summary = solved(PUBLISHED, attracting, scan(-0.5, 0.8), remedy).summary
    assert summary["anodic_peak_potential"] - summary["cathodic_peak_potential"] > 0.3


def test_an_accuracy_extrapolates_the_peaks_and_keeps_the_finest_curve():
    film = with_couple(coverage=4e-10)
    result = solved(case_of(film), scan(), {"mesh.accuracy": 1e-5})
    exact = reference.voltammogram(film, -0.2, 0.8, 1, tolerance=1e-9)
    assert_same_currents(result, exact)
    expected = dict(zip(PEAK_KEYS, [*exact.anodic_peak, *exact.cathodic_peak, exact.peak_width], strict=True))
    for key, value in expected.items():
        assert abs(result.summary[key] - value) <= result.summary[f"error.{key}"] <= 3e-4 * abs(value), key
