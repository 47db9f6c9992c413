"""The order in which red-black sweeps visit the planes of a mesh: several sweeps to a pass, on several threads.

This is temporal blocking by trapezoids. Each thread takes a slab of planes, and runs all half-sweeps over it as a
wavefront, each one plane behind the last, so that memory is read once. Each half-sweep leaves out one more plane at
both ends of the slab, since it cannot wait for the next thread. The wedges at the seams follow, also in parallel.
Every node sees the values that it would in whole half-sweeps, so the result is the same to the last bit.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from poisson_cli.solvers.operators.vector_algebra import largest_of
from poisson_cli.solvers.threads import STENCIL_WORK, parallel_map, split_among_threads

_CACHE_BYTES = 12e6  # of the last-level cache, that one thread may take
_MOST_SWEEPS_PER_PASS = 10
_PLANES_PER_SWEEP = 4  # that a slab needs: each of the two half-sweeps leaves out one at both ends

Slabs = tuple[tuple[int, int], ...]  # the range of planes of each thread


def red_black_sweeps(
    relax: Callable[[np.ndarray, int], float],
    field: np.ndarray,
    sweeps: int,
    first_colour: int,
    cache_bytes: float = _CACHE_BYTES,
) -> float:
    """Sweep a field by calls of the kernel `relax(visits, repeats)`. Returns the last sweep's largest change.

    A field larger than `cache_bytes` gets several sweeps in each pass, even on one thread.
    """
    planes = len(field)
    work = field.size * (STENCIL_WORK if field.dtype == np.float64 else 1)
    # Planes are shared out in pairs, and each slab is wide enough for one sweep. An odd plane goes to the last wedge.
    slabs = tuple((2 * start, 2 * stop) for start, stop in split_among_threads(planes // 2, work, shortest=2))
    narrowest = min(stop - start for start, stop in slabs)
    if len(slabs) == 1 and (field.nbytes < cache_bytes or narrowest < 2 * _PLANES_PER_SWEEP):
        # Nothing is gained by blocking, so the kernel repeats one sweep.
        [[one_sweep]] = plan_pass(slabs, planes, 1, first_colour)
        return relax(one_sweep, sweeps)

    # A wavefront spans two planes for each sweep, and two more.
    sweeps_in_cache = int(cache_bytes * planes / field.nbytes / 2) - 1
    sweeps_per_pass = max(1, min(_MOST_SWEEPS_PER_PASS, narrowest // _PLANES_PER_SWEEP, sweeps_in_cache))
    passes = math.ceil(sweeps / sweeps_per_pass)
    for number in range(passes):
        sweeps_in_pass = (sweeps + number) // passes  # these are as equal as can be, and add up to `sweeps`
        changes = []
        for phase in plan_pass(slabs, planes, sweeps_in_pass, first_colour):
            changes += parallel_map(lambda visits: relax(visits, 1), phase)
    return largest_of(changes)


@lru_cache(maxsize=256)
def plan_pass(slabs: Slabs, planes: int, sweeps: int, first_colour: int) -> list[list[np.ndarray]]:
    """The phases of one pass, which run in turn. Each has the visits of each thread, as the kernels take them."""
    next_starts = [start for start, _ in slabs[1:]] + [planes]
    trapezoids = []
    wedges = []
    for (start, stop), next_start in zip(slabs, next_starts, strict=True):
        trapezoids.append(_trapezoid(start, stop, sweeps).table(first_colour, sweeps))
        wedges.append(_wedge(stop, next_start, planes, sweeps).table(first_colour, sweeps))
    if len(slabs) == 1:
        return [[np.vstack(trapezoids + wedges)]]
    return [trapezoids, wedges]


class _Visits(NamedTuple):
    plane: np.ndarray
    half_sweep: np.ndarray

    def table(self, first_colour: int, sweeps: int) -> np.ndarray:
        """Rows of (plane, colour, is measured). The last sweep is the one that is measured."""
        colour = (first_colour + self.half_sweep) % 2
        is_measured = self.half_sweep // 2 == sweeps - 1
        return np.column_stack([self.plane, colour, is_measured])


def _wavefront(start: int, stop: int, sweeps: int) -> _Visits:
    """The first half-sweep goes from `start` up to `stop`, and each of the others follows one plane behind."""
    leading_plane, half_sweep = np.mgrid[start:stop, : 2 * sweeps]
    return _Visits(leading_plane - half_sweep, half_sweep)


def _trapezoid(start: int, stop: int, sweeps: int) -> _Visits:
    """What a thread can do in its slab without the others."""
    plane, half_sweep = _wavefront(start, stop, sweeps)
    inside = plane >= start + half_sweep
    return _Visits(plane[inside], half_sweep[inside])


def _wedge(low: int, high: int, planes: int, sweeps: int) -> _Visits:
    """What two trapezoids leave, of which one stops at `low` and the next starts at `high`."""
    plane, half_sweep = _wavefront(low, high + _PLANES_PER_SWEEP * sweeps, sweeps)
    inside = plane < high + half_sweep
    plane = plane[inside] % planes
    half_sweep = half_sweep[inside]
    if high != low:
        # With an odd count, the two ends of a periodic axis share a colour. So sort by half-sweep and then by plane.
        half_sweep, plane = np.divmod(np.unique(half_sweep * planes + plane), planes)
    return _Visits(plane, half_sweep)
