"""The single-precision paths and the threads' schedule, forced onto meshes small enough to check."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_cases import random_case
from solving import MONOLAYER, SparseEquations, solved, true_error

from poisson_cli import CaseError, ConvergenceError
from poisson_cli.solvers import threads
from poisson_cli.solvers.multigrid import mixed_precision
from poisson_cli.solvers.operators.wavefronts import plan_pass
from poisson_cli.solvers.packed.scaled_rows import ScaledRows
from poisson_cli.solvers.relaxation.packed_batches import PackedBatches
from poisson_cli.solvers.thresholds import Thresholds, using_thresholds


@pytest.fixture(scope="module", autouse=True)
def every_mesh_is_large():
    with pytest.MonkeyPatch.context() as patch, using_thresholds(Thresholds(nodes_per_thread=500, large_mesh=0)):
        patch.setattr(threads, "thread_count", lambda: 3)
        yield


@pytest.fixture
def batches(monkeypatch):
    """What each packed batch returned."""
    changes, sweep = [], PackedBatches.sweep
    monkeypatch.setattr(PackedBatches, "sweep", lambda *given: changes.append(sweep(*given)) or changes[-1])
    return changes


def after(count, case, *overrides, **solver):
    with pytest.raises(ConvergenceError, match=f"iteration {count}") as stop:
        solved(case, *overrides, max_iterations=count, tolerance=1e-30, **solver)
    return stop.value.result


def box(cells, boundary, **contents):
    axes = "xyz"[: len(cells)]
    return {
        "units": "reduced",
        "domain": {axis: [0, 1] for axis in axes},
        "mesh": {"cells": dict(zip(axes, cells, strict=True))},
        "boundaries": {"all": boundary},
        "conductors": [{"ball": {"center": [0.43, 0.55, 0.48][: len(axes)], "radius": 0.21}, "potential": 1}],
        "charges": [{"density": f"10 * x - 7 * {axes[-1]}"}],
        "solver": {"initial": "sin(9 * x)", "omega": 1.7},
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
def test_packed_batches_follow_the_definition_of_sor(case, batches):
    result = after(20, case)
    equations, phi = SparseEquations(result), result.snapshots[0].ravel().copy()
    colours = np.indices(result.potential.shape).sum(axis=0).ravel() % 2
    for _ in range(20):
        before = phi.copy()
        for colour in (colours == 0, colours == 1):
            phi[colour] += 1.7 * (equations.residual(phi) / equations.matrix.diagonal())[colour]
    assert len(batches) == 2
    assert np.abs(result.potential.ravel() - phi).max() < 1e-5 * np.abs(phi - result.snapshots[0].ravel()).max()
    assert result.history["update"][-1] == pytest.approx(np.abs(phi - before).max(), rel=1e-3)


@pytest.mark.parametrize("cells", [(49, 7, 19), (48, 8, 17), (13, 5, 33)], ids=str)
def test_odd_periods_and_thread_counts_change_nothing(cells, monkeypatch):
    def potentials(threads_used, shortest):
        monkeypatch.setattr(threads, "thread_count", lambda: threads_used)
        with using_thresholds(Thresholds(nodes_per_thread=500, large_mesh=0, shortest_packed_batch=shortest)):
            return after(20, box(cells, "periodic")).potential

    single, double = potentials(1, 4), potentials(1, 1000)
    assert np.array_equal(potentials(3, 4), single)
    assert np.array_equal(potentials(3, 1000), double)
    assert 0 < np.abs(single - double).max() < 1e-5


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.integers(1, 5), st.booleans(), st.integers(0, 1))
def test_every_visit_finds_its_neighbours_one_half_sweep_behind(extra, sweeps, odd, first):
    ends = np.cumsum([0, *(4 * sweeps + 2 * each for each in extra)]).tolist()
    count = ends[-1] + odd
    done = np.zeros(count, int)
    for phase in plan_pass(tuple(itertools.pairwise(ends)), count, sweeps, first):
        own = [{(plane, colour) for plane, colour, _ in steps.tolist()} for steps in phase]
        for number, steps in enumerate(phase):
            others = set().union(*own[:number], *own[number + 1 :])
            for plane, colour, measured in steps.tolist():
                assert (colour, measured) == ((first + done[plane]) % 2, done[plane] // 2 == sweeps - 1)
                for beside in ((plane - 1) % count, (plane + 1) % count):
                    is_seam = odd and abs(beside - plane) > 1
                    assert done[beside] - done[plane] in ((beside == 0,) if is_seam else (0, 1))
                    assert (beside, colour if is_seam else 1 - colour) not in others
                done[plane] += 1
    assert (done == 2 * sweeps).all()


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(["sor", "multigrid"]), st.booleans())
def test_the_tolerance_is_true_on_random_cases(seed, method, plane_correction):
    try:
        result = solved(random_case(seed), method=method, plane_correction=plane_correction)
    except CaseError:
        assume(False)
    assert true_error(result) < 1e-6


def test_ions_that_move_too_far_for_their_tangent_get_exact_sweeps(batches):
    assert true_error(solved(MONOLAYER, {"mesh.spacing": 0.5, "electrolyte.stern_thickness": 1}, initial=0)) < 1e-6
    assert batches[0] is None
    assert batches[-1] is not None


@pytest.mark.parametrize("method", ["sor", "multigrid"])
@pytest.mark.parametrize(("volts", "length"), [(1e-60, 1), (1e60, 1), (1, 1e-9)])
def test_the_range_of_single_precision_is_no_limit(method, volts, length):
    def scaled(volts, length):
        held = [{"box": {"x": [0.25 * length, 0.5 * length], "y": [0.5 * length, 0.75 * length]}, "potential": volts}]
        case = box((16, 20, 24), {"potential": 0}, conductors=held, charges=[], solver={}, output={})
        case["domain"] = {axis: [0, length] for axis in "xyz"}
        case["boundaries"]["z"] = "insulating"
        return solved(case, method=method, tolerance=1e-9 * volts).potential / volts

    assert np.abs(scaled(volts, length) - scaled(1, 1)).max() < 2e-9


def test_multigrid_turns_to_double_precision_only_where_rounding_spoils_it(monkeypatch):
    """A trace of salt is all that sets the potential's level, so each correction is almost a constant."""
    kinds, build = [], mixed_precision.Hierarchy
    monkeypatch.setattr(mixed_precision, "Hierarchy", lambda given, kind: kinds.append(kind) or build(given, kind))

    def mean_potential(concentration):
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
        return np.trapezoid(np.trapezoid(result.potential)) / 60**2

    # The ions hold the opposite charge, whatever their concentration.
    expected = 1e-3 * 0.02569258 / (2 * 6.02214076e-4 * 70)
    assert mean_potential(0.1) == pytest.approx(expected, abs=1e-6)
    assert kinds == [np.float32]
    assert mean_potential(1e-12) == pytest.approx(expected, abs=1e-6)
    assert kinds == [np.float32, np.float32, np.float64]


@given(st.integers(0, 10**6))
def test_shared_rows_add_up_as_dense_ones_do(seed):
    rng = np.random.default_rng(seed)
    shape = 7, 6, int(rng.integers(1, 20))
    kinds = np.sort(rng.integers(0, 3, shape[:2]), axis=1)
    field = rng.random((3, shape[2]))[kinds] * rng.choice([0, 1, 2, 1e-30], (*shape[:2], 1))
    rows = ScaledRows.of(np.concatenate([field[..., ::2], field[..., 1::2]], axis=2), shape)
    np.testing.assert_allclose(rows.dense(), field, rtol=1e-6)
    targets, sums = rng.integers(-1, 12, shape[:2]), np.zeros((13, shape[2]))
    np.add.at(sums, targets, field)
    np.testing.assert_allclose(rows.summed(targets, (4, 3)).dense().reshape(12, -1), sums[:12], rtol=1e-5)


def test_a_separable_field_has_one_row():
    widths = [np.geomspace(1e-4, 1e4, count) for count in (30, 20, 25)]
    assert len(ScaledRows.of(np.einsum("i,j,k->ijk", *widths), (30, 20, 25)).rows) == 1
