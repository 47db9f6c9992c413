"""The panels in which a fit shows a measured voltammogram or spectrum."""

from collections.abc import Iterator

import numpy as np

from poisson_cli.plots.curves.fit_curves import FitColumn, FitCurve, Points
from poisson_cli.plots.curves.key_labels import key_label
from poisson_cli.plots.curves.sweep_curves import Variation
from poisson_cli.plots.frame.numbers import ShownUnit, with_unit
from poisson_cli.problem.case import Case
from poisson_cli.tables.measurements import Spectrum, Voltammogram

_SQUARE_CENTIMETRE = 1e-4  # m²


def _with_gaps(values: np.ndarray, rows: np.ndarray, scan: Voltammogram) -> np.ndarray:
    """Values at some rows, with a NaN wherever the line through them should break."""
    breaks = 1 + np.flatnonzero((np.diff(rows) > 1) | (np.diff(scan.directions[rows]) != 0))
    return np.insert(values, breaks, np.nan)


def scan_panel(
    case: Case, scan: Voltammogram, rows: np.ndarray, fitted: np.ndarray, baseline: np.ndarray | None
) -> FitColumn:
    """`rows` are those that were compared. The `fitted` currents and the `baseline` under the wave are at those."""
    unit = "A/cm²" if scan.is_density else "A"
    to_unit = _SQUARE_CENTIMETRE if scan.is_density else 1.0
    shown = ShownUnit.fitting(unit, to_unit * float(np.abs(scan.currents).max()))
    factor = to_unit / shown.size

    potentials = scan.potentials[rows]
    line = _with_gaps(potentials, rows, scan)
    left_out = np.setdiff1d(np.arange(len(scan.potentials)), rows)
    curve = FitCurve(
        label="",
        positions=potentials,
        data=factor * scan.currents[rows],
        errors=None if scan.errors is None else factor * scan.errors[rows],
        residuals=factor * (scan.currents[rows] - fitted),
        line=line,
        model=factor * _with_gaps(fitted, rows, scan),
        baseline=None if baseline is None else factor * _with_gaps(baseline, rows, scan),
        left_out=Points(scan.potentials[left_out], factor * scan.currents[left_out]) if len(left_out) else None,
    )
    along = Variation(
        key_label(case, "electrode.potential", ()), "V", [float(potentials.min()), float(potentials.max())]
    )
    rate = ShownUnit.fitting("V/s", scan.scan_rate)
    settings = [scan.path.name, scan.title, with_unit(float(f"{scan.scan_rate / rate.size:.4g}"), rate.text)]
    name = "current density" if scan.is_density else "current"
    return FitColumn(along, name, shown.text, "", [curve], title=", ".join(filter(None, settings)))


def spectrum_panels(spectrum: Spectrum, rows: np.ndarray, model: np.ndarray) -> Iterator[FitColumn]:
    """The Bode plot, with a curve for each sweep. `rows` are those that were compared, and `model` is known at all."""
    is_compared = np.isin(np.arange(len(model)), rows)
    to_unit = 1 / _SQUARE_CENTIMETRE if spectrum.is_times_area else 1.0
    ratios = spectrum.impedances / model

    def curves(data: np.ndarray, fitted: np.ndarray, residuals: np.ndarray) -> list[FitCurve]:
        found = []
        for sweep in np.unique(spectrum.cycles[rows]):
            own = spectrum.cycles == sweep
            used = own & is_compared
            unused = own & ~is_compared
            label = f"sweep {sweep}"
            if spectrum.potentials is not None:
                label = with_unit(round(float(np.median(spectrum.potentials[own])), 4), "V")
            frequencies = spectrum.frequencies
            left_out = Points(frequencies[unused], data[unused]) if unused.any() else None
            line = frequencies[own]
            found.append(
                FitCurve(label, frequencies[used], data[used], None, residuals[used], line, fitted[own], None, left_out)
            )
        return found

    along = Variation(
        "frequency", "Hz", np.geomspace(spectrum.frequencies.min(), spectrum.frequencies.max(), 3).tolist()
    )
    moduli = curves(to_unit * np.abs(spectrum.impedances), to_unit * np.abs(model), 100 * (1 - 1 / np.abs(ratios)))
    unit = "Ω cm²" if spectrum.is_times_area else "Ω"
    yield FitColumn(along, "|Z|", unit, "", moduli, title=spectrum.path.name, is_logarithmic=True)
    phases = curves(*(-np.degrees(np.angle(values)) for values in (spectrum.impedances, model, ratios)))
    yield FitColumn(along, "−phase", "°", "", phases, title=spectrum.path.name)
