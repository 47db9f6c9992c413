"""A point that starts from its neighbour ends where a lone run does."""

import numpy as np
import pytest
from commands import CONFIGS
from studies.sweep.sweeping import column, numbers, sweep

from poisson_cli import load_case, load_result
from poisson_cli.results.contents import context_of
from poisson_cli.run.plan import make_plan
from poisson_cli.run.start import WARM_NOTE, Start, can_start_warm
from poisson_cli.studies.sweep.grid import make_grid
from poisson_cli.studies.sweep.study import SweepOptions, run_sweep
from poisson_cli.studies.sweep.tasks import Neighbour, PointObserver, Task, solve_task
from poisson_cli.worker_pool import IDLE_WORKER_BYTES

STRIP = CONFIGS / "microstrip.yaml", {"mesh": "{cells: 40}", "solver.method": "multigrid"}
PORE = CONFIGS / "nanopore.yaml", {"mesh": "{cells: 32}", "solver.method": "multigrid"}
PORE_OPTIONS = [*(f"--set={key}={value}" for key, value in PORE[1].items()), "--jobs=1"]
SALT = "electrolyte.concentration"


@pytest.fixture
def series(tmp_path):
    """Solves as a worker does, and returns the stored results."""

    def run(case, key, values, warm=True, more=()):
        (path, overrides), neighbour, results = case, Neighbour() if warm else None, []
        for value in values:
            task = Task(load_case(path, {**overrides, **dict(more), key: value}), "", 0.0, "point")
            outcome = solve_task(task, tmp_path, PointObserver(), neighbour)
            assert not outcome.reason
            assert len(set(outcome.warnings)) == len(outcome.warnings)
            results.append(load_result(tmp_path / outcome.file))
        return results

    return run


def started_warm(results):
    return [str(WARM_NOTE) in result.warnings for result in results]


def assert_identical(result, alone):
    assert np.array_equal(result.potential, alone.potential)
    assert result.summary | {"solve_seconds": 0} == alone.summary | {"solve_seconds": 0}
    assert result.warnings == alone.warnings


@pytest.mark.parametrize(
    ("case", "key", "values"),
    [
        (STRIP, "dielectrics.0.permittivity", [1000, 1010, 1020]),
        (PORE, "electrolyte.concentration", [0.1, 0.101, 0.102]),
    ],
)
def test_forwards_backwards_and_alone_agree_and_a_warm_point_takes_fewer_iterations(series, case, key, values):
    alone = series(case, key, values, warm=False)
    for order in (1, -1):
        results = series(case, key, values[::order])
        assert started_warm(results) == [False] + [True] * (len(values) - 1)
        assert_identical(results[0], alone[::order][0])
        assert results[-1].summary["iterations"] < alone[::order][-1].summary["iterations"]
        for warm, cold in zip(results[1:], alone[::order][1:], strict=True):
            assert np.abs(warm.potential - cold.potential).max() < 1e-6
            assert warm.summary["iterations"] == warm.history["iteration"][-1] <= cold.summary["iterations"]
            assert list(warm.summary) == list(cold.summary)
            for name in {"ionised_fraction", "apparent_pKa", "capacitance", "field_energy"} & warm.summary.keys():
                assert warm.summary[name] == pytest.approx(cold.summary[name], rel=1e-5, abs=0)


def test_a_faint_or_absent_field_is_not_buried_under_its_neighbours_error(series):
    key, values = "conductors.0.potential", [1, 1e-9, 0]
    for result, alone in zip(series(STRIP, key, values), series(STRIP, key, values, warm=False), strict=True):
        assert_identical(result, alone)


def test_a_film_keeps_its_own_start(series):
    film = CONFIGS / "titration.yaml", {"mesh.spacing": 0.7}
    assert_identical(series(film, "electrolyte.pH", [8, 8.1])[1], *series(film, "electrolyte.pH", [8.1], warm=False))


@pytest.mark.parametrize("damage", [lambda phi: phi * np.nan, lambda phi: phi[:1]], ids=["not finite", "misshapen"])
def test_a_point_whose_warm_start_is_useless_is_solved_from_its_own(series, tmp_path, damage):
    (alone,) = series(PORE, SALT, [0.1], warm=False)
    neighbour = Neighbour(
        Start(context_of(alone).mesh, damage(alone.potential), context_of(alone).units.metres, is_neighbour=True)
    )
    task = Task(load_case(PORE[0], PORE[1] | {SALT: 0.1}), "", 0.0, "point")
    assert_identical(load_result(tmp_path / solve_task(task, tmp_path, PointObserver(), neighbour).file), alone)


UNEQUAL_IONS = [{"charge": 1, "concentration": 0.1, "size": 4}, {"charge": -1, "concentration": 0.1, "size": 7}]


@pytest.mark.parametrize(
    ("case", "change"),
    [
        *((PORE, {"solver.method": method}) for method in ("sor", "jacobi", "gauss-seidel")),
        (STRIP, {"solver.method": "minimise"}),
        (PORE, {"solver.criterion": "update"}),
        (PORE, {"solver.max_iterations": 50}),
        (STRIP, {"solver.initial": "planar"}),
        (STRIP, {"solver.initial": 0.5}),
        (STRIP, {"solver.scheme": "expanded"}),
        (STRIP, {"mesh": "{accuracy: 0.01}"}),
        (STRIP, {"conductors.0": {"name": "strip", "box": {"x": [-1e-3, 1e-3], "y": [1e-3, 2e-3]}, "charge": 1e-12}}),
        (PORE, {"output.snapshots": [1]}),
        (PORE, {"electrolyte": {"model": "steric", "ions": UNEQUAL_IONS}}),
    ],
)
def test_what_keeps_its_own_start(case, change):
    path, overrides = case
    assert can_start_warm(make_plan(load_case(path, overrides)))
    assert not can_start_warm(make_plan(load_case(path, overrides | change)))


@pytest.mark.slow
def test_a_sweep_starts_warm_until_a_worker_dies(tmp_path, gate):
    variations = "title=a,crash,b", f"{SALT}=0.1,0.101"
    _, rows = sweep(*variations, case=PORE[0], options=PORE_OPTIONS, cwd=tmp_path, env=gate.env, status=3)
    assert column(rows, "status") == ["converged"] * 2 + ["failed"] * 2 + ["converged"] * 2
    solved = rows[:2] + rows[4:]
    assert started_warm(load_result(tmp_path / "out" / row["file"]) for row in solved) == [False, True, False, False]
    assert numbers(solved[:2], "potential_min") == pytest.approx(numbers(solved[2:], "potential_min"), abs=1e-6)
    assert column(solved[:2], "warnings") == column(solved[2:], "warnings")


@pytest.mark.parametrize(
    ("variation", "solves_that_fit", "warm"),
    [
        ({SALT: [0.1, 0.101]}, 3, True),
        ({SALT: [0.1, 0.101]}, 1.5, False),
        ({"solver.tolerance": [1e-6, 1e-7]}, 3, False),
    ],
)
def test_no_point_is_warm_if_memory_is_short_or_the_solver_is_varied(variation, solves_that_fit, warm, tmp_path):
    path, overrides = PORE
    memory = IDLE_WORKER_BYTES + solves_that_fit * make_plan(load_case(path, overrides)).memory
    rows = run_sweep(make_grid(path, variation, overrides), SweepOptions(folder=tmp_path, jobs=1, memory=memory))
    assert started_warm(load_result(tmp_path / row["file"]) for row in rows) == [False, warm]
