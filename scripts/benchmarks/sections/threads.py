"""Each method on two threads, against one."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.bench import THREADS, Bench, medians, seconds_of
from benchmarks.cases import monolayer, two_conductors
from benchmarks.internals import all_nodes, method_seconds
from benchmarks.table import Report, Row, at_least, duration

_PAYING_NODES = 1_000_000
_SPEED_UP = 1.3
_NOISE = 0.05  # small meshes run the same code on any number of threads, so a ratio of 1 must pass
_FILMS = (20, 36, 160), (28, 48, 180), (36, 64, 224), (48, 84, 249), (80, 140, 360)
_CUBES = 49, 65, 81, 101, 161


def _products(threads: int) -> float:
    """Seconds for arithmetic that shares nothing. On a virtual machine, two cores may be two threads of one."""
    matrix = np.ones((300, 300))
    with ThreadPoolExecutor(threads) as pool:
        return seconds_of(lambda: list(pool.map(lambda _: matrix @ matrix, range(40))))


def measure(bench: Bench) -> Report:
    count = bench.size(5, 2)
    cases = [
        *(("`sor`, monolayer", monolayer(shape, "nonlinear", "sor")) for shape in _FILMS[:count]),
        *(("`multigrid`, two conductors", two_conductors(side, "multigrid")) for side in _CUBES[:count]),
    ]
    for name, case in cases:
        method_seconds(case, THREADS)  # loads the kernels
        several, one, products_on_several, products_on_one = medians(
            3 * bench.repeats,
            partial(method_seconds, case, THREADS),
            partial(method_seconds, case, 1),
            partial(_products, THREADS),
            partial(_products, 1),
        )
        nodes = all_nodes(case)
        what = f"{name}, {nodes:,} nodes: speed-up"
        target = _SPEED_UP if nodes >= _PAYING_NODES else 1 - _NOISE
        against = f"one thread {duration(one)}; matrix products gain {products_on_one / products_on_several:.2f}"
        yield Row(what, duration(several), against, one / several, at_least(target))
