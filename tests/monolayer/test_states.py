"""Groups as sets of states, at equilibrium: ion pairs, protons, a spread of sites, and the half wave."""

import math
from dataclasses import replace

import numpy as np
import pytest
import reference
from films import case_of as lattice_case_of
from reference import Film, Group, hexagonal
from reference.constants import thermal_voltage
from reference.published import HALF_WAVE_TABLE
from scipy.special import ndtri
from smeared_films import random_film, seeds, solved_film, with_couple
from solving import solved

THERMAL = thermal_voltage(298.15)
HALF = {"electrode.potential": "half"}
COUPLE = Group(charge=0, formal_potential=0.2, share=0.6)
ACID = Group(charge=-1, pka=5, share=0.3)
LATTICE = Film(groups=(COUPLE,), electrode_potential=0.3, **hexagonal(7))


def on_lattice(film, *overrides):
    return solved(lattice_case_of(film), {"mesh.spacing": 0.5, "solver.tolerance": 1e-8}, *overrides).summary


def assert_same_state(first, second, limit=1e-6):
    for key in ("electrode_charge", "head_plane_potential", "site_potential", "capacitance", "frozen_capacitance"):
        assert first[key] == pytest.approx(second[key], rel=10 * limit, abs=limit / 10), key


@pytest.mark.parametrize(("pairing", "salt"), HALF_WAVE_TABLE)
def test_published_half_wave_potentials_hold_by_default(pairing, salt):
    film = replace(with_couple(coverage=4e-10, pairing=pairing), ions=((1, salt), (-1, salt)))
    summary = solved_film(film, HALF, {"solver": None}).summary
    assert summary["electrode_potential"] == pytest.approx(HALF_WAVE_TABLE[pairing, salt], abs=1e-4)
    assert summary["ionised_fraction.g0"] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(quick=24, total=200))
def test_random_smeared_films_agree_with_the_reference(seed):
    film, _ = random_film(seed)
    has_one_couple = sum(group.is_couple for group in film.groups) == 1
    units = {"units": "si"} if seed % 4 == 2 else {}
    summary = solved_film(film, HALF if has_one_couple else {"electrode.potential": 0.1}, units).summary
    potential = reference.half_wave_potential(film) if has_one_couple else 0.1
    exact = reference.film_equilibrium(film, potential)

    assert summary["electrode_potential"] == pytest.approx(potential, abs=1e-4)
    assert summary["stern_plane_potential"] == pytest.approx(exact.stern_plane_potential, abs=1e-4)
    assert summary["frozen_capacitance"] == pytest.approx(exact.frozen_capacitance, rel=1e-3)
    assert summary.get("total_capacitance", summary["capacitance"]) == pytest.approx(exact.total_capacitance, rel=1e-3)
    for number, group in enumerate(film.groups):
        assert summary.get(f"ionised_fraction.g{number}", 1) == pytest.approx(exact.fractions[number], abs=5e-4)
        assert summary.get(f"paired_fraction.g{number}", 0) == pytest.approx(exact.paired_fractions[number], abs=5e-4)
        assert (f"paired_fraction.g{number}" in summary) == bool(group.pairing)


@pytest.mark.parametrize("smeared", [True, False], ids=["smeared", "lattice"])
@pytest.mark.parametrize(
    "halves", [HALF, {"electrolyte.pH": "half"}, HALF | {"electrolyte.pH": "half"}], ids=["potential", "pH", "both"]
)
def test_half_gives_the_state_of_a_direct_run_at_the_values_found(halves, smeared):
    film = replace(LATTICE, groups=(COUPLE, ACID), ph=6, smeared=smeared)
    states = {"sam.groups.0.pairing": 10, "sam.groups.0.spread": 0.02, "sam.groups.1.spread": 0.4}
    states |= {"sam.groups.0.electrons": 2, "sam.groups.0.protons": 1, "electrode.zero_charge_potential": -0.3}
    found = on_lattice(film, states, halves)
    values = {"electrode.potential": found["electrode_potential"], "electrolyte.pH": found.get("pH", 6)}
    direct = on_lattice(film, states, values)
    assert_same_state(found, direct)
    assert found["total_capacitance"] == pytest.approx(direct["total_capacitance"], rel=1e-5)
    for name, key in (("g0", "electrode.potential"), ("g1", "electrolyte.pH")):
        assert (direct[f"ionised_fraction.{name}"] == pytest.approx(0.5, abs=1e-6)) == (key in halves)


@pytest.mark.parametrize("smeared", [True, False], ids=["smeared", "lattice"])
def test_a_couple_that_gives_up_as_many_protons_as_electrons_obeys_nernst(smeared):
    """Its charge does not change, so it feels no potential."""
    quinone = Group(charge=-1, formal_potential=0.7, electrons=2, share=0.5)
    film = replace(LATTICE, groups=(quinone,), smeared=smeared)
    summary = on_lattice(film, {"sam.groups.0.protons": 2, "electrolyte.pH": 7}, HALF)
    assert summary["electrode_potential"] == pytest.approx(0.7 - 7 * THERMAL * math.log(10), abs=1e-7)
    assert summary["capacitance"] == pytest.approx(summary["frozen_capacitance"], rel=1e-6)


def test_on_a_lattice_a_couple_that_loses_charge_with_its_protons_is_an_acid():
    """With one electron and two protons, it goes from 0 to −1, and its drive is that of an acid of some pKa."""
    ph = 6
    pka = ph - (2 * ph + (0.3 - 0.9) / (THERMAL * math.log(10)))
    couple = replace(LATTICE, groups=(replace(COUPLE, formal_potential=0.9),))
    summary = on_lattice(couple, {"sam.groups.0.protons": 2, "electrolyte.pH": ph, "mesh.spacing": 0.25})
    acid = reference.solve(replace(LATTICE, groups=(Group(-1, share=0.6, pka=pka),), ph=ph))
    assert 0.1 < acid.fractions[0] < 0.9
    assert summary["ionised_fraction.g0"] == pytest.approx(acid.fractions[0], abs=3e-4)
    assert summary["head_plane_potential"] == pytest.approx(acid.head_plane_potential, abs=2e-4)


def test_on_a_lattice_a_fixed_charge_that_pairs_is_an_acid_whose_proton_is_the_cation():
    pairing, salt = 3, 0.1
    anion = replace(LATTICE, groups=(Group(-1, share=0.6),))
    summary = on_lattice(anion, {"sam.groups.0.pairing": pairing, "mesh.spacing": 0.25})
    acid = reference.solve(
        replace(LATTICE, groups=(Group(-1, share=0.6, pka=math.log10(pairing)),), ph=-math.log10(salt))
    )
    assert 0.1 < acid.fractions[0] < 0.9
    assert summary["paired_fraction.g0"] == pytest.approx(1 - acid.fractions[0], abs=3e-4)
    assert summary["head_plane_potential"] == pytest.approx(acid.head_plane_potential, abs=2e-4)
    assert summary["capacitance"] == pytest.approx(acid.capacitance, rel=3e-4)


def test_on_a_lattice_the_neutral_states_of_a_couple_act_as_one():
    """The reduced form and the pair have no charge. Together they are a reduced form of weight 1 + K c e^drive."""
    pairing, salt = 0.1, 0.1
    pairs_per_reduced = pairing * salt * math.exp((0.3 - 0.2) / THERMAL)
    lumped = replace(COUPLE, formal_potential=0.2 + THERMAL * math.log(1 + pairs_per_reduced))
    exact = reference.solve(replace(LATTICE, groups=(lumped,)))
    (free,) = exact.fractions
    paired = (1 - free) * pairs_per_reduced / (1 + pairs_per_reduced)
    assert min(free, paired, 1 - free - paired) > 0.1

    summary = on_lattice(LATTICE, {"sam.groups.0.pairing": pairing, "mesh.spacing": 0.25})
    assert summary["paired_fraction.g0"] == pytest.approx(paired, abs=3e-4)
    assert summary["ionised_fraction.g0"] == pytest.approx(free + paired, abs=3e-4)
    assert summary["head_plane_potential"] == pytest.approx(exact.head_plane_potential, abs=2e-4)


@pytest.mark.parametrize(
    ("group", "key", "spread"), [(COUPLE, "formal_potential", 0.015), (ACID, "pka", 0.25)], ids=["couple", "acid"]
)
def test_on_a_lattice_a_spread_is_a_mixture_of_groups(group, key, spread):
    """So narrow a spread is resolved by a few Gauss–Hermite points."""
    points, weights = np.polynomial.hermite_e.hermegauss(5)
    weights /= weights.sum()
    mixture = tuple(
        replace(group, share=group.share * weight, **{key: getattr(group, key) + spread * point})
        for point, weight in zip(points, weights, strict=True)
    )
    film = replace(LATTICE, groups=(group,), ph=None if group is COUPLE else 5.5)
    exact = reference.solve(replace(film, groups=mixture))
    summary = on_lattice(film, {"sam.groups.0.spread": spread, "mesh.spacing": 0.25})
    assert summary["ionised_fraction.g0"] == pytest.approx(weights @ exact.fractions, abs=2e-4)
    assert summary.get("total_capacitance", summary["capacitance"]) == pytest.approx(exact.total_capacitance, rel=1e-3)


def test_a_wide_spread_is_its_gaussian_with_no_ripples():
    """Dilute sites follow the Gaussian, widened by the variance π²/3 (kT/e)² of Nernst's law."""
    film = replace(with_couple(coverage=1e-14, spread=0.3), layers=((2000, 1),))
    deviation = math.hypot(0.3, math.pi * THERMAL / math.sqrt(3))
    for potential in np.linspace(0.4, 0.5, 6):
        fraction = solved_film(film, {"electrode.potential": float(potential)}).summary["ionised_fraction.g0"]
        assert deviation * ndtri(fraction) == pytest.approx(potential - 0.3, abs=5e-5)


def test_a_rate_leaves_the_equilibrium_alone():
    slow = on_lattice(LATTICE, {"sam.groups.0.rate_constant": 1e-3, "sam.groups.0.reorganisation_energy": 0.8})
    assert_same_state(slow, on_lattice(LATTICE), limit=1e-9)
