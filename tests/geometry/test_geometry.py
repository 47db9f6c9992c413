"""Shapes on the mesh, and the set-ups that must be refused or warned of."""

import numpy as np
import pytest
from solving import solved

from poisson_cli import CaseError


def box(axes, **more):
    domain = {axis: [0, 10] for axis in axes}
    return {"units": "reduced", "domain": domain, "mesh": {"cells": 20}, "boundaries": {"all": {"potential": 0}}} | more


@pytest.mark.parametrize(
    ("axes", "shape", "volume", "accuracy"),
    [
        ("x", {"box": {"x": [3.01, 3.02]}}, 0.01, 1e-8),
        ("x", {"region": "3.01 < x < 3.02"}, 0.01, 1e-8),
        ("xy", {"box": {"y": [1.1, 2.3]}}, 12, 1e-8),
        ("xy", {"ball": {"center": [4.1, 5.2], "radius": 0.1}}, np.pi / 100, 1e-8),
        ("xy", {"ball": {"center": [0, 0], "radius": 3}}, 9 * np.pi / 4, 1e-3),
        ("xy", {"polygon": [[1, 1], [6.3, 1], [2, 7.1]]}, 5.3 * 6.1 / 2, 1e-8),
        ("xy", {"region": "(x - 5)^2 / 9 + (y - 5)^2 < 1"}, 3 * np.pi, 1e-3),
        ("xyz", {"ball": {"center": [4.1, 5.2, 3], "radius": 2}}, 32 * np.pi / 3, 1e-8),
        ("xyz", {"cylinder": {"from": [3, 3, 3], "to": [5, 6, 7], "radius": 1}}, np.pi * 29**0.5, 1e-8),
    ],
)
def test_a_shape_holds_its_whole_charge(axes, shape, volume, accuracy):
    summary = solved(box(axes, charges=[shape | {"density": 2}]), method="fft").summary
    induced = sum(value for key, value in summary.items() if key.startswith("charge."))
    assert induced == pytest.approx(-2 * volume, rel=accuracy)


@pytest.mark.parametrize("role", [("dielectrics", "permittivity"), ("conductors", "potential"), ("charges", "density")])
def test_shapes_wrap_across_periodic_faces(role):
    def potential(x):
        boundaries = {"x": "periodic", "y_min": {"potential": 0}, "y_max": {"potential": 1}}
        item = {"ball": {"center": [x, 4], "radius": 2.2}, role[1]: 5}
        return solved(box("xy", boundaries=boundaries, **{role[0]: [item]}), method="auto", tolerance=1e-9).potential

    # A density's cover is sampled, on other lines where the seam cuts it.
    accuracy = 0.05 if "density" in role else 1e-8
    assert np.abs(np.roll(potential(5.3), 10, axis=0) - potential(0.3)).max() < accuracy


def test_later_dielectrics_lie_on_top():
    layers = [{"box": {"x": [0, 6]}, "permittivity": 2}, {"box": {"x": [4, 8]}, "permittivity": 4}]
    case = box("x", dielectrics=layers, boundaries={"x_min": {"potential": 1}, "x_max": {"potential": 0}})
    assert solved(case, method="fft").summary["charge.x_min"] == pytest.approx(1 / (4 / 2 + 4 / 4 + 2))


def test_a_plate_between_two_nodes_does_not_vanish():
    plate = {"name": "plate", "box": {"y": [3.2, 3.21]}, "potential": 1}
    case = box("xy", conductors=[plate], boundaries={"x": "insulating", "y": {"potential": 0}})
    assert solved(case, tolerance=1e-10).summary["charge.plate"] == pytest.approx(10 / 3.2 + 10 / 6.79)


def test_a_charged_plane_between_nodes():
    result = solved(box("xy", charges=[{"plane": {"y": 3.2}, "surface_charge": 1}]), {"boundaries.x": "periodic"})
    y = result.coords["y"]
    assert np.abs(result.potential - np.minimum(0.68 * y, 0.32 * (10 - y))).max() < 1e-6


def disc(x, radius, potential):
    return {"ball": {"center": [x, 5.2], "radius": radius}, "potential": potential}


SALT = {"units": "molecular", "permittivity": 80, "electrolyte": {"concentration": 0.1}}
ION = {"point": [5, 5, 5], "charge": 1}


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (box("xy", conductors=[disc(4, 1, 1), disc(6, 1, 2)]), "touch"),
        (box("xy", conductors=[disc(0.5, 1, 1)]), "touches the face x_min"),
        (box("xy", conductors=[disc(0.999, 1, 1)]), "touches the face x_min"),
        (box("xy", conductors=[disc(4.2, 0.05, 1)]), "would vanish"),
        (box("xy", boundaries={"all": "insulating"}, charges=[{"density": 1}]), "net charge"),
        (box("xy", charges=[{"density": "1 / x"}]), "not finite at x = 0"),
        (box("xy", permittivity="x - 5"), "above 0"),
        (box("xy", conductors=[disc(5, 1, 1)], solver={"method": "fft"}), "use multigrid"),
        (box("x", **SALT, solver={"method": "minimise"}), "use sor"),
        (box("xyz", mesh={"spacing": 1e-11}), "would need"),
        (box("xyz", **SALT, charges=[ION]), "collapse"),
        (box("xy", **SALT, charges=[{"point": [5, 5], "charge": 1}]), "collapse"),
    ],
)
def test_refusals(case, cause):
    with pytest.raises(CaseError, match=cause):
        solved(case)


@pytest.mark.parametrize(
    "remedy",
    [
        {"electrolyte.exclude": [{"ball": {"center": [5, 5, 5], "radius": 2}}]},
        {"electrolyte.model": "steric", "electrolyte.ion_size": 4},
    ],
)
def test_the_named_remedies_for_collapsing_ions_work(remedy):
    assert solved(box("xyz", **SALT, charges=[ION]), remedy).summary["charge_imbalance"] < 1e-4


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (box("xy", conductors=[disc(5, 0.4, 1)]), "too coarse for it"),
        (
            box("x", units="si", domain={"x": [0, "2 mm"]}, dielectrics=[{"box": {"x": [0, 1.6]}, "permittivity": 4}]),
            "check its units",
        ),
        (box("x", charges=[{"density": "exp(-((x - 5) / 0.1)^2)"}]), "half a cell away"),
        (
            box("xy", boundaries={"all": {"potential": 0}, "y_min": {"surface_charge": "where(2 < x < 4, 1, 0)"}}),
            "half a cell away",
        ),
        (
            box("x", **SALT | {"domain": {"x": [0, 1000]}, "permittivity": "80 + x / 1e4"}),
            "too coarse for an ion layer",
        ),
        (box("x", **SALT | {"domain": {"x": [0, 1000]}}), "too coarse for an ion layer"),
    ],
)
def test_warnings(case, cause):
    assert any(cause in warning for warning in solved(case).warnings)


def test_a_sound_case_has_no_warnings():
    plate = {"box": {"x": [2, 4], "y": [3, 3]}, "potential": 0.01}
    case = box("xy", **SALT, conductors=[plate], charges=[{"density": "1e-4 * sin(x)"}], probes={"near": [3.1, 3.1]})
    assert solved(case).warnings == ()


@pytest.mark.parametrize(
    "case",
    [
        box("x", conductors=[{"box": {"x": [3.2, 3.2]}, "potential": 0}], charges=[{"point": [3.3], "charge": 1}]),
        box("xy", conductors=[disc(5, 2.1, 1)], probes={"near": [7.2, 5.2]}),
        box("xy", dielectrics=[{"ball": {"center": [5, 5], "radius": 2}, "permittivity": 9}]),
    ],
)
def test_a_cut_cell_needs_no_warning(case):
    assert solved(case).warnings == ()


def test_a_probe_in_a_conductor_reads_its_potential():
    assert solved(box("xy", conductors=[disc(5, 2.1, 1)], probes={"rim": [7.1, 5.2]})).summary["probe.rim"] == 1


def test_a_thin_layer_in_a_formula_does_not_vanish():
    case = box(
        "x",
        permittivity="where(abs(x - 4.33) < 0.02, 0.01, 1)",
        boundaries={"x_min": {"potential": 1}, "x_max": {"potential": 0}},
    )
    assert solved(case, method="fft").summary["charge.x_min"] == pytest.approx(1 / (9.96 + 4))
