"""The field at probes, on and beside surfaces."""

import math

import numpy as np
import pytest
from devices import ball, device
from scipy import constants
from solving import MONOLAYER, solved

CENTRE = np.array([0.013, -0.027])
SQUARE = f"((x - {CENTRE[0]})^2 + (y - {CENTRE[1]})^2)"
AROUND = np.array([[math.cos(angle), math.sin(angle)] for angle in np.arange(12) * 2.4 + 0.21])


def on_a_circle(case, radius, cells):
    probes = {f"p{number}": point.tolist() for number, point in enumerate(CENTRE + radius * AROUND)}
    result = solved(case, {"probes": probes, "mesh.cells": cells}, method="multigrid", tolerance=1e-10)
    return np.array([[result.summary[f"field.{name}.{axis}"] for axis in "xy"] for name in probes]), result.warnings


def square_case(potential, **more):
    return device({"x": [-2, 2], "y": [-2, 2]}, {"potential": potential}, **more)


WIRE = square_case(f"-log({SQUARE} / 0.64) / 2", conductors=[ball(CENTRE.tolist(), 0.8, name="wire", potential=0)])
ROD = square_case(
    f"-(x - {CENTRE[0]}) * (1 - 0.6 * 0.64 / {SQUARE})", dielectrics=[ball(CENTRE.tolist(), 0.8, permittivity=4)]
)
BESIDE = {
    "on a wire": (WIRE, 0.8, AROUND / 0.8),
    "beside a wire": (WIRE, 0.83, AROUND / 0.83),
    "far from a wire": (WIRE, 1.5, AROUND / 1.5),
    "on a dielectric": (ROD, 0.8, [0.4, 0]),
    "beside a dielectric": (ROD, 0.81, [1, 0] + 0.6 * 0.64 / 0.81**2 * (2 * AROUND[:, :1] * AROUND - [1, 0])),
}


@pytest.mark.parametrize("name", BESIDE)
def test_second_order(name):
    case, radius, exact = BESIDE[name]
    (coarse, _), (fine, warnings) = (on_a_circle(case, radius, cells) for cells in (40, 320))
    errors = [np.sqrt(np.mean((each - exact) ** 2)) for each in (coarse, fine)]
    assert math.log(errors[0] / errors[1], 8) > 1.8
    assert errors[1] < 1e-4
    assert warnings == ()


@pytest.mark.parametrize("axes", ["rz", "xyz"])
def test_on_a_sphere_in_open_space(axes):
    centre, way = ([0, 0.07], [0.6, -0.8]) if axes == "rz" else ([0.11, -0.04, 0.07], [0.48, 0.36, -0.8])
    case = device({axis: [0 if axis == "r" else -1.5, 1.5] for axis in axes}, "open", mesh={"cells": 48})
    case |= {
        "conductors": [ball(centre, 1, name="a", charge=4 * math.pi)],
        "probes": {"p": np.add(centre, way).tolist()},
    }
    summary = solved(case, method="multigrid").summary
    assert [summary[f"field.p.{axis}"] for axis in axes] == pytest.approx(way, abs=2e-3)


@pytest.mark.parametrize(("cells", "is_warned"), [(30, True), (120, True), (180, False)])
def test_a_thin_curved_layer_is_right_or_warned_of(cells, is_warned):
    charge = math.log(0.9 / 0.8) * (1 - 1 / 10)
    case = WIRE | {"dielectrics": [ball(CENTRE.tolist(), 0.9, permittivity=10)]}
    case["boundaries"] = {"all": {"potential": f"{charge} - log({SQUARE} / 0.64) / 2"}}
    fields, warnings = on_a_circle(case, 0.85, cells)
    assert any("the field at p" in each for each in warnings) == is_warned
    assert np.allclose(fields, AROUND / 8.5, rtol=0, atol=2e-4) != is_warned


@pytest.mark.parametrize(("cells", "tolerance", "is_warned"), [(8, 0.06, True), (12, 0.02, True), (22, 0.01, False)])
def test_on_a_wire_of_few_cells(cells, tolerance, is_warned):
    """A wide fit would go round the wire, and find hardly any field."""
    fields, warnings = on_a_circle(WIRE, 0.8, cells)
    assert np.abs(fields - AROUND / 0.8).max() < tolerance
    assert any("the field at p" in each for each in warnings) == is_warned


@pytest.mark.parametrize("smeared", [False, True])
def test_the_field_in_a_film_is_the_metals_charge_over_its_permittivity(smeared):
    summary = solved(
        MONOLAYER, {"sam.smeared": smeared, "electrode": {"potential": 0.3}, "probes": {"film": [0.7, 1.1, 1.3]}}
    ).summary
    field = summary["electrode_charge"] / (3 * constants.epsilon_0) * constants.angstrom
    assert summary["field.film.z"] == pytest.approx(field, rel=1e-5)
    assert math.hypot(summary["field.film.x"], summary["field.film.y"]) < 1e-5 * abs(field)


def test_which_side_a_probe_reads():
    case = device(
        {"x": [0, 1]},
        {"x_min": "insulating", "x_max": {"potential": 0}},
        mesh={"cells": 37},
        conductors=[{"name": "plate", "box": {"x": [0, 0.2]}, "charge": 1}],
        dielectrics=[{"box": {"x": [0.4, 0.6]}, "permittivity": 4}],
        charges=[{"plane": {"x": 0.8}, "surface_charge": 2}],
        probes={"metal": [0.1], "face": [0.2], "entry": [0.4], "exit": [0.6], "sheet": [0.8], "wall": [1]},
    )
    summary = solved(case, method="multigrid").summary
    assert [summary[f"field.{name}.x"] for name in case["probes"]] == pytest.approx([0, 1, 0.25, 0.25, 3, 3], abs=1e-6)


def test_a_point_charge_has_no_field_on_itself():
    case = square_case(0, charges=[{"point": [0.31, 0.2], "charge": 1}], probes={"on": [0.31, 0.2], "off": [1, 1]})
    summary = solved(case, {"mesh.cells": 20}).summary
    assert summary["field.on.x"] is None
    assert summary["field.off.x"] > 0
