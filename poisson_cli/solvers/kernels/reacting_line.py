"""Newton's method for a 1-D Poisson–Boltzmann problem, together with charged sheets that have two states.

    Σ g (φ − φ_neighbour) + sink φ = source + volume ρ(φ)/ε₀ + Σₕ sheetₕ fₕ,        fₕ = 1 / (1 + exp(−xₕ))
    xₕ = driveₕ − weightsₕ · φ − Σⱼ couplingₕⱼ fⱼ

fₕ is the fraction of sheet h in its second state, and xₕ is its log odds. The Jacobian is a tridiagonal J for φ with a
border for x, which a Schur complement removes. Nodes are in mesh order here.
"""

import math

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm, ion_response
from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH, first_lanes, load, row_of, store

# Every field along the line is a row of one `table`, of shape (1, rows, nodes). These rows are given:
CONDUCTANCE = 0
SINK = 1
SOURCE = 2
POTENTIAL = 3
# These are filled by `linearise`:
ION_CHARGE = 4
ION_SINK = 5
_MULTIPLIERS = 6  # of the back substitution
_STEP = 7  # Newton's step for φ
ELECTRODE = 8  # the response of φ to a unit more on the electrode
SHEETS = 9  # from here on, its response to a unit of each sheet's fraction

_MAX_STEPS = 5000
_SATURATED = 40.0  # log odds past which f no longer changes
_LEAST_PIVOT = 1e-6
_LONGEST_FULL_STEP = 0.1  # in the exponent of a Boltzmann factor
_POTENTIAL_TOLERANCE = 1e-10  # on a step, relative to max |φ|
_LEAST_POTENTIAL = 1e-6  # stands for max |φ| where that is smaller
_EXPONENT_TOLERANCE = 1e-8

Law = tuple[np.ndarray, np.ndarray, np.ndarray]  # weights, coupling and drive


@inlined
def _fill_ion_rows(table: np.ndarray, ions: IonTerm | None) -> None:
    if ions is not None:
        nz = table.shape[2]
        for k in range(0, nz, WIDTH):
            mask = first_lanes(nz - k)
            density, screening = ion_response(ions, load(row_of(table, 0, POTENTIAL), k, mask))
            volume = load(row_of(ions.volume, 0, 0), k, mask)
            store(row_of(table, 0, ION_CHARGE), k, mask, volume * density)
            store(row_of(table, 0, ION_SINK), k, mask, volume * screening)


@kernel
def linearise(table: np.ndarray, ions: IonTerm | None, held: bool, sheets: np.ndarray, odds: np.ndarray) -> None:
    """Find Newton's step at fixed fractions, and the responses of φ, by the Thomas algorithm."""
    _fill_ion_rows(table, ions)
    _, rows, nz = table.shape
    g = row_of(table, 0, CONDUCTANCE)
    phi = row_of(table, 0, POTENTIAL)

    # The right-hand sides: the residual, a unit on the electrode, and each sheet's charge.
    for k in range(nz - 1):
        from_below = g[k - 1] * (phi[k - 1] - phi[k]) if k else 0.0
        inflow = g[k] * (phi[k + 1] - phi[k]) + from_below
        table[0, _STEP, k] = inflow + table[0, SOURCE, k] + table[0, ION_CHARGE, k] - table[0, SINK, k] * phi[k]
        table[0, ELECTRODE, k] = 0.0 if k else 1.0
    for sheet in range(len(odds)):
        fraction = 1 / (1 + math.exp(-odds[sheet]))
        for k in range(nz - 1):
            table[0, _STEP, k] += sheets[sheet, k] * fraction
            table[0, SHEETS + sheet, k] = sheets[sheet, k]

    # Forward elimination. Each pivot is a sum of positive terms, which loses no digits.
    through_below = 0.0  # the conductance to ground through the nodes below
    for k in range(nz - 1):
        is_fixed = held and k == 0
        to_ground = through_below + table[0, SINK, k] + table[0, ION_SINK, k]
        inverse_pivot = 0.0 if is_fixed else 1 / (to_ground + g[k])
        through_below = g[k] if is_fixed else g[k] * to_ground * inverse_pivot
        table[0, _MULTIPLIERS, k] = g[k] * inverse_pivot
        for row in range(_STEP, rows):
            from_below = g[k - 1] * table[0, row, k - 1] if k else 0.0
            table[0, row, k] = (table[0, row, k] + from_below) * inverse_pivot
        if is_fixed:
            table[0, ELECTRODE, 0] = 1.0

    # Back substitution.
    for k in range(nz - 3, -1, -1):
        for row in range(_STEP, rows):
            table[0, row, k] += table[0, _MULTIPLIERS, k] * table[0, row, k + 1]


@inlined
def _solve_border(border: np.ndarray) -> None:
    """Gauss–Jordan elimination of an augmented matrix, which leaves the solution in the last column.

    A negative pivot marks an unstable state. Taking its magnitude leads away from that, to a stable one.
    """
    count = border.shape[0]
    for h in range(count):
        pivot = max(abs(border[h, h]), _LEAST_PIVOT)
        for column in range(h + 1, count + 1):
            border[h, column] /= pivot
            for row in range(count):
                if row != h:
                    border[row, column] -= border[row, h] * border[h, column]


@inlined
def _odds_per_fraction(odds: float) -> float:
    """dx/df = 1 / (f (1 − f))."""
    return 2 + 2 * math.cosh(odds)


@inlined
def _step_odds(table: np.ndarray, law: Law | None, odds: np.ndarray, border: np.ndarray) -> float:
    """Put Newton's step for x in the border's last column, and add its effect to the step for φ.

    Returns the largest step of a sheet that is not saturated.
    """
    largest_step = 0.0
    if law is not None:
        weights, coupling, drive = law
        count, nz = weights.shape

        # The Schur complement of J, with its right-hand side as the last column.
        for h in range(count):
            border[h, count] = drive[h] - odds[h]
            for k in range(nz):
                border[h, count] -= weights[h, k] * (table[0, POTENTIAL, k] + table[0, _STEP, k])
            for j in range(count):
                interaction = coupling[h, j]
                for k in range(nz):
                    interaction += weights[h, k] * table[0, SHEETS + j, k]
                identity = 1.0 if h == j else 0.0
                border[h, j] = identity + interaction / _odds_per_fraction(odds[j])
                border[h, count] -= coupling[h, j] / (1 + math.exp(-odds[j]))
        _solve_border(border)

        for h in range(count):
            step = border[h, count]
            fraction_step = step / _odds_per_fraction(odds[h])
            for k in range(nz):
                table[0, _STEP, k] += table[0, SHEETS + h, k] * fraction_step
            if min(odds[h], odds[h] + step) < _SATURATED and max(odds[h], odds[h] + step) > -_SATURATED:
                largest_step = max(largest_step, abs(step))
    return largest_step


@kernel
def solve_reacting_line(
    table: np.ndarray,
    ions: IonTerm | None,
    held: bool,
    sheets: np.ndarray,
    law: Law | None,
    odds: np.ndarray,
    border: np.ndarray,
) -> bool:
    """Solve for φ and the log `odds` in place, and say whether that converged. Without a `law`, the odds are fixed.

    The last node is held, and the first if `held`. A step that would multiply some Boltzmann factor by e^δ is cut to
    ln(1 + δ)/δ of itself, the length that is safe for a self-concordant function.
    """
    for _ in range(_MAX_STEPS):
        linearise(table, ions, held, sheets, odds)
        exponent_change = _step_odds(table, law, odds, border)  # δ
        largest_step = 0.0
        largest_phi = _LEAST_POTENTIAL
        for k in range(table.shape[2]):
            step = abs(table[0, _STEP, k])
            if not step < math.inf:
                return False
            largest_step = max(largest_step, step)
            largest_phi = max(largest_phi, abs(table[0, POTENTIAL, k]))
            if ions is not None:  # noqa: SIM102 (numba drops this branch only if it stands alone)
                if ions.volume[0, 0, k] > 0:
                    exponent_change = max(exponent_change, step / ions.voltage_scale)

        length = math.log1p(exponent_change) / exponent_change if exponent_change > _LONGEST_FULL_STEP else 1.0
        for k in range(table.shape[2]):
            table[0, POTENTIAL, k] += length * table[0, _STEP, k]
        if law is not None:
            for sheet in range(len(odds)):
                odds[sheet] += length * border[sheet, len(odds)]
        if largest_step <= _POTENTIAL_TOLERANCE * largest_phi and exponent_change <= _EXPONENT_TOLERANCE:
            return True
    return False
