"""What must not matter, and what must always hold."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_cases import random_case
from solving import solved

from poisson_cli import CaseError

FEW = settings(max_examples=25)
AXES = st.sampled_from(["x", "xy", "xyz"])
METHODS = st.sampled_from(["sor", "multigrid", "auto"])
# Many fall on nodes, faces and seams.
COORDINATE = st.one_of(st.integers(0, 10).map(float), st.floats(0, 10))
CHARGES = st.lists(st.tuples(st.tuples(COORDINATE, COORDINATE, COORDINATE), st.floats(0.1, 1)), min_size=1, max_size=5)


def charged_box(axes, charges, periodic="", cells=10):
    return {
        "units": "reduced",
        "domain": {axis: [0, 10] for axis in axes},
        "mesh": {"cells": cells},
        "boundaries": {"all": "insulating", f"{axes[-1]}_max": {"potential": 0}} | dict.fromkeys(periodic, "periodic"),
        "charges": [{"point": list(point[: len(axes)]), "charge": charge} for point, charge in charges],
    }


@pytest.mark.slow
@FEW
@given(st.floats(1, 3), st.floats(3, 7), st.floats(0.01, 1), METHODS)
def test_metres_nanometres_and_angstroms_agree(radius, centre, concentration, method):
    def case(units, length):
        ball = {"ball": {"center": [length(centre), length(5), length(4.2)], "radius": length(radius)}}
        return {
            "units": units,
            "domain": {axis: [0, length(10)] for axis in "xyz"},
            "mesh": {"spacing": length(1)},
            "permittivity": 80,
            "boundaries": {"all": {"potential": 0}, "z_min": {"surface_charge": 0.03}},
            "dielectrics": [ball | {"permittivity": 4}],
            "charges": [{"point": ball["ball"]["center"], "charge": "0.2 e"}],
            "electrolyte": {"concentration": concentration, "exclude": [ball]},
        }

    angstroms, *others = (
        solved(case(*spelling), method=method).potential
        for spelling in (("molecular", float), ("si", lambda x: x * 1e-10), ("molecular", lambda x: f"{x / 10} nm"))
    )
    for other in others:
        assert np.abs(other - angstroms).max() < 2e-6


@FEW
@given(AXES, CHARGES, METHODS)
def test_the_order_of_charges_does_not_matter(axes, charges, method):
    forward, backward = (solved(charged_box(axes, order), method=method) for order in (charges, charges[::-1]))
    assert np.abs(forward.potential - backward.potential).max() < 2e-6


@FEW
@given(CHARGES, st.integers(-3, 3), st.integers(-3, 3), st.integers(5, 12))
def test_a_lattice_vector_changes_nothing(charges, i, j, cells):
    moved = [((x + 10 * i, y + 10 * j, z), charge) for (x, y, z), charge in charges]
    here, there = (solved(charged_box("xyz", each, "xy", cells)) for each in (charges, moved))
    assert np.abs(here.potential - there.potential).max() < 2e-6


@settings(max_examples=60)
@given(AXES, CHARGES, st.booleans())
def test_a_charge_keeps_its_full_charge_wherever_it_lies(axes, charges, periodic):
    summary = solved(charged_box(axes, charges, axes[:-1] * periodic), method="auto", tolerance=1e-9).summary
    assert summary[f"charge.{axes[-1]}_max"] == pytest.approx(-sum(charge for _, charge in charges), abs=1e-8)


def uncharged(seed, potential):
    case = random_case(seed) | {"charges": []}
    case.pop("electrolyte", None)
    faces = case["boundaries"].items()
    case["boundaries"] = {name: face if isinstance(face, str) else {"potential": potential} for name, face in faces}
    case["conductors"] = [each | {"potential": potential} for each in case.get("conductors", [])]
    assume(case["conductors"] or any(isinstance(face, dict) for _, face in faces))
    return case


def solved_if_valid(case, method):
    try:
        return solved(case, method=method)
    except CaseError:
        assume(False)


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10**6), METHODS)
def test_everything_at_one_volt_gives_one_volt(seed, method):
    assert np.abs(solved_if_valid(uncharged(seed, 1), method).potential - 1).max() < 1e-6


@FEW
@given(st.integers(0, 10**6), st.sampled_from(["sor", "jacobi", "minimise", "multigrid", "auto"]))
def test_no_sources_give_zero_at_once(seed, method):
    result = solved_if_valid(uncharged(seed, 0), method)
    assert not result.potential.any()
    assert [result.summary[key] for key in ("iterations", "error_estimate", "charge_imbalance")] == [0, 0, 0]
