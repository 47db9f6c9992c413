"""A 1-D problem with sheets of two-state charges, solved to rounding in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from poisson_cli.problem.ion_law import Ions
from poisson_cli.solvers.kernels import reacting_line as rows
from poisson_cli.solvers.operators.equations import ion_term_of


class OddsLaw(NamedTuple):
    """The log odds of each sheet's second state: x = drive − gauges @ φ − coupling @ f."""

    gauges: np.ndarray
    coupling: np.ndarray
    drive: np.ndarray


class LineSolver:
    """The last node is held at zero. Charges are per area and over ε₀. Each solve starts from the one before."""

    def __init__(
        self, edges: np.ndarray, ions: Ions, volume: np.ndarray, charge: np.ndarray, sheets: np.ndarray, held: bool
    ) -> None:
        """`sheets` has a row of charges at the nodes for each sheet, which its fraction multiplies."""
        count = len(sheets)
        self._table = np.zeros((1, rows.SHEETS + count, len(volume)))
        self._border, self._sheets, self._held = np.zeros((count, count + 1)), sheets, held
        self._rows, self._first_charge = self._table[0], float(charge[0])
        self._rows[rows.EDGES, :-1], self._rows[rows.SOURCE] = edges, charge
        self._ions = self._exact_ions = None
        if ions.linear:
            self._rows[rows.SINK] = ions.screening * volume
        else:
            self._ions = ion_term_of(ions, volume.reshape(1, 1, -1))
            self._exact_ions = self._ions._replace(least_slope=-math.inf)
        self.potential = self._rows[rows.POTENTIAL]
        self.responses = self._rows[rows.ELECTRODE :]
        """The change of potential for a unit more on the electrode, and then for a unit of each fraction."""

    def set_electrode(self, value: float) -> None:
        """The first node's potential if it is held, or else the charge on it."""
        if self._held:
            self.potential[0] = value
        else:
            self._rows[rows.SOURCE, 0] = self._first_charge + value

    def solve(self, odds: np.ndarray, law: OddsLaw | None = None) -> bool:
        """Whether it converged. With a `law`, `odds` is solved for too, in place."""
        equations = self._table, self._ions, self._held, self._sheets
        converged = rows.solve_reacting_line(*equations, law and tuple(law), odds, self._border)
        rows.linearise(self._table, self._exact_ions, self._held, self._sheets, odds)
        return bool(converged)

    def ion_charges(self) -> np.ndarray:
        return self._rows[rows.ION_CHARGE] - self._rows[rows.SINK] * self.potential

    def ion_sinks(self) -> np.ndarray:
        """The slope of minus `ion_charges`."""
        return self._rows[rows.ION_SINK] + self._rows[rows.SINK]
