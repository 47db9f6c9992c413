"""`criterion: error` against an independent sparse solve."""

import numpy as np
import pytest
from commands import CONFIGS, CONFIGS_WITH_A_MESH
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from random_cases import random_case
from solving import MONOLAYER, SparseEquations, solved, true_error

from poisson_cli import CaseError, ConvergenceError

COARSE = {"mesh.spacing": 0.5}


def bundled_cases():
    for path in CONFIGS_WITH_A_MESH:
        is_costly = path.stem in ("born_ion", "ferrocene", "mixed_film", "titration")
        yield pytest.param(path, COARSE if is_costly else {}, id=path.stem)
    yield pytest.param(CONFIGS / "born_ion.yaml", {}, id="born_ion_in_full", marks=pytest.mark.slow)


@pytest.mark.slow
@pytest.mark.parametrize(("path", "mesh"), list(bundled_cases()))
def test_every_method_meets_the_tolerance_on_the_bundled_cases(path, mesh):
    exact = None
    for method in ("sor", "multigrid", "auto"):
        result = solved(path, mesh, method=method)
        # Where groups react, each solve has its own fractions.
        if exact is None or any(key.startswith(("apparent_pKa", "total_capacitance")) for key in result.summary):
            exact = SparseEquations(result).exact(result.potential)
        error = np.abs(result.potential - exact).max()
        assert error - 1e-10 <= result.summary["error_estimate"] <= 1e-6


@pytest.mark.parametrize("name", ["charged_slab", "gaussian_dipole"])
@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel", "minimise"])
def test_so_do_the_slow_methods(name, method):
    assert true_error(solved(CONFIGS / f"{name}.yaml", method=method)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("model", ["nonlinear", "linear"])
@pytest.mark.parametrize("omega", [0.7, 1.7, 1.99, "auto"])
@pytest.mark.parametrize("plane_correction", [True, False])
def test_good_and_bad_omega(model, omega, plane_correction):
    result = solved(MONOLAYER, COARSE, {"electrolyte.model": model}, omega=omega, plane_correction=plane_correction)
    assert true_error(result) < 1e-6
    assert omega in ("auto", result.summary["omega"])


@pytest.mark.parametrize("method", ["sor", "multigrid", "fft"])
@pytest.mark.parametrize("mesh", [{"mesh.spacing": 0.4}, pytest.param({}, marks=pytest.mark.slow)], ids=str)
def test_a_thin_stern_layer(method, mesh):
    assert true_error(solved(MONOLAYER, {"electrolyte.stern_thickness": 1}, mesh, method=method)) < 1e-6


@pytest.mark.parametrize(
    ("method", "cells"),
    [("sor", 40), ("multigrid", 40), ("gauss-seidel", 24), pytest.param("gauss-seidel", 40, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-9])
def test_a_floating_island(method, cells, tolerance):
    island = {
        "units": "reduced",
        "domain": {"x": [0, 1], "y": [0, 1]},
        "mesh": {"cells": cells},
        "permittivity": 2,
        "boundaries": {"x": "insulating", "y_min": {"potential": 0}, "y_max": {"potential": 1}},
        "dielectrics": [{"ball": {"center": [0.4, 0.6], "radius": 0.25}, "permittivity": 80}],
    }
    assert true_error(solved(island, method=method, tolerance=tolerance)) < tolerance


SEEDS = st.integers(0, 10**6)
METHODS = st.sampled_from(["sor", "multigrid", "auto"])


def error_on_random_case(seed, method, plane_correction):
    try:
        result = solved(random_case(seed), method=method, plane_correction=plane_correction)
    except CaseError:
        assume(False)
    return true_error(result)


@settings(max_examples=50)
@given(SEEDS, METHODS, st.booleans())
@example(178, "sor", False)  # a 1-D charge inside metal
@example(22802, "sor", False)  # a charge by a conductor, and no smooth part of a curved surface
@example(88, "multigrid", False)  # a surface term that outweighs the rest on a mesh of one level
def test_random_cases(seed, method, plane_correction):
    assert error_on_random_case(seed, method, plane_correction) < 1e-6


@pytest.mark.slow
@settings(max_examples=120)
@given(SEEDS, METHODS, st.booleans())
def test_many_random_cases(seed, method, plane_correction):
    assert error_on_random_case(seed, method, plane_correction) < 1e-6


@pytest.mark.parametrize("method", ["sor", "minimise", "multigrid", "fft"])
def test_a_tolerance_below_rounding_stalls(method):
    with pytest.raises(ConvergenceError, match="rounding") as failure:
        solved(CONFIGS / "charged_slab.yaml", method=method, tolerance=1e-18)
    assert failure.value.result.summary["status"] == "stalled"
    assert true_error(failure.value.result) < 1e-9


@pytest.mark.parametrize("method", ["sor", "multigrid", "fft"])
def test_the_last_residual_is_that_of_the_potential(method):
    result = solved(MONOLAYER, COARSE, method=method, tolerance=1e-4)
    equations = SparseEquations(result)
    recomputed = np.abs(equations.residual(result.potential) / equations.volumes).max()
    assert result.summary["residual"] == result.history["residual"][-1] == pytest.approx(recomputed, rel=1e-4)


@pytest.mark.parametrize(("potential", "permittivity"), [(1e-3, 80), (1e-9, 80), (1, 1e4)])
@pytest.mark.parametrize("method", ["sor", "multigrid"])
def test_charges_are_right_at_small_potentials_and_high_contrasts(potential, permittivity, method):
    capacitor = {
        "units": "reduced",
        "domain": {"x": [0, 1], "y": [0, 1]},
        "mesh": {"cells": 60},
        "boundaries": {"x": "insulating", "y_min": {"potential": 0}, "y_max": {"potential": potential}},
        "dielectrics": [{"box": {"y": [0.5, 1]}, "permittivity": permittivity}],
    }
    charge = solved(capacitor, method=method).summary["charge.y_max"]
    assert charge / potential == pytest.approx(2 / (1 + 1 / permittivity), rel=2e-4)
    assert "balance only" in solved(capacitor, {"boundaries.y_max.potential": 1}, tolerance=0.01).warnings[0]


@pytest.mark.parametrize("method", ["fft", "multigrid"])
def test_a_start_that_is_already_exact_does_not_stall_at_tiny_potentials(method):
    """The ions' rounding is then far larger than that of the potential."""
    film = {"thickness": 12, "coverage": 1e-10, "smeared": True, "charge": 0}
    for formal_potential in np.linspace(0.2, 0.5, 31):
        case = {"sam": film | {"formal_potential": float(formal_potential)}, "electrolyte": {"concentration": 1}}
        assert solved(case, method=method).summary["error_estimate"] < 1e-14
