"""The fast Poisson solver for layered problems: transforms along x and y, and a tridiagonal solve for each mode."""

from dataclasses import dataclass, replace

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH
from poisson_cli.solvers.kernels.tridiagonal import solve_columns
from poisson_cli.solvers.operators.row_order import slots
from poisson_cli.solvers.operators.vector_algebra import clear
from poisson_cli.solvers.spectral.transforms import Transform
from poisson_cli.solvers.threads import parallel_for

_SPARSE = 8  # a field is transformed plane by plane if it fills fewer than one in this many


@dataclass(frozen=True, eq=False)
class TridiagonalColumn:
    """The equations along z, in split row order. A lateral mode of eigenvalue λ adds λ · lateral to the sink."""

    g: np.ndarray  # the conductance from each node to the next; the last wraps round
    sink: np.ndarray
    lateral: np.ndarray
    free: np.ndarray

    def solve(self, eigenvalues: np.ndarray, rows: np.ndarray) -> None:
        """Replace each right-hand side in `rows` by its solution."""
        order = slots(len(self.g))
        is_cyclic = self.g[order[-1]] and self.free[0]
        if is_cyclic:
            self._solve_ring(eigenvalues, rows)
        else:
            self._solve_chain(eigenvalues, rows)

    def _solve_chain(self, eigenvalues: np.ndarray, rows: np.ndarray) -> None:
        def task(start: int, stop: int) -> None:
            scratch = np.zeros((2, 1, len(self.g) * WIDTH))
            some_eigenvalues = eigenvalues[None, None, start:stop]
            some_rows = rows[None, start:stop]
            solve_columns(self.g, self.sink, self.lateral, self.free, some_eigenvalues, some_rows, scratch)

        parallel_for(task, len(rows), rows.size)

    def _solve_ring(self, eigenvalues: np.ndarray, rows: np.ndarray) -> None:
        """Solve the cyclic system of a periodic z axis, through the Schur complement of node 0.

        Two open chains are solved: the given loads with node 0 held at 0, and no load with it held at 1. Node 0's own
        equation then gives its value, which is the multiple of the second solution to add to the first.
        """
        order = slots(len(self.g))
        second = order[1]
        last = order[-1]
        to_first = np.zeros(len(self.g))  # the conductance from each node to node 0
        np.add.at(to_first, [second, last], self.g[[0, last]])
        load_at_first = rows[:, 0].copy()

        chain = replace(self, free=np.concatenate([[False], self.free[1:]]))
        response = np.tile(to_first, (len(rows), 1))
        chain._solve_chain(eigenvalues, rows)
        chain._solve_chain(eigenvalues, response)
        response[:, 0] = 1.0

        # The Schur complement is the flux out of node 0. By conservation, that is the flux into sinks and fixed nodes.
        g = self.g[order]
        is_fixed = ~self.free[order]
        to_ground = self.sink.copy()
        to_ground[order] += g * np.roll(is_fixed, -1) + np.roll(g * is_fixed, 1)
        complement = response @ to_ground + eigenvalues * (response @ self.lateral)
        inflow = load_at_first + rows @ to_first
        value_at_first = np.divide(inflow, complement, out=np.zeros(len(rows)), where=complement > 0)
        response *= value_at_first[:, None]
        rows += response


def _row(array: np.ndarray, i: int, j: int) -> np.ndarray:
    """Row (i, j) of an array that broadcasts."""
    return array[i % array.shape[0], j % array.shape[1]]


class FourierSolver:
    """A `Preconditioner`, exact for a layered stencil. A sink that varies sideways is replaced by its plane means."""

    def __init__(self, mesh: Mesh, stencil: Stencil) -> None:
        x, y, _ = mesh.axes
        self._axes = (0, 1) if y.name else (0,)
        row_is_free = stencil.free.max(axis=2)
        free_along_x = row_is_free.any(axis=1)
        free_along_y = row_is_free.any(axis=0)
        along_x = Transform(x, lower_fixed=not free_along_x[0], upper_fixed=not free_along_x[-1])
        along_y = Transform(y, lower_fixed=not free_along_y[0], upper_fixed=not free_along_y[-1])
        self._transforms = (along_x, along_y)
        self.eigenvalues = np.add.outer(along_x.eigenvalues, along_y.eigenvalues).ravel()
        self._free_area = x.widths[along_x.free].sum() * y.widths[along_y.free].sum()

        # Per unit area, all free rows have the same equations. Take those of the first.
        i = int(along_x.free.argmax())
        j = int(along_y.free.argmax())
        area = x.widths[i] * y.widths[j]
        width_over_step = x.per_step[0] * y.widths[j]  # of the first edge along x; zero on a line
        self.column = TridiagonalColumn(
            g=_row(stencil.up_z, i, j) / area,
            sink=_row(stencil.sink, i, j) / area,
            lateral=_row(stencil.up_x, 0, j) / (width_over_step or 1.0),
            free=_row(stencil.free, i, j),
        )

    def refresh(self, sink: np.ndarray, plane_sinks: np.ndarray) -> None:
        self.column = replace(self.column, sink=plane_sinks.ravel() / self._free_area)

    def to_modes(self, field: np.ndarray, out: np.ndarray) -> None:
        """The forward transform along the lateral axes. `out` may be `field` itself."""
        # Point charges and plates fill only a few z planes, and the rest need no transform. The full search for
        # those planes runs only if the middle row is mostly zero.
        few = field.shape[2] // _SPARSE
        middle_row = field[len(field) // 2, field.shape[1] // 2]
        if np.count_nonzero(middle_row) < few:
            filled = np.flatnonzero(field.any(axis=(0, 1)))
            if 0 < len(filled) < few:
                planes = np.ascontiguousarray(field[:, :, filled])
                self.to_modes(planes, planes)
                if out is not field:
                    clear(out)
                out[:, :, filled] = planes
                return
        for axis in self._axes:
            self._transforms[axis].apply(field if axis == 0 else out, out, axis)

    def apply(self, residual: np.ndarray, out: np.ndarray) -> None:
        """out ← J⁻¹ residual. `out` may be `residual` itself."""
        if len(self.eigenvalues) == 1:  # a line needs no transform
            np.divide(residual, self._free_area, out=out)
            self.column.solve(self.eigenvalues, out[0])
            return
        self.to_modes(residual, out)
        self.column.solve(self.eigenvalues, out.reshape(-1, out.shape[2]))
        for axis in reversed(self._axes):
            self._transforms[axis].apply(out, out, axis, backward=True)

    def worst_case_gain(self, heights: np.ndarray) -> float:
        """A rigorous bound on max |error| / max |residual per volume|.

        By the maximum principle, it is the largest potential that a unit source density gives in the 1-D problem.
        """
        column = self.column
        if column.free.all() and not column.sink.any():
            return np.inf
        response = heights.reshape(1, -1).copy()
        column.solve(np.zeros(1), response)
        return float(response.max())
