"""A 1-D problem with sheets of two-state charges, solved to rounding in one compiled call.

`kernels/reacting_line.py` has the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from poisson_cli.problem.ion_law import Ions
from poisson_cli.solvers.kernels import reacting_line
from poisson_cli.solvers.kernels.reacting_line import (
    CONDUCTANCE,
    ELECTRODE,
    ION_CHARGE,
    ION_SINK,
    POTENTIAL,
    SHEETS,
    SINK,
    SOURCE,
)
from poisson_cli.solvers.operators.equations import ion_term_of


class OddsLaw(NamedTuple):
    """The log odds of each sheet's second state: x = drive − weights @ φ − coupling @ f, with f the fractions."""

    weights: np.ndarray
    coupling: np.ndarray
    drive: np.ndarray


class LineSolver:
    """The first node is the electrode, and the last is held at zero. Each solve starts from the one before.

    Charges are per area and over ε₀.
    """

    def __init__(
        self, edges: np.ndarray, ions: Ions, volume: np.ndarray, charge: np.ndarray, sheets: np.ndarray, held: bool
    ) -> None:
        """
        edges:  the conductance from each node to the next.
        volume: the volume that ions reach in each node's cell.
        charge: the fixed charge at each node.
        sheets: a row of charges at the nodes for each sheet, which its fraction multiplies.
        held:   whether the electrode has a given potential, rather than a given charge.
        """
        self._sheets = sheets
        self._held = held
        self._fixed_charge_at_electrode = float(charge[0])
        self._border = np.zeros((len(sheets), len(sheets) + 1))
        self._table = np.zeros((1, SHEETS + len(sheets), len(volume)))
        self._rows = self._table[0]
        self._rows[CONDUCTANCE, :-1] = edges
        self._rows[SOURCE] = charge

        self._ions = None
        self._ions_with_true_screening = None
        if ions.linear:
            self._rows[SINK] = ions.screening * volume
        else:
            self._ions = ion_term_of(ions, volume.reshape(1, 1, -1))
            self._ions_with_true_screening = self._ions._replace(least_screening=-math.inf)

        self.potential = self._rows[POTENTIAL]
        # The change of potential for a unit more on the electrode, and then for a unit of each fraction.
        self.responses = self._rows[ELECTRODE:]

    def set_electrode(self, value: float) -> None:
        """The first node's potential if it is held, or else the charge on it."""
        if self._held:
            self.potential[0] = value
        else:
            self._rows[SOURCE, 0] = self._fixed_charge_at_electrode + value

    def solve(self, odds: np.ndarray, law: OddsLaw | None = None) -> bool:
        """Find `potential` and `responses`, and say whether that converged. With a `law`, find `odds` too, in place."""
        plain_law = None if law is None else tuple(law)
        converged = reacting_line.solve_reacting_line(
            self._table, self._ions, self._held, self._sheets, plain_law, odds, self._border
        )
        reacting_line.linearise(self._table, self._ions_with_true_screening, self._held, self._sheets, odds)
        return bool(converged)

    def ion_charges(self) -> np.ndarray:
        """In each node's cell."""
        return self._rows[ION_CHARGE] - self._rows[SINK] * self.potential

    def ion_sinks(self) -> np.ndarray:
        """Minus the derivative of `ion_charges` with respect to the potential."""
        return self._rows[ION_SINK] + self._rows[SINK]
