"""What a file of measurements is read as: voltammograms, spectra, and other measured columns.

In each, `notes` say what was assumed or left out, and `warnings` what may well make a fit wrong.
`reference` is the electrode that the potentials are measured against, such as "SCE", or "" if the file does not say.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.tables.column_values import ADD_THE_AREA, Floats
from poisson_cli.tables.scans import Directions, ramp_times
from poisson_cli.tables.vocabulary import ElectrodeKeys

Integers = NDArray[np.int64]
RateSource = Literal["times", "column", "header", "given"]

_SQUARE_CENTIMETRE = 1e-4  # m²
_NEGATIVE_SHARE_NOTED = 0.1


@dataclass(frozen=True)
class Measurements:
    """One measured column, in the caller's units."""

    path: Path
    lines: Integers  # of each row, in the file
    inputs: dict[str, Floats]  # by key
    key: str  # of what was measured
    values: Floats
    errors: Floats | None  # standard deviations
    directions: Directions | None  # of the scan, if the values come from a current
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    reference: str = ""
    current_unit: str = ""  # if they do: A, or A/cm² for a density
    current_factor: float = 1.0  # from a value to the current in that unit, on the rising scan


@dataclass(frozen=True)
class Voltammogram:
    """One scan, of any number of cycles. Each array has an entry for each row, in the order of measurement."""

    path: Path
    title: str  # what tells it from the file's other scans, if there are any
    lines: Integers
    potentials: Floats  # V
    currents: Floats  # A, or A/m² if `is_density`; anodic positive
    errors: Floats | None  # standard deviations of the currents
    is_density: bool
    times: Floats | None  # s, if the file has them; they never fall
    scan_rate: float  # V/s
    rate_source: RateSource
    area: float | None  # m²: as given, or else as the file states it
    cycles: Integers  # from 1
    directions: Directions
    overloaded: NDArray[np.bool_]  # rows that were scanned, but whose currents must not be compared
    inputs: dict[str, Floats]  # all but the potential, by key, in the caller's units
    reference: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def elapsed(self) -> Floats:
        """The time of each row since the first, in s: by the file's times, or else by the scan rate."""
        if self.times is None:
            return ramp_times(self.potentials, self.directions, self.scan_rate)
        return self.times - self.times[0]

    def as_capacitance(self, electrode: ElectrodeKeys) -> Measurements:
        """C = j / (scan rate × direction), which holds at equilibrium. Overloaded rows are left out."""
        area = 1.0 if self.is_density else self.area
        if area is None:
            raise CaseError(Finding(f"the current is not per area; {ADD_THE_AREA}", place=str(self.path)))
        kept = ~self.overloaded
        capacitances = (self.currents / area * self.directions / self.scan_rate)[kept] + 0.0  # no negative zero
        notes = self.notes
        negative_share = np.mean(capacitances < 0)
        if negative_share > _NEGATIVE_SHARE_NOTED:
            negative = f"{negative_share:.0%} of the rows give a negative capacitance"
            notes += (f"{negative}; the current is not all capacitive",)
        inputs = {electrode.potential: self.potentials, **self.inputs}
        return Measurements(
            path=self.path,
            lines=self.lines[kept],
            inputs={key: values[kept] for key, values in inputs.items()},
            key=electrode.total_capacitance,
            values=capacitances,
            errors=None if self.errors is None else self.errors[kept] / area / self.scan_rate,
            directions=self.directions[kept],
            notes=notes,
            warnings=self.warnings,
            reference=self.reference,
            current_unit="A/cm²" if self.is_density else "A",
            current_factor=(_SQUARE_CENTIMETRE if self.is_density else area) * self.scan_rate,
        )


@dataclass(frozen=True)
class Spectrum:
    """The impedances of one table, in its order. They may be of several sweeps of the frequency."""

    path: Path
    title: str
    lines: Integers
    frequencies: Floats  # Hz, above zero
    impedances: NDArray[np.complex128]  # Ω, or Ω m² if `is_times_area`; a capacitor's imaginary part is negative
    is_times_area: bool
    potentials: Floats | None  # V, steady, if the file states them; the rows of one sweep share one if they can
    area: float | None  # m²: as given, or else as the file states it
    cycles: Integers  # the sweep of each row, from 1
    inputs: dict[str, Floats]  # all but the potential, by key, in the caller's units
    reference: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


Measured = Measurements | Voltammogram | Spectrum
