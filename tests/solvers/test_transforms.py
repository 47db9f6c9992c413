"""Lateral axes too long for a matrix product, which take the FFT."""

import numpy as np
import pytest
from finite_volumes import FiniteVolumes
from solving import solved

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.solvers.spectral.transforms import Transform

# Whether the lower and the upper end are fixed.
WALLS = {"free": (False, False), "fixed": (True, True), "lower fixed": (True, False), "upper fixed": (False, True)}
LONG = [("periodic", 322), ("periodic", 331), *zip(WALLS, (1024, 1025, 1026, 1031), strict=True)]


@pytest.fixture
def ffts(monkeypatch):
    """Gains an item for each FFT, so that a raised limit cannot leave these tests on the matrix product."""
    calls = []
    fft = np.fft.fft
    monkeypatch.setattr(np.fft, "fft", lambda *given, **named: calls.append(1) or fft(*given, **named))
    return calls


def modes_of(kind, axis):
    """From their definition: the wavenumbers, and a row for each mode, of unit norm over the cell widths or empty."""
    order = np.arange(axis.size)
    turns = {"periodic": order, "free": order / 2, "fixed": order / 2}.get(kind, order / 2 + 1 / 4)
    wavenumbers = 2 * np.pi * turns / axis.length
    angles = np.outer(wavenumbers, axis.nodes - axis.nodes[0])
    if kind == "periodic":
        modes = np.cos(angles) + np.sin(angles)
    else:
        modes = np.sin(angles) if WALLS[kind][0] else np.cos(angles)
    modes[{"fixed": [0, -1], "lower fixed": [-1], "upper fixed": [-1]}.get(kind, [])] = 0
    norms = np.sqrt(modes**2 @ axis.widths)
    return wavenumbers, modes / np.where(norms > 0, norms, 1)[:, None]


@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize(("kind", "cells"), [*LONG, ("periodic", 10), *((kind, 11) for kind in WALLS)])
def test_both_branches_follow_the_definition(kind, cells, index, ffts):
    axis = Axis("x", np.linspace(-1.3, 2.4, cells + 1), periodic=kind == "periodic")
    transform = Transform(axis, *WALLS.get(kind, (False, False)))
    wavenumbers, modes = modes_of(kind, axis)
    step = axis.length / cells
    np.testing.assert_allclose(transform.eigenvalues, (2 - 2 * np.cos(wavenumbers * step)) / step**2, rtol=1e-8)

    # Wide enough to be taken in several blocks.
    field = np.moveaxis(np.random.default_rng(cells).normal(size=(axis.size, 2, 107)), 0, index).copy()
    for backward, matrix in ((False, modes), (True, modes.T)):
        expected = np.moveaxis(np.tensordot(matrix, field, (1, index)), 0, index)
        found = field.copy()
        transform.apply(found, found, index, backward)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert bool(ffts) == (cells > 300)


@pytest.mark.parametrize(
    ("axes", "long", "kind", "cells"),
    [
        ("xy", "x", "periodic", 322),
        *(("xy", "x", kind, 1031) for kind in WALLS),
        ("xyz", "x", "periodic", 322),
        ("xyz", "y", "periodic", 326),
        ("xyz", "y", "upper fixed", 1024),
    ],
)
def test_a_direct_solve_agrees_with_an_independent_one(axes, long, kind, cells, ffts):
    spans = {axis: [-3, 0.4 * cells] if axis == long else [1, 5.3] for axis in axes}
    boundaries = {f"{axis}_{side}": "insulating" for axis in axes for side in ("min", "max")}
    boundaries[f"{axes[-1]}_max"] = {"potential": f"0.1 * sin({long} / 17)"}
    for number, side in enumerate(("min", "max")):
        wall = {"potential": 0.2 - 0.3 * number} if WALLS.get(kind, (0, 0))[number] else {"surface_charge": 0.01}
        boundaries[f"{long}_{side}"] = "periodic" if kind == "periodic" else wall
    rng = np.random.default_rng(cells)
    case = {
        "units": "molecular",
        "domain": spans,
        "mesh": {"cells": {axis: cells if axis == long else 3 if axis == axes[-1] else 2 for axis in axes}},
        "permittivity": 30,
        "boundaries": boundaries,
        "charges": [
            {"point": [rng.uniform(*span) for span in spans.values()], "charge": rng.uniform(-0.1, 0.1)}
            for _ in range(6)
        ],
    }
    result = solved(case, method="fft", tolerance=1e-9)
    # More iterations would mend a slightly wrong transform.
    assert result.summary["iterations"] == 1
    np.testing.assert_allclose(result.potential, FiniteVolumes(case).solve(), rtol=0, atol=1e-11)
    assert ffts
