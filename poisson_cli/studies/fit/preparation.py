"""From what a user asks for to a fit that is ready to run. Nothing here prints, writes or loads compiled code."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.overrides import canonical_key, resolved_value
from poisson_cli.casefile.schema.reading import Started
from poisson_cli.casefile.sources import CaseSource, read_case
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding, Note
from poisson_cli.problem.spelling import listed, plural, shown
from poisson_cli.quantities import catalogue
from poisson_cli.studies.fit.blanks import without_blank
from poisson_cli.studies.fit.case_tables import POTENTIAL_KEY, SCAN_RATE_KEY, CaseKeys, matched_columns, read_data
from poisson_cli.studies.fit.curves.scans import ScanData
from poisson_cli.studies.fit.curves.spectra import SpectrumData
from poisson_cli.studies.fit.equilibrium.capacitances import with_capacitance_chosen
from poisson_cli.studies.fit.equilibrium.data import EquilibriumData
from poisson_cli.studies.fit.fit_data import CaseFamily, FitData
from poisson_cli.studies.fit.parameters import FreeKey, Parameter, parameters_of, usual_starts
from poisson_cli.studies.fit.selection import Cycle, Selection, Window
from poisson_cli.studies.fit.starts import Arc, Clues, Wave, find_arc, find_resistance, find_wave, waves_of_peaks
from poisson_cli.tables.instruments import Sign
from poisson_cli.tables.measurements import Measured, Measurements, Spectrum, Voltammogram
from poisson_cli.tables.records import ReadOptions
from poisson_cli.tables.vocabulary import COLUMN_PLACE

MAX_BASELINE_DEGREE = 8
_SQUARE_CENTIMETRE = 1e-4  # m²
_AREA_KEY = "cell.area"
_BEYOND_THE_PEAKS = 0.6  # V, to which a scan is taken to run if only its peaks are known


@dataclass(frozen=True)
class FitRequest:
    case: str | os.PathLike[str] | Mapping[str, object] | CaseSource
    tables: Sequence[Path]
    free: Sequence[FreeKey] = ()  # with none, the model is only compared with the data
    overrides: Mapping[str, object] = field(default_factory=dict)  # as for `load_case`
    columns: Mapping[str, str] = field(default_factory=dict)  # keys by their headings, where those do not say
    area: float | None = None  # m²
    scan_rate: float | Sequence[float] | None = None  # V/s: one for all tables, or one for each
    sign: Sign | None = None  # the current that the files count as positive
    baseline: int | None = None  # the degree of a polynomial for each voltammogram and direction
    blanks: Sequence[Path] = ()
    windows: Sequence[Window] = ()
    cycle: Cycle | None = None


@dataclass(frozen=True, eq=False)
class FitProblem:
    """A request that has been read and checked."""

    case: Case  # with the starting values
    family: CaseFamily
    parameters: Sequence[Parameter]
    data: Sequence[FitData]
    findings: Sequence[Finding]  # notes and warnings on how the data were read
    clues: Clues


def prepare_fit(request: FitRequest) -> FitProblem:
    """Raises `CaseError` for any mistake in the input."""
    source = read_case(request.case)
    starts = {free.key: Started(free.start) for free in request.free if free.start is not None}
    case = load_case(source, {**request.overrides, **starts})
    free_keys = _canonical_keys(case, request.free)

    measured = _read_tables(request, case, free_keys)
    selection = Selection(measured, request.windows, request.cycle)
    in_time = _is_fitted_in_time(request, case, selection, free_keys)
    has_curves = any(isinstance(each, Spectrum) or (in_time and isinstance(each, Voltammogram)) for each in measured)
    findings = [*_findings_of(measured), *map(Note, selection.notes)]

    # What the case lacks for these data goes into it, and so into the fitted case too.
    added: dict[str, object] = dict(usual_starts(case, request.free))
    added |= _scan_for_peaks(case, measured, findings)
    needs_cell = has_curves or "cell" in case.resolved or any(_is_peak(each) for each in measured)
    if needs_cell and _is_film(case):
        added |= _common_area(case, measured, request.area)
        if _AREA_KEY not in added and any(map(_is_for_whole_electrode, measured)):
            findings.append(
                Finding("no area is given, so it is taken to be 1 cm²; add --area, or cell.area to the case")
            )
    overrides = {**request.overrides, **added, **starts}
    case = load_case(source, overrides)

    builder = _DataBuilder(request, case, selection, in_time, findings)
    for each in measured:
        builder.add(each)
    data = builder.all_data(is_fitted=bool(request.free))
    parameters = parameters_of(case, request.free, {key for each in data for key in each.input_ranges})
    family = CaseFamily(source, overrides, [parameter.key for parameter in parameters])
    return FitProblem(case, family, parameters, data, list(dict.fromkeys(findings)), builder.clues)


def _is_film(case: Case) -> bool:
    return POTENTIAL_KEY in model_of(case).description.scan_keys


def _canonical_keys(case: Case, free: Sequence[FreeKey]) -> set[str]:
    """Of those that are spelt right. `parameters_of` reports the others."""
    keys = set()
    for each in free:
        try:
            keys.add(canonical_key(case, each.key))
        except CaseError:
            continue
    return keys


def _is_fitted_in_time(request: FitRequest, case: Case, selection: Selection, free_keys: set[str]) -> bool:
    """Whether voltammograms are simulated. If not, each row is a capacitance at equilibrium."""
    frees_time = any(key.startswith("cell.") or key.endswith(".rate_constant") for key in free_keys)
    treats_scans_whole = request.baseline is not None or bool(request.blanks) or selection.leaves_out_of_scans
    return model_of(case).description.depends_on_time or frees_time or treats_scans_whole


def _scan_rates(request: FitRequest) -> Sequence[float | None]:
    """One for each table."""
    rates = request.scan_rate
    if not isinstance(rates, Sequence):
        return [rates] * len(request.tables)
    if len(rates) <= 1:
        return [next(iter(rates), None)] * len(request.tables)
    if len(rates) != len(request.tables):
        found = f"found {len(rates)} for {len(request.tables)} {plural('file', len(request.tables))}"
        raise CaseError(Finding(f"{found}; give one for all, or one for each in their order", place="--scan-rate"))
    return rates


def _given_area(case: Case, option: float | None) -> float | None:
    """In m²: by --area, or else by the case."""
    if option is None and _AREA_KEY in case.origin.places:
        return float(resolved_value(case, _AREA_KEY) * _SQUARE_CENTIMETRE)
    return option


def _read_tables(request: FitRequest, case: Case, free_keys: set[str]) -> list[Measured]:
    matched: set[str] = set()
    for path in (*request.tables, *request.blanks):
        matched |= matched_columns(path, case, request.columns)
    for heading in request.columns:
        if heading not in matched:
            message = f"no table has a column headed {shown(heading)}; give a heading as it stands, or a number from 1"
            raise CaseError(Finding(message, place=COLUMN_PLACE))

    area = _given_area(case, request.area)
    measured: list[Measured] = []
    for path, rate in zip(request.tables, _scan_rates(request), strict=True):
        measured += read_data(path, case, ReadOptions(request.columns, area, rate, request.sign))
    if _AREA_KEY in free_keys and len({each.area for each in measured if not isinstance(each, Measurements)}) > 1:
        raise CaseError(Finding("the files state different areas; give one start for all", _AREA_KEY, "--free"))
    for option, is_given in (("--baseline", request.baseline is not None), ("--blank", request.blanks)):
        if is_given and not any(isinstance(each, Voltammogram) for each in measured):
            raise CaseError(Finding("it is for voltammograms, and no table is one; leave it out", place=option))
    if request.baseline is not None and not 0 <= request.baseline <= MAX_BASELINE_DEGREE:
        raise CaseError(Finding(f"give a degree from 0 to {MAX_BASELINE_DEGREE}", place="--baseline"))
    return measured


def _findings_of(measured: Sequence[Measured]) -> list[Finding]:
    findings: list[Finding] = []
    for each in measured:
        findings += [Note(text, place=str(each.path)) for text in each.notes]
        findings += [Finding(text, place=str(each.path)) for text in each.warnings]
    references = dict.fromkeys(each.reference for each in measured if each.reference)
    if len(references) > 1:
        found = f"the files' potentials are against {listed(references, 'and')}"
        findings.append(Finding(f"{found}, but one film has one scale; convert them to one reference electrode"))
    return findings


def _is_peak(measured: Measured) -> bool:
    return isinstance(measured, Measurements) and measured.key in [peak.name for peak in catalogue.PEAKS]


def _scan_for_peaks(case: Case, measured: Sequence[Measured], findings: list[Finding]) -> dict[str, object]:
    """A voltammogram for a case that has none, where peak potentials were measured against the scan rate."""
    keys = (catalogue.ANODIC_PEAK_POTENTIAL.name, catalogue.CATHODIC_PEAK_POTENTIAL.name)
    tables = [each for each in measured if isinstance(each, Measurements) and each.key in keys]
    if not tables or "voltammogram" in case.resolved or not _is_film(case):
        return {}
    rates = tables[0].inputs.get(SCAN_RATE_KEY)
    if rates is None:
        raise CaseError(
            Finding("peaks need a scan rate; add a column of them, or --scan-rate", place=str(tables[0].path))
        )
    low = round(min(float(table.values.min()) for table in tables) - _BEYOND_THE_PEAKS, 2)
    high = round(max(float(table.values.max()) for table in tables) + _BEYOND_THE_PEAKS, 2)
    findings.append(Note(f"the case has no voltammogram, so the scans are taken to run from {low:g} to {high:g} V"))
    return {"voltammogram": {"from": low, "to": high, "scan_rate": float(rates[0])}}


def _common_area(case: Case, measured: Sequence[Measured], option: float | None) -> dict[str, object]:
    """The case's area: that of --area, or else its own, or else the first that a file states."""
    stated = [each.area for each in measured if not isinstance(each, Measurements) and each.area]
    area = _given_area(case, option) or next(iter(stated), None)
    return {} if area is None else {_AREA_KEY: float(f"{area / _SQUARE_CENTIMETRE:.12g}")}


def _is_for_whole_electrode(measured: Measured) -> bool:
    """Whether it is in amperes or ohms, and so depends on the cell's area."""
    if isinstance(measured, Measurements):
        return measured.key in (catalogue.ANODIC_PEAK_CURRENT.name, catalogue.CATHODIC_PEAK_CURRENT.name)
    return not (measured.is_density if isinstance(measured, Voltammogram) else measured.is_times_area)


class _DataBuilder:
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

    @property
    def clues(self) -> Clues:
        return Clues([*self._waves, *waves_of_peaks(self._tables)], self._resistance, self._arcs)

    def add(self, measured: Measured) -> None:
        if isinstance(measured, Measurements):
            self._tables.append(self._selection.of_table(measured))
        elif not _is_film(self._case):
            message = "only a film, which is a case with a sam block, has a voltammogram or a spectrum"
            raise CaseError(Finding(message, place=str(measured.path)))
        elif isinstance(measured, Spectrum):
            self._add_spectrum(measured)
        else:
            self._add_scan(measured)

    def _own_area(self, measured: Voltammogram | Spectrum) -> dict[str, object]:
        """An override for a file that states another area than the case has."""
        of_case = resolved_value(self._case, _AREA_KEY)
        if measured.area is None or of_case is None or abs(measured.area / _SQUARE_CENTIMETRE / of_case - 1) < 1e-9:
            return {}
        return {_AREA_KEY: measured.area / _SQUARE_CENTIMETRE}

    def _add_spectrum(self, spectrum: Spectrum) -> None:
        is_compared = self._selection.of_spectrum(spectrum)
        self._curves.append(SpectrumData(spectrum, is_compared, self._own_area(spectrum)))
        self._resistance = self._resistance or find_resistance(spectrum, is_compared)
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
            scan = replace(scan, area=resolved_value(self._case, _AREA_KEY) * _SQUARE_CENTIMETRE)
        self._tables.append(scan.as_capacitance(CaseKeys.electrode))
        self._findings += _findings_of(self._tables[-1:])

    def all_data(self, is_fitted: bool) -> list[FitData]:
        if not self._tables:
            return self._curves
        tables, warnings = with_capacitance_chosen(self._tables, self._case, self._request.columns)
        at_equilibrium = EquilibriumData(self._case, tables)
        self._findings += [*warnings, *map(Note, at_equilibrium.notes(is_fitted))]
        return [at_equilibrium, *self._curves]
