"""The capacitance matrix as a table, in a unit that suits it."""

import math
from collections.abc import Collection

from poisson_cli.cli.terminal.digits import result_text
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.domain import Domain
from poisson_cli.results.summary_keys import ERROR

_PREFIXES = ("z", "a", "f", "p", "n", "µ", "m", "")
_NEGLIGIBLE = 1e-7  # of the diagonal, below which an entry is the solver's noise


def _unit(case: Case, largest: float) -> tuple[str, float]:
    """The unit, and what the summary's numbers are multiplied by."""
    if not case.units.charge:
        return "units of ε₀", 1.0
    per_length = 3 - case.dimension
    in_si = case.units.coulombs / case.units.metres**per_length
    if per_length == 2 and largest * in_si >= 1e-5:
        return "µF/cm²", 100 * in_si
    step = min(max(math.floor(math.log10(largest * in_si or 1.0) / 3), 1 - len(_PREFIXES)), 0)
    return f"{_PREFIXES[step - 1]}F{('', '/m', '/m²')[per_length]}", in_si / 1000.0**step


def matrix_lines(summary: Summary, case: Case, unlimited: Collection[str], remark: str) -> list[str]:
    """Faces that meet have no finite capacitance of their own, so they get no rows, and share one column."""
    assert isinstance(case.problem, Domain)
    every = case.problem.electrode_names
    names = [name for name in every if f"capacitance.{name}.{name}" not in unlimited]
    rest = [name for name in every if name not in names]
    columns = {name: [name] for name in names} | ({"the faces": rest} if rest else {})
    if not names:
        names, columns = every, {name: [name] for name in every}
    shown = [[f"capacitance.{name}.{other}" for other in others] for name in names for others in columns.values()]
    sizes = [abs(summary.get(key) or 0.0) for keys in shown for key in keys if key not in unlimited]
    unit, factor = _unit(case, max(sizes, default=0.0))

    def entry(name: str, others: list[str]) -> str:
        keys = [f"capacitance.{name}.{other}" for other in others]
        values, bars = ([summary.get(before + key) for key in keys] for before in ("", ERROR))
        if any(key in unlimited for key in keys) or None in values:
            return "-"
        value, own = sum(filter(None, values)), summary.get(f"capacitance.{name}.{name}") or 0.0
        value *= abs(value) > _NEGLIGIBLE * abs(own)
        return result_text(value + 0.0, None if None in bars else sum(filter(None, bars)), factor)

    rows = [["", *columns], *([name, *(entry(name, others) for others in columns.values())] for name in names)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for label, *cells in rows]
    return ["", f"  {remark} capacitance matrix, in {unit}".replace("   ", "  "), *(f"    {line}" for line in lines)]
