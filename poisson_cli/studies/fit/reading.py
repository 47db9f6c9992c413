"""Reading a request's tables, and checking its options against what they hold."""

from collections.abc import Sequence

from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding, Note
from poisson_cli.problem.spelling import listed, plural, shown
from poisson_cli.studies.fit.case_tables import AREA_KEY, given_area, matched_columns, read_data
from poisson_cli.studies.fit.request import FitRequest
from poisson_cli.tables.measurements import Measured, Measurements, Voltammogram
from poisson_cli.tables.records import ReadOptions
from poisson_cli.tables.vocabulary import COLUMN_PLACE

MAX_BASELINE_DEGREE = 8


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


def read_tables(request: FitRequest, case: Case, free_keys: set[str]) -> list[Measured]:
    matched: set[str] = set()
    for path in (*request.tables, *request.blanks):
        matched |= matched_columns(path, case, request.columns)
    for heading in request.columns:
        if heading not in matched:
            message = f"no table has a column headed {shown(heading)}; give a heading as it stands, or a number from 1"
            raise CaseError(Finding(message, place=COLUMN_PLACE))

    for blank in request.blanks:
        if blank in request.tables:
            raise CaseError(Finding(f"{blank} is one of the tables, so nothing would be left of it", place="--blank"))

    area = given_area(case, request.area)
    measured: list[Measured] = []
    for path, rate in zip(request.tables, _scan_rates(request), strict=True):
        measured += read_data(path, case, ReadOptions(request.columns, area, rate, request.sign))
    if AREA_KEY in free_keys and len({each.area for each in measured if not isinstance(each, Measurements)}) > 1:
        raise CaseError(Finding("the files state different areas; give one start for all", AREA_KEY, "--free"))
    for option, is_given in (("--baseline", request.baseline is not None), ("--blank", request.blanks)):
        if is_given and not any(isinstance(each, Voltammogram) for each in measured):
            raise CaseError(Finding("it is for voltammograms, and no table is one; leave it out", place=option))
    if request.baseline is not None and not 0 <= request.baseline <= MAX_BASELINE_DEGREE:
        raise CaseError(Finding(f"give a degree from 0 to {MAX_BASELINE_DEGREE}", place="--baseline"))
    return measured


def findings_of(measured: Sequence[Measured]) -> list[Finding]:
    findings: list[Finding] = []
    for each in measured:
        findings += [Note(text, place=str(each.path)) for text in each.notes]
        findings += [Finding(text, place=str(each.path)) for text in each.warnings]
    references = dict.fromkeys(each.reference for each in measured if each.reference)
    if len(references) > 1:
        found = f"the files' potentials are against {listed(references, 'and')}"
        findings.append(Finding(f"{found}, but one film has one scale; convert them to one reference electrode"))
    return findings
