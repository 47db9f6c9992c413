"""Red-black sweeps on several threads. The result does not depend on their number."""

from functools import lru_cache

import numpy as np

from poisson_cli.solvers.kernels.lanes import WIDTH
from poisson_cli.solvers.kernels.layered_sweeps import relax_layers
from poisson_cli.solvers.kernels.stencil import IonTerm, Source, Stencil
from poisson_cli.solvers.kernels.sweeps import RED, relax_planes
from poisson_cli.solvers.operators.residual import diagonal, edges_below
from poisson_cli.solvers.operators.vector_algebra import largest_of
from poisson_cli.solvers.threads import run_all, shares

# The layered sweep is about twice as fast as the others, so a thread needs more nodes. A long run of sweeps needs more
# still, since on one thread it stays in one core's cache; a short one follows threaded work that has spread the data.
_SHORT_RUN, _SHORT_DISCOUNT, _LONG_DISCOUNT = 2, 2, 6


@lru_cache(maxsize=256)
def _schedule(
    runs: tuple[tuple[int, int], ...], nx: int, first: int
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Plan one sweep as passes (colour, start, stop), given each thread's run of planes.

    Returns the threads' passes; the closing passes, which relax the second colour on each run's end planes once the
    threads are done; and all of them in order, for a single thread.
    """
    leading = [np.array([(first, start, stop)]) for start, stop in runs]
    rims = sorted({plane for start, stop in runs for plane in (start, stop - 1)})
    closing = [(1 - first, plane, plane + 1) for plane in rims]
    # With an odd count, the two ends of a periodic axis share a colour, so the last plane goes on its own.
    if runs[-1][1] < nx:
        closing = [(first, nx - 1, nx), *closing, (1 - first, nx - 1, nx)]
    return leading, np.array(closing), np.vstack([*leading, closing])


def _layer_table(a: Stencil, ions: IonTerm | None, omega: float) -> np.ndarray | None:
    """The coefficients for `relax_layers`, if every row has the same ones."""
    volume = a.sink if ions is None else ions.volume
    if a.up_z is not a.down_z or any(array.shape[:2] != (1, 1) for array in (*a, volume)):
        return None
    total = diagonal(a, a.sink.shape)
    gain = np.divide(omega, total, out=np.zeros(total.shape), where=a.free)
    columns = np.concatenate([a.up_x, a.up_y, edges_below(a.up_z), a.up_z, a.sink, gain, total, volume * a.free])[:, 0]
    # Each half row starts on a cache line, since a load that spans two costs twice as much.
    middle = (columns.shape[1] + 1) // 2
    size = len(columns) * 2 * -(-middle // WIDTH) * WIDTH
    room = np.zeros(size + WIDTH)
    table = room[-room.ctypes.data // room.itemsize % WIDTH :][:size].reshape(len(columns), 2, -1)
    table[:, 0, :middle], table[:, 1, : columns.shape[1] - middle] = columns[:, :middle], columns[:, middle:]
    return table


class RedBlack:
    """Red-black SOR sweeps. With `omega` None, each node takes the step of `minimise`."""

    def __init__(self, a: Stencil, ions: IonTerm | None, omega: float | None, shape: tuple[int, ...]) -> None:
        self._stencil, self._ions, self._omega = a, ions, omega
        self._table = _layer_table(a, ions, omega) if omega and shape[0] > 1 else None

    def sweep(self, source: Source, phi: np.ndarray, count: int, first: int = RED) -> float:
        """Run `count` sweeps in place, starting with the colour `first`. Returns the largest change in the last."""

        def run(passes: np.ndarray, repeats: int = 1) -> float:
            if self._table is not None:
                return relax_layers(self._table, source, self._ions, phi, passes, repeats)
            return relax_planes(self._stencil, source, self._ions, self._omega, phi, phi, passes, repeats)

        discount = 1 if self._table is None else _SHORT_DISCOUNT if count <= _SHORT_RUN else _LONG_DISCOUNT
        nx, work = len(phi), phi.size // discount
        runs = tuple(shares(nx - nx % 2 or 1, work))
        leading, closing, whole = _schedule(runs, nx, first)
        if len(runs) == 1:
            return run(whole, count)
        for _ in range(count):
            changes = [*run_all(run, leading), run(closing)]
        return largest_of(changes)
