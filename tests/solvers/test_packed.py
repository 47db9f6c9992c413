"""The single-precision paths, forced onto meshes small enough to check."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_cases import random_case
from solving import MONOLAYER, SparseEquations, solved, system_of

from poisson_cli import CaseError
from poisson_cli.problem.case import SolverSettings
from poisson_cli.solvers.iteration import SolveRecord
from poisson_cli.solvers.multigrid.mixed_precision import Multigrid
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.row_order import split_rows
from poisson_cli.solvers.packed.scaled_rows import ScaledRows
from poisson_cli.solvers.relaxation.packed_batches import PackedBatches
from poisson_cli.solvers.solver import Solver
from poisson_cli.solvers.termination import Status
from poisson_cli.solvers.threads import using_threads
from poisson_cli.solvers.thresholds import Thresholds

ALWAYS_LARGE = Thresholds(large_mesh=0, compact_solution=0)
NEVER_PACKED = replace(ALWAYS_LARGE, shortest_packed_batch=1000)
OMEGA = 1.7


def solved_again(result, solver_settings, thresholds=ALWAYS_LARGE, threads=3):
    """The potential, the status and the record of a new solve of a result's equations, from its snapshot 0 or zero."""
    system = system_of(result)
    start = result.snapshots[0].reshape(system.mesh.shape) if 0 in result.snapshots else np.zeros(())
    record = SolveRecord()
    with using_threads(threads, nodes_per_thread=500), np.errstate(all="ignore"):
        solver = Solver(system, thresholds)
        solver.start_from(start)
        status = solver.iterate(solver_settings, record, lambda measure: None).status
    return solver.release_potential().reshape(result.potential.shape), status, record


def after_twenty_sweeps(result, thresholds=ALWAYS_LARGE, threads=3):
    """The potential, and the last update."""
    twenty_sweeps = SolverSettings("sor", omega=OMEGA, tolerance=1e-30, max_iterations=20)
    potential, status, record = solved_again(result, twenty_sweeps, thresholds, threads)
    assert status is Status.ITERATION_LIMIT
    return potential, record.update


def error_as_a_large_mesh(result, solver_settings):
    potential, status, _ = solved_again(result, solver_settings)
    assert status is Status.CONVERGED
    return np.abs(potential - SparseEquations(result).exact(potential)).max()


def box(cells, boundary, **contents):
    axes = "xyz"[: len(cells)]
    return {
        "units": "reduced",
        "domain": {axis: [0, 1] for axis in axes},
        "mesh": {"cells": dict(zip(axes, cells, strict=True))},
        "boundaries": {"all": boundary},
        "conductors": [{"ball": {"center": [0.43, 0.55, 0.48][: len(axes)], "radius": 0.21}, "potential": 1}],
        "charges": [{"density": f"10 * x - 7 * {axes[-1]}"}],
        "solver": {"initial": "sin(9 * x)"},
        "output": {"snapshots": [0]},
    } | contents


@pytest.mark.parametrize(
    "case",
    [
        box((150,), "insulating"),
        box((50, 36), "periodic"),
        box((27, 9, 32), {"potential": 2}),
        box((26, 8, 18), "periodic", permittivity="2 + x + y * z"),
        box((24, 7, 5), "insulating"),
    ],
    ids=lambda case: str(case["mesh"]["cells"]),
)
def test_packed_batches_follow_the_definition_of_sor(case):
    result = solved(case, criterion="none", max_iterations=1)
    equations = SparseEquations(result)
    start = result.snapshots[0].ravel()
    phi = start.copy()
    colours = np.indices(result.potential.shape).sum(axis=0).ravel() % 2
    for _ in range(20):
        before = phi.copy()
        for colour in (colours == 0, colours == 1):
            phi[colour] += OMEGA * (equations.residual(phi) / equations.matrix.diagonal())[colour]

    potential, update = after_twenty_sweeps(result)
    relative_difference = np.abs(potential.ravel() - phi).max() / np.abs(phi - start).max()
    assert 1e-10 < relative_difference < 1e-5  # as only single precision gives
    assert update == pytest.approx(np.abs(phi - before).max(), rel=1e-3)


@pytest.mark.parametrize("cells", [(49, 7, 19), (48, 8, 17), (13, 5, 33)], ids=str)
def test_odd_periods_and_thread_counts_change_nothing(cells):
    result = solved(box(cells, "periodic"), criterion="none", max_iterations=1)
    single, _ = after_twenty_sweeps(result, ALWAYS_LARGE, threads=1)
    double, _ = after_twenty_sweeps(result, NEVER_PACKED, threads=1)
    assert np.array_equal(after_twenty_sweeps(result, ALWAYS_LARGE, threads=3)[0], single)
    assert np.array_equal(after_twenty_sweeps(result, NEVER_PACKED, threads=3)[0], double)
    assert 0 < np.abs(single - double).max() < 1e-5


def test_a_mesh_is_large_from_the_threshold_on():
    result = solved(box((50, 36), "periodic"), criterion="none", max_iterations=1)
    nodes = result.potential.size
    at_threshold, _ = after_twenty_sweeps(result, Thresholds(large_mesh=nodes))
    below_threshold, _ = after_twenty_sweeps(result, Thresholds(large_mesh=nodes + 1))
    assert np.array_equal(at_threshold, after_twenty_sweeps(result, ALWAYS_LARGE)[0])
    assert np.array_equal(below_threshold, after_twenty_sweeps(result, NEVER_PACKED)[0])


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(["sor", "multigrid"]), st.booleans())
def test_the_tolerance_is_true_on_random_cases(seed, method, plane_correction):
    try:
        result = solved(random_case(seed), method="multigrid")
    except CaseError:
        assume(False)
    assert error_as_a_large_mesh(result, SolverSettings(method, plane_correction=plane_correction)) < 1e-6


def test_ions_that_move_too_far_for_their_tangent_get_exact_sweeps():
    result = solved(MONOLAYER, {"mesh.spacing": 0.5, "electrolyte.stern_thickness": 1})

    def batch_from(start):
        """The update of a batch, and how far it moves the potential."""
        phi = split_rows(start.copy())
        batches = PackedBatches(Equations.of(system_of(result)), phi, OMEGA)
        batches.residual()
        update = batches.sweep(10, correction=None)
        return update, np.abs(phi - split_rows(start.copy())).max()

    update, moved = batch_from(np.zeros(result.potential.shape))
    assert update is None
    assert moved < 1e-15
    update, moved = batch_from(0.999 * result.potential)
    assert 0 < update < moved
    assert error_as_a_large_mesh(result, SolverSettings("sor", plane_correction=True)) < 1e-6


@pytest.mark.parametrize("method", ["sor", "multigrid"])
@pytest.mark.parametrize(("volts", "length"), [(1e-60, 1), (1e60, 1), (1, 1e-9)])
def test_the_range_of_single_precision_is_no_limit(method, volts, length):
    def scaled(volts, length):
        held = [{"box": {"x": [0.25 * length, 0.5 * length], "y": [0.5 * length, 0.75 * length]}, "potential": volts}]
        case = box((16, 20, 24), {"potential": 0}, conductors=held, charges=[], solver={}, output={})
        case["domain"] = {axis: [0, length] for axis in "xyz"}
        case["boundaries"]["z"] = "insulating"
        result = solved(case, criterion="none", max_iterations=1)
        potential, status, _ = solved_again(result, SolverSettings(method, tolerance=1e-9 * volts))
        assert status is Status.CONVERGED
        return potential / volts

    assert np.abs(scaled(volts, length) - scaled(1, 1)).max() < 2e-9


@pytest.mark.parametrize(("concentration", "precision"), [(0.1, np.float32), (1e-12, np.float64)])
def test_multigrid_turns_to_double_precision_only_where_rounding_spoils_it(concentration, precision):
    """With a trace of salt as all that sets the potential's level, each correction is almost a constant."""
    case = {
        "units": "molecular",
        "domain": {"x": [0, 10], "y": [0, 7]},
        "mesh": {"cells": 60},
        "boundaries": {"all": "insulating"},
        "electrolyte": {"concentration": concentration, "model": "linear"},
        "charges": [{"point": [3.1, 2.3], "charge": concentration * 1e-3}],
    }
    result = solved(case, method="multigrid")
    assert result.summary["iterations"] < 12
    # The ions hold the opposite charge, whatever their concentration.
    mean_potential = np.trapezoid(np.trapezoid(result.potential)) / 60**2
    assert mean_potential == pytest.approx(1e-3 * 0.02569258 / (2 * 6.02214076e-4 * 70), abs=1e-6)

    system = system_of(result)
    residual = split_rows(system.charge.dense())
    multigrid = Multigrid(Equations.of(system))
    multigrid.apply(residual, np.empty(residual.shape))
    assert multigrid.precision == precision


@given(st.integers(0, 10**6))
def test_shared_rows_add_up_as_dense_ones_do(seed):
    rng = np.random.default_rng(seed)
    shape = 7, 6, int(rng.integers(1, 20))
    kinds = np.sort(rng.integers(0, 3, shape[:2]), axis=1)
    field = rng.random((3, shape[2]))[kinds] * rng.choice([0, 1, 2, 1e-30], (*shape[:2], 1))
    rows = ScaledRows.of(np.concatenate([field[..., ::2], field[..., 1::2]], axis=2), shape)
    np.testing.assert_allclose(rows.dense(), field, rtol=1e-6)
    targets = rng.integers(-1, 12, shape[:2])
    sums = np.zeros((13, shape[2]))
    np.add.at(sums, targets, field)
    np.testing.assert_allclose(rows.summed(targets, (4, 3)).dense().reshape(12, -1), sums[:12], rtol=1e-5)


def test_a_separable_field_has_one_row():
    widths = [np.geomspace(1e-4, 1e4, count) for count in (30, 20, 25)]
    assert len(ScaledRows.of(np.einsum("i,j,k->ijk", *widths), (30, 20, 25)).rows) == 1
