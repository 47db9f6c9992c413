"""Subtracting a blank scan from a voltammogram."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import listed
from poisson_cli.tables.measurements import Voltammogram
from poisson_cli.tables.records import agree

_OVERHANG = 2  # of the blank's steps, by which a row may lie beyond its end


def _blank_error(message: str) -> CaseError:
    return CaseError(Finding(message, place="--blank"))


def _matching_blank(scan: Voltammogram, blanks: Sequence[Voltammogram]) -> Voltammogram:
    """That with the same scan rate, and with the same inputs where both have them."""
    at_rate = [blank for blank in blanks if agree(blank.scan_rate, scan.scan_rate)]
    if not at_rate:
        rates = listed(dict.fromkeys(f"{blank.scan_rate:.4g}" for blank in blanks), "and")
        found = f"{scan.path} was scanned at {scan.scan_rate:.4g} V/s, and the blank at {rates} V/s"
        raise _blank_error(f"{found}; give a --blank for each rate, or use --baseline")
    matching = [
        blank
        for blank in at_rate
        if all(
            np.isclose(blank.inputs[key][0], scan.inputs[key][0]) for key in blank.inputs.keys() & scan.inputs.keys()
        )
    ]
    if len(matching) != 1:
        raise _blank_error(
            f"{len(matching) or 'no'} blank scans suit {scan.path}; give one for its rate and conditions"
        )
    return matching[0]


def _in_unit_of(scan: Voltammogram, blank: Voltammogram) -> float:
    """What the blank's currents are multiplied by."""
    if scan.is_density == blank.is_density:
        return 1.0
    area = scan.area or blank.area
    if area is None:
        raise _blank_error(f"of {scan.path} and {blank.path}, only one is per area; add --area")
    return 1 / area if scan.is_density else area


def without_blank(scan: Voltammogram, blanks: Sequence[Voltammogram], is_compared: np.ndarray) -> Voltammogram:
    """The blank is interpolated at each row's potential, in the same direction and cycle, or else in its last cycle."""
    blank = _matching_blank(scan, blanks)
    factor = _in_unit_of(scan, blank)
    overhang = _OVERHANG * np.quantile(np.abs(np.diff(blank.potentials)), 0.9)
    currents = scan.currents.copy()
    errors = None if scan.errors is None else scan.errors.copy()
    for cycle, direction in np.unique(np.column_stack([scan.cycles, scan.directions]), axis=0):
        rows = (scan.cycles == cycle) & (scan.directions == direction)
        is_alike = (blank.directions == direction) & ~blank.overloaded
        if is_alike.any():
            is_alike &= blank.cycles == blank.cycles[is_alike & (blank.cycles <= cycle)].max(initial=1)
        alike = np.flatnonzero(is_alike)
        alike = alike[np.argsort(blank.potentials[alike], kind="stable")]
        potentials = blank.potentials[alike]

        needed = scan.potentials[rows & is_compared]
        low, high = (potentials[0] - overhang, potentials[-1] + overhang) if len(alike) else (np.inf, -np.inf)
        if ((needed < low) | (needed > high)).any():
            way = "rising" if direction > 0 else "falling"
            extent = f"from {needed.min():.4g} to {needed.max():.4g} V"
            raise _blank_error(f"{blank.path} does not cover the {way} scan of {scan.path}, {extent}; add a --window")
        if not len(alike):
            continue
        currents[rows] -= factor * np.interp(scan.potentials[rows], potentials, blank.currents[alike])
        if errors is not None and blank.errors is not None:
            errors[rows] = np.hypot(
                errors[rows], factor * np.interp(scan.potentials[rows], potentials, blank.errors[alike])
            )
    return replace(scan, currents=currents, errors=errors)
