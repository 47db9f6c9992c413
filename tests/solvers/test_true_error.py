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


@pytest.mark.parametrize("path", CONFIGS_WITH_A_MESH, ids=lambda path: path.stem)
def test_every_method_meets_the_tolerance_on_the_bundled_cases(path):
    exact = None
    for method in ("sor", "multigrid", "auto"):
        result = solved(
            path, COARSE if path.stem in ("born_ion", "ferrocene", "mixed_film", "titration") else {}, method=method
        )
        # Where groups react, each solve has its own fractions.
        if exact is None or any(key.startswith(("apparent_pKa", "total_capacitance")) for key in result.summary):
            exact = SparseEquations(result).exact(result.potential)
        error = np.abs(result.potential - exact).max()
        assert error - 1e-10 <= result.summary["error_estimate"] <= 1e-6


@pytest.mark.parametrize("name", ["charged_slab", "gaussian_dipole"])
@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel", "minimise"])
def test_so_do_the_slow_methods(name, method):
    assert true_error(solved(CONFIGS / f"{name}.yaml", method=method)) < 1e-6


@pytest.mark.parametrize("model", ["nonlinear", "linear"])
@pytest.mark.parametrize("omega", [0.7, 1.7, 1.99, "auto"])
@pytest.mark.parametrize("plane_correction", [True, False])
def test_good_and_bad_omega(model, omega, plane_correction):
    result = solved(MONOLAYER, COARSE, {"electrolyte.model": model}, omega=omega, plane_correction=plane_correction)
    assert true_error(result) < 1e-6
    assert omega in ("auto", result.summary["omega"])


@pytest.mark.parametrize("method", ["sor", "multigrid", "fft"])
def test_a_thin_stern_layer(method):
    assert true_error(solved(MONOLAYER, {"electrolyte.stern_thickness": 1, "mesh.spacing": 0.4}, method=method)) < 1e-6


@pytest.mark.parametrize("method", ["sor", "gauss-seidel", "multigrid"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-9])
def test_a_floating_island(method, tolerance):
    island = {
        "units": "reduced",
        "domain": {"x": [0, 1], "y": [0, 1]},
        "mesh": {"cells": 24 if method == "gauss-seidel" else 40},
        "permittivity": 2,
        "boundaries": {"x": "insulating", "y_min": {"potential": 0}, "y_max": {"potential": 1}},
        "dielectrics": [{"ball": {"center": [0.4, 0.6], "radius": 0.25}, "permittivity": 80}],
    }
    assert true_error(solved(island, method=method, tolerance=tolerance)) < tolerance


@settings(max_examples=50)
@given(st.integers(0, 10**6), st.sampled_from(["sor", "multigrid", "auto"]), st.booleans())
@example(178, "sor", False)  # a 1-D charge inside metal
@example(22802, "sor", False)  # a charge by a conductor, and no smooth part of a curved surface
@example(88, "multigrid", False)  # a surface term that outweighs the rest on a mesh of one level
def test_random_cases(seed, method, plane_correction):
    try:
        result = solved(random_case(seed), method=method, plane_correction=plane_correction)
    except CaseError:
        assume(False)
    assert true_error(result) < 1e-6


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
