"""Iteration counts that do not depend on the mesh or the materials."""

import pytest
from solving import MONOLAYER, solved


def cube(cells):
    return {
        "units": "reduced",
        "domain": {axis: [0, 1] for axis in "xyz"},
        "mesh": {"cells": cells},
        "boundaries": {"all": "insulating", "z_min": {"potential": 0}, "z_max": {"potential": 1}},
        "charges": [{"ball": {"center": [0.3, 0.4, 0.5], "radius": 0.2}, "density": 30}],
    }


def iterations(source, *overrides):
    return solved(source, *overrides, method="multigrid").summary["iterations"]


def test_the_count_hardly_grows_with_the_mesh():
    assert iterations(cube(128)) <= iterations(cube(32)) + 2


BALL = {"ball": {"center": [0.55, 0.5, 0.45], "radius": 0.3}}
WAVES = "sin(8.5 * x) * sin(9.5 * y) * sin(11.5 * z)"
PLATE = {"box": {"x": [0.1, 0.8], "y": [0.2, 0.9], "z": [0.52, 0.57]}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"dielectrics": [BALL | {"permittivity": 1e4}]},
        {"dielectrics": [BALL | {"permittivity": 1}], "permittivity": 1e4},
        {"dielectrics": [PLATE | {"permittivity": 1e4}]},
        {"dielectrics": [{"box": {"z": [0.52, 0.57]}, "permittivity": 1}], "permittivity": 1e4},
        # Islands about ten cells across. Tracing a formula's surface is slow, so the mesh is smaller.
        {"permittivity": f"where({WAVES} > 0.2, 1e4, 1)", "mesh.cells": 32},
        {"permittivity": f"where({WAVES} > 0, 80, 1)", "mesh.cells": 32},
        {"conductors": [BALL | {"potential": 2}]},
        {"conductors": [{"box": {"x": [0.1, 0.8], "y": [0.2, 0.9], "z": [0.52, 0.52]}, "potential": 2}]},
        {"mesh.cells": {"x": 66, "y": 52, "z": 70}},
        {"mesh.cells": {"x": 67, "y": 53, "z": 71}, "boundaries.x": "periodic", "boundaries.y": "periodic"},
        {"mesh.cells": {"x": 10, "y": 200, "z": 50}},
    ],
    ids=str,
)
def test_hard_materials_and_meshes(change):
    assert iterations(cube(64), change) < 25


@pytest.mark.parametrize("concentration", [1e-5, 0.1])
def test_graded_meshes(concentration):
    assert iterations(MONOLAYER, {"electrolyte.concentration": concentration, "solver.initial": 0}) < 25
