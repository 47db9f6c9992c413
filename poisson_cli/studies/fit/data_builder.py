"""From what was read to the data of a fit."""

from dataclasses import replace

from poisson_cli.casefile.overrides import resolved_value
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding, Note
from poisson_cli.quantities import catalogue
from poisson_cli.studies.fit.blanks import without_blank
from poisson_cli.studies.fit.case_tables import (
    AREA_KEY,
    POTENTIAL_KEY,
    SQUARE_CENTIMETRE,
    CaseKeys,
    has_film,
    read_data,
)
from poisson_cli.studies.fit.curves.scans import ScanData
from poisson_cli.studies.fit.curves.spectra import SpectrumData
from poisson_cli.studies.fit.equilibrium.capacitances import with_capacitance_chosen
from poisson_cli.studies.fit.equilibrium.data import EquilibriumData
from poisson_cli.studies.fit.fit_data import FitData
from poisson_cli.studies.fit.reading import findings_of
from poisson_cli.studies.fit.request import FitRequest
from poisson_cli.studies.fit.selection import Selection
from poisson_cli.studies.fit.starts import (
    Arc,
    Clues,
    Wave,
    find_arc,
    find_leak,
    find_resistance,
    find_wave,
    waves_of_peaks,
)
from poisson_cli.tables.measurements import Measured, Measurements, Spectrum, Voltammogram
from poisson_cli.tables.records import ReadOptions


class DataBuilder:
    """Sorts what was measured into the kinds of `FitData`, and gathers the clues to a start."""

    def __init__(
        self, request: FitRequest, case: Case, selection: Selection, in_time: bool, findings: list[Finding]
    ) -> None:
        self._request = request
        self._case = case
        self._selection = selection
        self._in_time = in_time
        self._findings = findings
        self._tables: list[Measurements] = []
        self._curves: list[FitData] = []
        self._waves: list[Wave] = []
        self._arcs: list[Arc] = []
        self._resistance: float | None = None
        self._leak: float | None = None

    @property
    def clues(self) -> Clues:
        return Clues([*self._waves, *waves_of_peaks(self._tables)], self._resistance, self._arcs, self._leak)

    def add(self, measured: Measured) -> None:
        if isinstance(measured, Measurements):
            self._tables.append(self._selection.of_table(measured))
        elif not has_film(self._case):
            message = "only a film, which is a case with a sam block, has a voltammogram or a spectrum"
            raise CaseError(Finding(message, place=str(measured.path)))
        elif isinstance(measured, Spectrum):
            self._add_spectrum(measured)
        else:
            self._add_scan(measured)

    def _own_area(self, measured: Voltammogram | Spectrum) -> dict[str, object]:
        """An override for a file that states another area than the case has."""
        of_case = resolved_value(self._case, AREA_KEY)
        if measured.area is None or of_case is None or abs(measured.area / SQUARE_CENTIMETRE / of_case - 1) < 1e-9:
            return {}
        return {AREA_KEY: measured.area / SQUARE_CENTIMETRE}

    def _add_spectrum(self, spectrum: Spectrum) -> None:
        is_compared = self._selection.of_spectrum(spectrum)
        self._curves.append(SpectrumData(spectrum, is_compared, self._own_area(spectrum)))
        self._resistance = self._resistance or find_resistance(spectrum, is_compared)
        self._leak = self._leak or find_leak(spectrum, is_compared)
        if arc := find_arc(spectrum, is_compared):
            self._arcs.append(arc)
        has_reaction = catalogue.FROZEN_CAPACITANCE() in model_of(self._case).description.keys
        if spectrum.potentials is None and has_reaction:
            potential = resolved_value(self._case, POTENTIAL_KEY)
            where = "an uncharged electrode" if potential is None else f"the case's {POTENTIAL_KEY}, {potential}"
            message = f"the file gives no potential, so the spectrum is taken at {where}"
            self._findings.append((Finding if potential is None else Note)(message, place=str(spectrum.path)))

    def _blanks(self, scan: Voltammogram) -> list[Voltammogram]:
        """One that says nothing of its scan rate is taken to have the scan's."""
        request = self._request
        blanks = []
        for path in request.blanks:
            options = ReadOptions(request.columns, scan.area, scan.scan_rate, request.sign)
            found = [each for each in read_data(path, self._case, options) if isinstance(each, Voltammogram)]
            if not found:
                raise CaseError(Finding(f"{path} is no voltammogram", place="--blank"))
            blanks += found
        return blanks

    def _add_scan(self, scan: Voltammogram) -> None:
        request = self._request
        is_compared = self._selection.of_scan(scan)
        if request.blanks:
            scan = without_blank(scan, self._blanks(scan), is_compared)
            if request.baseline is None:
                message = "the model keeps the film's own charging current; if the blank has that too, add --baseline 0"
                self._findings.append(Note(message))
        overrides = self._own_area(scan)
        if wave := find_wave(scan, is_compared, overrides):
            self._waves.append(wave)
        if self._in_time:
            self._curves.append(ScanData(scan, is_compared, request.baseline, overrides))
            return
        if scan.area is None and "cell" in self._case.resolved:
            scan = replace(scan, area=resolved_value(self._case, AREA_KEY) * SQUARE_CENTIMETRE)
        self._tables.append(scan.as_capacitance(CaseKeys.electrode))
        self._findings += findings_of(self._tables[-1:])

    def all_data(self, is_fitted: bool) -> list[FitData]:
        if not self._tables:
            return self._curves
        tables, warnings = with_capacitance_chosen(self._tables, self._case, self._request.columns)
        at_equilibrium = EquilibriumData(self._case, tables)
        self._findings += [*warnings, *map(Note, at_equilibrium.notes(is_fitted))]
        return [at_equilibrium, *self._curves]
