"""The classic iterations: each sweep against its definition, and their counts against theory."""

import numpy as np
import pytest
from commands import CONFIGS, CONFIGS_WITH_A_MESH
from scipy.constants import Boltzmann, elementary_charge
from solving import MONOLAYER, SparseEquations, solved

from poisson_cli import ConvergenceError


def box(cells, boundary):
    axes = "xyz"[: len(cells)]
    return {
        "units": "reduced",
        "domain": {axis: [0, 1] for axis in axes},
        "mesh": {"cells": dict(zip(axes, cells, strict=True))},
        "permittivity": f"2 + x + {axes[-1]}^2",
        "boundaries": {"all": boundary},
        "conductors": [{"ball": {"center": [0.5] * len(axes), "radius": 0.21}, "potential": 1}],
        "charges": [{"density": f"10 * x - 7 * {axes[-1]}"}],
        "solver": {"initial": "sin(9 * x)", "criterion": "none", "max_iterations": 3},
        "output": {"snapshots": [0]},
    }


LAYERED = {
    "conductors": [],
    "permittivity": "2 + z^2",
    "boundaries.z_max": {"potential": 1},
    "boundaries.z_min": "insulating",
}


@pytest.mark.parametrize(
    ("cells", "boundary", "change"),
    [
        ((37,), "insulating", {}),
        ((6, 20), "periodic", {}),
        ((4, 5, 19), {"potential": 2}, {}),
        ((6, 4, 50), "periodic", LAYERED),
        ((2, 2, 3), "periodic", LAYERED),
    ],
)
@pytest.mark.parametrize(
    "solver",
    [{"method": "jacobi"}, {"method": "gauss-seidel"}, {"omega": 1.6}, {"omega": 1.6, "ordering": "lexicographic"}],
)
def test_sweeps_follow_their_definition(cells, boundary, change, solver):
    result = solved(box(cells, boundary), change, **solver)
    equations = SparseEquations(result)
    phi = result.snapshots[0].ravel().copy()
    colours = np.indices(result.potential.shape).sum(axis=0).ravel() % 2
    groups = [colours == 0, colours == 1]
    if solver.get("method") == "jacobi":
        groups = [slice(None)]
    elif "ordering" in solver:
        groups = range(phi.size)
    for _ in range(3):
        before = phi.copy()
        for group in groups:
            phi[group] += solver.get("omega", 1) * (equations.residual(phi) / equations.matrix.diagonal())[group]
    assert np.abs(result.potential.ravel() - phi).max() < 1e-12
    assert result.history["update"][-1] == pytest.approx(np.abs(phi - before).max())


@pytest.mark.parametrize("model", [{"model": "nonlinear"}, {"model": "steric", "ion_size": 5}], ids=str)
@pytest.mark.parametrize("ordering", ["lexicographic", "red-black"])
def test_sweeps_among_ions_take_damped_newton_steps(ordering, model):
    case = {
        "units": "molecular",
        "domain": {"x": [0, 6], "y": [0, 20]},
        "mesh": {"spacing": 1},
        "permittivity": 80,
        "boundaries": {"all": "insulating", "y_min": {"potential": 0.15}},
        "electrolyte": {"concentration": 0.5, "temperature": 300, "exclude": [{"box": {"y": [0, 3]}}]} | model,
        "solver": {"initial": "0.1 * sin(x + y)", "criterion": "none", "max_iterations": 2, "omega": 1.6},
        "output": {"snapshots": [0]},
    }
    result = solved(case, ordering=ordering)
    equations = SparseEquations(result)
    phi = result.snapshots[0].ravel().copy()
    colours = np.indices(result.potential.shape).sum(axis=0).ravel() % 2
    groups = range(phi.size) if ordering == "lexicographic" else [colours == 0, colours == 1]
    thermal_voltage = Boltzmann * 300 / elementary_charge
    for _ in range(2):
        for group in groups:
            residual = equations.residual(phi)
            screening = -equations.wet * equations.density(phi + 1e-30j).imag * 1e30
            damping = np.where(equations.wet > 0, np.abs(residual) / thermal_voltage, 0)
            phi[group] += 1.6 * (residual / (equations.matrix.diagonal() + screening + damping))[group]
    assert np.abs(result.potential.ravel() - phi).max() < 1e-10


def grounded_square(cells):
    return {
        "units": "reduced",
        "domain": {"x": [0, 1], "y": [0, 1]},
        "mesh": {"cells": cells},
        "boundaries": {"all": {"potential": 0}},
        "charges": [{"density": 10}],
    }


def test_gauss_seidel_takes_half_of_jacobis_iterations():
    jacobi, seidel = (
        solved(grounded_square(32), method=name).summary["iterations"] for name in ("jacobi", "gauss-seidel")
    )
    assert jacobi / seidel == pytest.approx(2, abs=0.15)


def test_optimal_sor_grows_as_n():
    summaries = {cells: solved(grounded_square(cells)).summary for cells in (32, 128)}
    assert summaries[128]["iterations"] / summaries[32]["iterations"] == pytest.approx(4, abs=0.4)
    for cells, summary in summaries.items():
        assert 2 - summary["omega"] == pytest.approx(2 - 2 / (1 + np.sin(np.pi / cells)), rel=0.02)


def bundled_cases():
    """Each solve of `born_ion` also solves open space, so its own mesh is left to the slow tests."""
    for path in CONFIGS_WITH_A_MESH:
        if path.stem == "born_ion":
            yield pytest.param(path, {"mesh.spacing": 0.5}, id="coarse_born_ion")
            yield pytest.param(path, {}, id=path.stem, marks=pytest.mark.slow)
        else:
            yield pytest.param(path, {}, id=path.stem)


@pytest.mark.slow
@pytest.mark.parametrize(("path", "mesh"), list(bundled_cases()))
def test_auto_omega_is_near_the_best(path, mesh):
    auto = solved(path, mesh, method="sor").summary
    picked = [2 - (2 - auto["omega"]) * factor for factor in (0.6, 0.8, 0.9, 1.1, 1.3, 1.7)]
    best = min(solved(path, mesh, method="sor", omega=omega).summary["iterations"] for omega in picked)
    assert auto["iterations"] <= 1.3 * best


def test_auto_omega_allows_for_the_modes_that_a_curved_surface_excites():
    """The field is odd in y, but the slowest mode, in which the cylinder floats, is even."""
    case = grounded_square(23) | {"charges": [], "boundaries": {"all": {"potential": "y - 0.5"}}}
    case["dielectrics"] = [{"ball": {"center": [0.5, 0.5], "radius": 0.25}, "permittivity": 10}]
    counts = [solved(case, omega=omega).summary["iterations"] for omega in ("auto", 1.6, 1.7, 1.8, 1.9)]
    assert counts[0] <= 1.3 * min(counts[1:])


@pytest.mark.parametrize("criterion", ["update", "relative-update", "residual"])
def test_classic_criteria_stop_at_the_first_iteration_that_meets_them(criterion):
    result = solved(CONFIGS / "charged_slab.yaml", criterion=criterion, tolerance=1e-4)
    measure = result.history["residual" if criterion == "residual" else "update"]
    measure = measure / (result.potential.max() if criterion == "relative-update" else 1)
    assert measure[-1] <= 1e-4 < measure[:-1].min()


def test_the_iteration_limit_names_a_remedy():
    with pytest.raises(ConvergenceError, match="max_iterations") as failure:
        solved(MONOLAYER, max_iterations=5)
    summary = failure.value.result.summary
    assert summary["status"] == "iteration-limit"
    assert summary["iterations"] == 5


def test_a_snapshot_is_the_state_of_a_shorter_run():
    long, short = (solved(CONFIGS / "gaussian_dipole.yaml", criterion="none", max_iterations=n) for n in (60, 50))
    assert np.array_equal(long.snapshots[50], short.potential)


def test_an_earlier_result_on_another_mesh_is_a_good_start(tmp_path):
    solved(grounded_square(23)).save(tmp_path / "coarse.h5")
    cold, warm = (solved(grounded_square(64), initial=start) for start in (0, str(tmp_path / "coarse.h5")))
    assert warm.summary["iterations"] < 0.75 * cold.summary["iterations"]
    assert np.abs(warm.potential - cold.potential).max() < 2e-6


@pytest.mark.parametrize("method", ["jacobi", "sor"])
def test_a_singular_problem_has_zero_mean(method):
    dipole = [{"point": [0.25, 0.5], "charge": 1}, {"point": [0.75, 0.375], "charge": -1}]
    result = solved(grounded_square(8), {"boundaries.all": "periodic", "charges": dipole}, method=method)
    assert abs(result.potential.mean()) < 1e-12
    assert np.abs(result.potential - SparseEquations(result).exact(result.potential)).max() < 1e-6
