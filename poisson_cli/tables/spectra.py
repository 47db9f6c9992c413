"""Reading a table of frequencies and impedances as a spectrum."""

import re

import numpy as np
from numpy.typing import NDArray

from poisson_cli.tables.column_values import Floats
from poisson_cli.tables.columns import Column, option
from poisson_cli.tables.instruments import UNKNOWN
from poisson_cli.tables.lab_headings import FREQUENCY, IMAGINARY, MODULUS, PHASE, REAL
from poisson_cli.tables.measurements import Integers, Spectrum
from poisson_cli.tables.records import Mask, Records
from poisson_cli.text import units

Complexes = NDArray[np.complex128]

_STEADY = 0.01  # V; a potential that stays within this during a sweep is one potential
_MOSTLY = 0.75  # of the rows
_DEGREES = re.compile(r"°|deg(?:rees?|\.)?", re.IGNORECASE)
_RADIANS = re.compile(r"rad(?:ians?)?", re.IGNORECASE)


def read_spectrum(records: Records) -> Spectrum:
    parts = records.roles.spectrum
    notes = list(records.notes)
    warnings = list(records.warnings)
    frequencies = records.reader.read(parts[FREQUENCY], notes)
    impedances, is_times_area = _impedances(records, notes)
    kept = _measured_rows(records, frequencies, impedances, notes, warnings)
    frequencies = frequencies[kept]
    impedances = impedances[kept]

    signed = parts.get(IMAGINARY) or parts[PHASE]
    if np.mean(impedances.imag > 0) > _MOSTLY and impedances.imag[np.argmin(frequencies)] > 0:
        inductive = f"{signed.title} has the sign of an inductor, and not of a film"
        if records.columns.instrument is UNKNOWN and not signed.is_chosen:
            impedances = impedances.conj()
            confirmation = option(signed.selector, signed.key if signed.is_negated else f"-{signed.key}")
            warnings.append(f"{inductive}, so it was reversed; to confirm that, add {confirmation}")
        else:
            warnings.append(inductive)

    cycles = _sweeps(frequencies)
    return Spectrum(
        path=records.table.path,
        title=records.table.title,
        lines=records.lines[kept],
        frequencies=frequencies,
        impedances=impedances,
        is_times_area=is_times_area,
        potentials=_potentials(records, kept, frequencies, cycles, notes),
        area=records.area,
        cycles=cycles,
        inputs=records.other_inputs(kept),
        reference=records.reference,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _impedances(records: Records, notes: list[str]) -> tuple[Complexes, bool]:
    """Of every row; and whether they are in Ω m², and not in Ω."""
    parts = records.roles.spectrum
    if REAL not in parts:
        modulus, is_times_area = _resistances(records, parts[MODULUS], notes)
        return modulus * np.exp(1j * _phases(records, parts[PHASE], notes)), is_times_area
    real, is_times_area = _resistances(records, parts[REAL], notes)
    imaginary, imaginary_is_times_area = _resistances(records, parts[IMAGINARY], notes)
    if is_times_area != imaginary_is_times_area:
        raise records.columns.error("one part of the impedance is times the area, and the other not; give both alike")
    return real + 1j * imaginary, is_times_area


def _resistances(records: Records, column: Column, notes: list[str]) -> tuple[Floats, bool]:
    unit = records.reader.unit_of(column)
    if not unit:
        notes.append(f"{column.title} has no unit, and is taken to be in Ω")
    is_times_area = units.is_unit_of(unit, units.AREAL_RESISTANCE)
    values = records.reader.convert(column, unit, units.AREAL_RESISTANCE if is_times_area else units.RESISTANCE)
    return -values if column.is_negated else values, is_times_area


def _phases(records: Records, column: Column, notes: list[str]) -> Floats:
    """In radians."""
    angles = records.reader.convert(column, "", units.NUMBER)
    if column.is_negated:
        angles = -angles
    if _RADIANS.fullmatch(column.unit):
        return angles
    if not column.unit and np.any(np.abs(angles) > 2 * np.pi):
        notes.append(f"{column.title} has no unit, and is taken to be in degrees")
    elif not _DEGREES.fullmatch(column.unit):
        advice = option(column.selector, f"-{PHASE}" if column.is_negated else PHASE, "deg")
        raise records.columns.error(f"{column.title} may be in deg or rad; put that in the heading, or add {advice}")
    return np.radians(angles)


def _measured_rows(
    records: Records, frequencies: Floats, impedances: Complexes, notes: list[str], warnings: list[str]
) -> Mask:
    """Instruments write a frequency of 0 in the rows of a rest or a charge between spectra."""
    columns = records.columns
    frequency = records.roles.spectrum[FREQUENCY]
    is_complete = records.complete_rows(frequency, frequencies + np.abs(impedances), notes)
    is_direct = is_complete & ((frequencies <= 0) | (impedances == 0))
    if is_direct.any():
        notes.append(records.about_rows(is_direct, "left out for having no frequency or no impedance"))
    is_overloaded = is_complete & ~is_direct & columns.flagged(columns.overload, columns.instrument.overload)
    if is_overloaded.any():
        warnings.append(records.about_rows(is_overloaded, "marked as overloaded, and left out"))
    kept = is_complete & ~is_direct & ~is_overloaded
    if not kept.any():
        raise columns.error("no row has a frequency above zero, an impedance and no overload; give a spectrum")
    return kept


def _sweeps(frequencies: Floats) -> Integers:
    """From 1. A sweep ends where the frequency turns back."""
    sweeps = np.ones(len(frequencies), dtype=np.int64)
    direction = 0  # not yet known
    for row, step in enumerate(np.sign(np.diff(frequencies)), 1):
        is_new = step * direction < 0
        sweeps[row] = sweeps[row - 1] + is_new
        direction = 0 if is_new else direction or step
    return sweeps


def _potentials(records: Records, kept: Mask, frequencies: Floats, sweeps: Integers, notes: list[str]) -> Floats | None:
    """By a column, or else the header. A measured potential wavers, so a steady sweep is given its median."""
    column = records.inputs.get(records.keys.electrode.potential)
    if column is None:
        stated = records.settings.potential
        return None if stated is None else np.full(len(sweeps), stated)
    potentials = column[kept]
    widest = 0.0
    for rows in np.split(np.arange(len(sweeps)), 1 + np.flatnonzero(np.diff(sweeps))):
        if len(np.unique(frequencies[rows])) < _MOSTLY * len(rows):  # the potential is stepped at each frequency
            continue
        spread = np.ptp(potentials[rows])
        if spread <= _STEADY:
            potentials[rows] = np.median(potentials[rows])
        widest = max(widest, spread)
    if widest > _STEADY:
        notes.append(f"the potential changes by {widest * 1e3:.0f} mV within a sweep, so each row there has its own")
    return potentials
