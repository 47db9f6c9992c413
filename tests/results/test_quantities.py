"""The derived fields, against closed forms and the solver's own residual."""

import tracemalloc

import numpy as np
import pytest
from commands import CONFIGS
from scipy.constants import epsilon_0
from solving import MONOLAYER, solved

from poisson_cli import CaseError
from poisson_cli.results.derived.cuts import parse_cut
from poisson_cli.results.derived.field_quantities import (
    CHARGE,
    COMPONENTS,
    DIFFERENCE,
    FIELD,
    PERMITTIVITY,
    POTENTIAL,
    QUANTITIES,
    RECOVERED,
    quantity_named,
)
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.ion_profiles import ion_profiles

OBSTACLES = {
    "units": "reduced",
    "domain": {"x": [0, 3], "y": [0, 2]},
    "mesh": {"spacing": 0.1},
    "permittivity": "2 + sin(x) * y",
    "boundaries": {"x": "periodic", "y_min": {"potential": 0}, "y_max": {"surface_charge": 0.3}},
    "conductors": [
        {"ball": {"center": [0.1, 1.0], "radius": 0.33}, "potential": 1},
        {"box": {"x": [1.2, 2.0], "y": [1.43, 1.43]}, "potential": -2},
    ],
    "charges": [{"point": [1.53, 0.57], "charge": 1}, {"density": "x * y"}],
}
COARSE = {"mesh.spacing": 0.7}
TABLE = {"z": [15.4, 20, 30], "density": [0.012, 0.0025, 0]}
CASES = {
    "cut edges and ties": (OBSTACLES, {}),
    "expanded": (OBSTACLES, {"solver.scheme": "expanded"}),
    "graded, open and axisymmetric": (CONFIGS / "nanopore.yaml", {"mesh": {"graded": True, "spacing": 10}}),
    "nonlinear": (MONOLAYER, COARSE),
    "linear": (MONOLAYER, COARSE | {"electrolyte.model": "linear"}),
    "steric": (MONOLAYER, COARSE | {"electrolyte.model": "steric", "electrolyte.ion_size": 6}),
    "fixed": (MONOLAYER, COARSE | {"electrolyte.model": "fixed"}),
    "table": (MONOLAYER, COARSE | {"electrolyte.model": "fixed", "electrolyte.profile": TABLE}),
    "titrated": (MONOLAYER, COARSE | {"sam.pKa": 4.8, "electrolyte.pH": 6}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_charge_difference_is_the_solvers_residual(name):
    result = solved(*CASES[name], criterion="none", max_iterations=5)
    fields = DerivedFields(result)
    largest = np.abs(fields.on_cut(DIFFERENCE, {})).max()
    assert largest / fields.units.epsilon0 == pytest.approx(result.history["residual"][-1], rel=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_a_solution_gives_its_charge_back(name):
    fields = DerivedFields(solved(*CASES[name], tolerance=1e-9))
    given = fields.on_cut(CHARGE, {})
    np.testing.assert_allclose(fields.on_cut(RECOVERED, {}), given, atol=1e-6 * np.abs(given).max(), rtol=0)


def test_charge_and_field_of_the_slab():
    fields = DerivedFields(solved(CONFIGS / "charged_slab.yaml", tolerance=1e-10))
    x = fields.mesh.coords["x"]
    np.testing.assert_allclose(fields.on_cut(CHARGE, {})[41:60], 1e-9)
    away_from_its_faces = np.abs(np.abs(x - 0.5) - 0.1) > 0.005
    exact = 1e-9 / epsilon_0 * (x - 0.5).clip(-0.1, 0.1)
    np.testing.assert_allclose(
        fields.on_cut(COMPONENTS["x"], {})[away_from_its_faces], exact[away_from_its_faces], atol=1e-6
    )


@pytest.mark.parametrize(("surface", "interface"), [(0.83, 0.44), (0.8, 0.4)])
def test_the_field_is_exact_beside_conductors_and_interfaces(surface, interface):
    case = {
        "units": "reduced",
        "domain": {"x": [0, 1]},
        "mesh": {"cells": 10},
        "boundaries": {"x_min": {"potential": 0}, "x_max": "insulating"},
        "dielectrics": [{"box": {"x": [0, interface]}, "permittivity": 40}],
        "conductors": [{"box": {"x": [surface, 1]}, "potential": 1}],
    }
    fields = DerivedFields(solved(case, tolerance=1e-12))
    x = fields.mesh.coords["x"]
    permittivity = np.where(x < interface + 1e-9, 40, 1)
    exact = -1 / (interface / 40 + surface - interface) / permittivity * (x < surface + 1e-9)
    np.testing.assert_array_equal(fields.on_cut(PERMITTIVITY, {}), permittivity)
    np.testing.assert_allclose(fields.on_cut(COMPONENTS["x"], {}), exact, rtol=1e-6)


def test_a_thin_plate_has_the_field_of_its_stronger_side():
    case = {
        "units": "reduced",
        "domain": {"x": [0, 1]},
        "mesh": {"cells": 10},
        "boundaries": {"all": {"potential": 0}},
        "conductors": [{"box": {"x": [0.2, 0.2]}, "potential": 1}, {"box": {"x": [0.9, 0.9]}, "potential": 1}],
    }
    assert DerivedFields(solved(case, tolerance=1e-12)).on_cut(COMPONENTS["x"], {})[[2, 9]] == pytest.approx([-5, 10])


def test_the_field_of_a_charged_shell_jumps_where_it_should_on_a_coarse_graded_mesh():
    case = {"units": "reduced", "domain": {"r": [0, 6]}, "symmetry": "spherical", "boundaries": {"all": "open"}}
    case["charges"] = [{"ball": {"center": [0], "radius": 1}, "surface_charge": 1}]
    case["dielectrics"] = [{"box": {"r": [1.5, 2]}, "permittivity": 4}]
    fields = DerivedFields(solved(case))
    r = np.linspace(0.005, 5.995, 600)
    exact = (r > 1) / r**2 / np.where((r > 1.5) & (r < 2), 4, 1)
    assert fields.mesh.size < 30
    np.testing.assert_allclose(fields.between_nodes(FIELD, fields.positions({}, [r])).ravel(), exact, 0.04, 1e-6)
    assert fields.on_cut(FIELD, {})[-1] == pytest.approx(1 / 36, rel=0.04)


@pytest.mark.parametrize("kind", ["conductors", "dielectrics"])
def test_a_ball_in_a_field_between_the_nodes_of_a_graded_mesh(kind):
    moment, material = (1, {"potential": 0}) if kind == "conductors" else (0.5, {"permittivity": 4})
    outside = {"potential": f"-z * (1 - {moment} / (r^2 + z^2)^1.5)"}
    case = {"units": "reduced", "domain": {"r": [0, 3], "z": [-3, 3]}, "boundaries": {"z": outside, "r_max": outside}}
    case[kind] = [{"ball": {"center": [0, 0], "radius": 1}} | material]
    fields = DerivedFields(solved(case, {"mesh": {"graded": True, "spacing": 0.1}}, method="auto"))
    r = np.linspace(0, 3, 150)[:, None]
    z = np.linspace(-3, 3, 300)
    positions = fields.positions({}, [r[:, 0], z])
    distance = np.hypot(r, z)
    falling = moment / np.maximum(distance, 1) ** 3
    exact = {
        POTENTIAL: (-z * (1 - falling), 0.005),
        COMPONENTS["z"]: (1 - falling + 3 * falling * (z / distance) ** 2 * (distance > 1), 0.2),
    }
    for quantity, (values, tolerance) in exact.items():
        np.testing.assert_allclose(fields.between_nodes(quantity, positions)[:, 0], values, atol=tolerance)
    assert not fields.on_cut(COMPONENTS["r"], {})[0].any()


def test_a_refused_bare_length_suggests_the_unit_that_fits():
    case = {"domain": {"x": [0, "100 um"], "y": [0, "100 um"]}, "mesh": {"cells": 4}}
    context = DerivedFields(solved(case, {"boundaries.all": {"potential": 0}})).context
    with pytest.raises(CaseError, match=r"A bare length is in m; .* y=20um"):
        parse_cut(["y=20"], context)
    with pytest.raises(CaseError, match=r"0\.0001 m$"):
        parse_cut(["y=20mm"], context)


def test_the_ions_balance_the_film_and_match_their_concentrations(film):
    fields = DerivedFields(film)
    density = fields.plane_means(CHARGE)
    z = fields.mesh.axes[2]
    assert abs(density @ z.widths) < 1e-4 * (np.abs(density) @ z.widths)
    cations, anions = ion_profiles(fields).curves.values()
    wet = z.nodes > 15.37
    np.testing.assert_allclose((cations - anions)[wet] * 6.02214076e-4, density[wet], atol=1e-12)
    assert not cations[z.nodes < 15.35].any()


@pytest.mark.slow
@pytest.mark.parametrize("quantity", [each for each in QUANTITIES if each.component != "r"], ids=lambda each: each.name)
def test_cuts_along_any_axis_agree_with_the_whole(quantity):
    case = OBSTACLES | {"domain": {"x": [0, 3], "y": [0, 2], "z": [0, 1]}, "mesh": {"spacing": 0.25}}
    case["boundaries"] = OBSTACLES["boundaries"] | {"z": "insulating"}
    case["conductors"] = OBSTACLES["conductors"][1:]
    case["charges"] = [{"point": [0.1, 1, 0.3], "charge": 1}]
    case["dielectrics"] = [{"ball": {"center": [0, 0.5, 0.5], "radius": 0.6}, "permittivity": 30}]
    result = solved(case, criterion="none", max_iterations=4)
    whole = DerivedFields(result).on_cut(quantity, {})
    fields = DerivedFields(result, nodes_at_once=100)
    assert len(list(fields.slabs())) > 1
    np.testing.assert_array_equal(fields.on_cut(quantity, {}), whole)
    for index, (name, nodes) in enumerate(fields.mesh.coords.items()):
        planes = [fields.on_cut(quantity, {name: node}) for node in nodes]
        np.testing.assert_allclose(np.stack(planes, index), whole, atol=1e-12)


def test_a_cut_between_nodes_interpolates_and_takes_units(film):
    fields = DerivedFields(film)
    line = fields.on_cut(POTENTIAL, parse_cut(["Z = 1.386 nm", "x=0"], fields.context))
    assert line[0] == pytest.approx(film.summary["probe.above_site"], rel=1e-12)
    assert (fields.on_cut(PERMITTIVITY, {"z": 12.4}) == 78.5).all()


@pytest.mark.parametrize("quantity", [FIELD, DIFFERENCE])
def test_a_slice_makes_no_copy_of_the_mesh(quantity):
    fields = DerivedFields(solved(MONOLAYER, {"mesh.spacing": 0.15}, criterion="none", max_iterations=1))
    tracemalloc.start()
    fields.on_cut(quantity, {"z": 13.9})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < fields.phi.nbytes / 4


@pytest.mark.parametrize(
    ("quantity", "words"),
    [
        (RECOVERED, ["recovered-charge", "recovered_charge", "Recovered"]),
        (DIFFERENCE, ["charge-difference", "difference", "charge-error"]),
        (COMPONENTS["y"], ["field_y", "Ey"]),
        (PERMITTIVITY, ["ε", "epsilon"]),
    ],
)
def test_spellings(quantity, words):
    assert {quantity_named(word, ("x", "y")) for word in words} == {quantity}


@pytest.mark.parametrize(("word", "said"), [("potental", "did you mean potential"), ("Ez", "no z axis")])
def test_a_wrong_quantity_lists_the_right_ones(word, said):
    with pytest.raises(CaseError, match=f"{said}.*field-y, charge, permittivity, recovered-charge"):
        quantity_named(word, ("x", "y"))
