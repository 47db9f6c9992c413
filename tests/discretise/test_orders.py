"""Manufactured solutions: φ = Π sin(k·axis + shift) in ε = Π (2 + cos(2π·axis + 1))."""

import numpy as np
import pytest
from scipy.special import erf
from solving import solved

TAU = 2 * np.pi


def manufactured(axes, kind, held=""):
    k = TAU if kind == "periodic" else np.pi if kind == "insulating" else 2.0
    shift = np.pi / 2 if kind == "insulating" else 0.4
    wave = {axis: f"sin({k} * {axis} + {shift})" for axis in axes}
    slope = {axis: f"{k} * cos({k} * {axis} + {shift})" for axis in axes}
    medium = {axis: f"(2 + cos({TAU} * {axis} + 1))" for axis in axes}

    def times_others(axis, factor):
        return " * ".join([f"({factor})", *(f"{wave[other]} * {medium[other]}" for other in axes if other != axis)])

    density = " + ".join(
        times_others(axis, f"{k * k} * {wave[axis]} * {medium[axis]} + {TAU} * sin({TAU} * {axis} + 1) * {slope[axis]}")
        for axis in axes
    )
    exact = " * ".join(wave.values())
    boundaries = {"all": kind if kind in ("periodic", "insulating") else {"potential": exact}}
    if kind == "surface_charge":
        boundaries |= {f"{axis}_max": {kind: times_others(axis, f"{medium[axis]} * {slope[axis]}")} for axis in axes}
    boundaries |= {axis: {"potential": exact} for axis in held}
    case = {
        "units": "reduced",
        "domain": {axis: [0, 1] for axis in axes},
        "permittivity": " * ".join(medium.values()),
        "boundaries": boundaries,
        "charges": [{"density": density}],
    }
    return case, lambda coords: np.prod(np.sin(k * np.array(np.meshgrid(*coords, indexing="ij")) + shift), axis=0)


def observed_order(axes, case, exact, **solver):
    errors = []
    for cells in (32, 64) if len(axes) == 3 else (64, 128):
        result = solved(case, {"mesh.cells": cells}, method="multigrid", tolerance=1e-8, **solver)
        errors.append(np.abs(result.potential - exact(result.coords.values())).max())
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("kind", ["potential", "periodic", "insulating", "surface_charge"])
@pytest.mark.parametrize("axes", ["x", "xy", "xyz"])
def test_flux_scheme_is_second_order(axes, kind):
    assert observed_order(axes, *manufactured(axes, kind)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("kind", ["potential", "periodic", "insulating", "surface_charge"])
@pytest.mark.parametrize("axes", ["x", "xy", "xyz"])
def test_expanded_scheme_is_second_order_in_a_smooth_medium(axes, kind):
    assert observed_order(axes, *manufactured(axes, kind, held="x"), scheme="expanded") == pytest.approx(2, abs=0.1)


def test_open_faces_are_second_order():
    case = {
        "units": "reduced",
        "domain": {"x": [-5, 6], "y": [-5.5, 5.5], "z": [-6, 5]},
        "permittivity": 2,
        "boundaries": {"all": "open"},
        "charges": [{"density": "exp(-x^2 - y^2 - z^2)"}],
    }

    def exact(coords):
        r = np.sqrt(sum(each**2 for each in np.meshgrid(*coords, indexing="ij"))) + 1e-12
        return np.sqrt(np.pi) * erf(r) / (8 * r)

    assert observed_order("xyz", case, exact) == pytest.approx(2, abs=0.1)


def test_a_curved_conductor_is_second_order():
    case = {
        "units": "reduced",
        "domain": {"x": [-1, 1], "y": [-1, 1]},
        "boundaries": {"all": {"potential": "log(((x - 0.013)^2 + y^2) / 0.09) / 2"}},
        "conductors": [{"name": "wire", "ball": {"center": [0.013, 0], "radius": 0.3}, "potential": 0}],
    }
    errors = [
        abs(solved(case, {"mesh.cells": cells}, method="auto", tolerance=1e-9).summary["charge.wire"] + TAU)
        for cells in (50, 400)
    ]
    assert np.log2(errors[0] / errors[1]) / 3 == pytest.approx(2, abs=0.15)


CAPACITOR = {
    "units": "reduced",
    "domain": {"x": [0, 1]},
    "mesh": {"cells": 40},
    "permittivity": 78.5,
    "boundaries": {"x_min": {"potential": 1}, "x_max": {"potential": 0}},
    "dielectrics": [{"box": {"x": [0, 0.3137]}, "permittivity": 3}],
}


def test_two_layers_are_exact_with_the_interface_between_nodes():
    result = solved(CAPACITOR, tolerance=1e-12)
    x = result.coords["x"]
    resistance = 0.3137 / 3 + 0.6863 / 78.5
    exact = 1 - (np.minimum(x, 0.3137) / 3 + np.maximum(x - 0.3137, 0) / 78.5) / resistance
    assert np.abs(result.potential - exact).max() < 2e-12
    assert result.summary["charge.x_min"] == pytest.approx(1 / resistance, rel=1e-9)


@pytest.mark.parametrize("kind", ["point", "plane"])
@pytest.mark.parametrize("position", [0.305, 0.3137, 0.32])
def test_charges_and_probes_are_exact_in_the_cell_of_an_interface(kind, position):
    def resistance(x):
        return min(x, 0.3137) / 3 + max(x - 0.3137, 0) / 78.5

    charge = {"point": [position], "charge": 1} if kind == "point" else {"plane": {"x": position}, "surface_charge": 1}
    grounded = solved(CAPACITOR, {"charges": [charge], "boundaries.x_min.potential": 0}, method="fft")
    assert grounded.summary["charge.x_max"] == pytest.approx(-resistance(position) / resistance(1), rel=1e-9)
    probed = solved(CAPACITOR, {"probes.here": [position]}, method="fft")
    assert probed.summary["probe.here"] == pytest.approx(1 - resistance(position) / resistance(1), rel=1e-9)


def test_the_expanded_scheme_is_wrong_at_a_jump_and_says_so():
    result = solved(CAPACITOR, scheme="expanded", method="auto")
    steps = np.diff(result.potential)
    assert steps[0] / steps[-1] == pytest.approx(-2.25, abs=0.01)
    assert any("wrong answer" in warning for warning in result.warnings)
