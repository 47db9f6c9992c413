"""The answer does not depend on the threads, which are forced here onto meshes small enough to check."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solving import MONOLAYER, solved

from poisson_cli import ConvergenceError
from poisson_cli.solvers.operators.wavefronts import plan_pass, red_black_sweeps
from poisson_cli.solvers.threads import parallel_for, using_threads


@pytest.mark.parametrize(("nodes", "shares"), [(1999, 1), (2000, 2), (3000, 3), (10**6, 5)])
def test_a_thread_starts_only_for_enough_nodes(nodes, shares):
    with using_threads(5, nodes_per_thread=1000):
        ranges = parallel_for(range, 23, nodes)
    assert len(ranges) == shares
    assert list(itertools.chain(*ranges)) == list(range(23))


def test_an_error_on_another_thread_reaches_the_caller():
    def task(start, stop):
        if start > 0:
            raise MemoryError

    with using_threads(2, nodes_per_thread=1), pytest.raises(MemoryError):
        parallel_for(task, 2, nodes=2)


@pytest.mark.parametrize("method", ["sor", "jacobi", "multigrid", "fft"])
@pytest.mark.parametrize(("nx", "ny"), [(12, 20), (13, 21)])
def test_threads_change_nothing(method, nx, ny):
    def potential(threads):
        mesh = {"mesh.cells.x": nx, "mesh.cells.y": ny}
        with using_threads(threads, nodes_per_thread=1000):
            return solved(MONOLAYER, mesh, method=method, criterion="none", max_iterations=12).potential

    alone = potential(1)
    for threads in (2, 5):
        assert np.abs(potential(threads) - alone).max() < 1e-11


@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel", "minimise"])
@pytest.mark.parametrize("threads", [2, 5])
def test_nor_do_they_in_batches_of_many_sweeps(method, threads):
    """Only `criterion: error` runs such batches, and only once the iterations have mounted up."""
    case = {
        "units": "reduced",
        "domain": {"x": [0, 1], "y": [0, 1]},
        "mesh": {"cells": 60},
        "boundaries": {"all": {"potential": 0}},
        "charges": [{"density": "10 * x - 7 * y"}],
    }
    with using_threads(1):
        sweep_by_sweep = solved(case, method=method, criterion="none", max_iterations=300)
    with using_threads(threads, nodes_per_thread=100), pytest.raises(ConvergenceError) as stop:
        solved(case, method=method, max_iterations=300)
    in_batches = stop.value.result
    assert np.diff(in_batches.history["iteration"]).max() > 4
    assert np.array_equal(in_batches.potential, sweep_by_sweep.potential)


@pytest.mark.parametrize(("cache_bytes", "is_blocked"), [(1e6, False), (4000, True)])
def test_a_field_larger_than_the_cache_gets_several_sweeps_in_a_pass(cache_bytes, is_blocked):
    field = np.zeros((40, 5, 5))
    visits_to_plane = np.zeros(len(field), int)
    visits_in_call = []

    def relax(visits, repeats):
        np.add.at(visits_to_plane, visits[:, 0], repeats)
        visits_in_call.append(len(visits))
        return 0.0

    red_black_sweeps(relax, field, sweeps=11, first_colour=0, cache_bytes=cache_bytes)
    assert (visits_to_plane == 2 * 11).all()
    assert (max(visits_in_call) > 2 * len(field)) == is_blocked


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.integers(1, 5), st.booleans(), st.integers(0, 1))
def test_every_visit_finds_its_neighbours_one_half_sweep_behind(spare_pairs, sweeps, is_odd, first_colour):
    slab_widths = [4 * sweeps + 2 * pairs for pairs in spare_pairs]
    slab_ends = np.cumsum([0, *slab_widths]).tolist()
    planes = slab_ends[-1] + is_odd
    half_sweeps_done = np.zeros(planes, int)
    for phase in plan_pass(tuple(itertools.pairwise(slab_ends)), planes, sweeps, first_colour):
        written = [{(plane, colour) for plane, colour, _ in visits.tolist()} for visits in phase]
        for thread, visits in enumerate(phase):
            written_by_others = set().union(*written[:thread], *written[thread + 1 :])
            for plane, colour, is_measured in visits.tolist():
                done = half_sweeps_done[plane]
                assert colour == (first_colour + done) % 2
                assert is_measured == (done // 2 == sweeps - 1)
                for neighbour in ((plane - 1) % planes, (plane + 1) % planes):
                    lead = half_sweeps_done[neighbour] - done
                    if is_odd and abs(neighbour - plane) > 1:  # the two ends share a colour, and plane 0 goes first
                        assert lead == (1 if neighbour == 0 else 0)
                        assert (neighbour, colour) not in written_by_others
                    else:
                        assert lead in (0, 1)
                        assert (neighbour, 1 - colour) not in written_by_others
                half_sweeps_done[plane] += 1
    assert (half_sweeps_done == 2 * sweeps).all()
