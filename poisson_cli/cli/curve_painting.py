"""A sweep's curves to files, on as many cores as help."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from poisson_cli.cli.forks import Fork
from poisson_cli.cli.painting import Painted, paint, warm_up, write_picture, write_pictures
from poisson_cli.problem.case import Case, Summary
from poisson_cli.solvers.threads import thread_count
from poisson_cli.studies.sweep.currents import SlowScan
from poisson_cli.studies.sweep.folder import CURVE_PREFIX
from poisson_cli.studies.sweep.grid import ParameterGrid
from poisson_cli.studies.sweep.points import VariedValue
from poisson_cli.studies.sweep.schedule import Sweep

# The summaries of a longer sweep are never in memory together, and its curves are a small part of its time.
_MOST_SENT_POINTS = 500
_LOOPS = "voltammogram"  # among the curves, which are named after summary keys


class _Plotted(NamedTuple):
    values: Sequence[tuple[VariedValue, ...]]
    summaries: Iterable[Summary | None]
    currents: Sequence[float | None]


@contextmanager
def curve_painter(grid: ParameterGrid, case: Case, scan: SlowScan | None) -> Iterator[Callable[[Sweep], list[Path]]]:
    """Gives what writes a sweep's pictures. Meanwhile, a fork loads matplotlib. `case` is any of the grid's."""

    def painted(table: _Plotted) -> tuple[Painted, list[str]]:
        from poisson_cli.studies.sweep import curve_choice

        curves = curve_choice.chosen_curves(grid, case, table.values, table.summaries)
        drawings, remarks = curves or {}, [curve_choice.TOO_MANY_PANELS] * (curves is None)
        if scan and any(current is not None for current in table.currents):
            if loops := curve_choice.chosen_voltammogram(grid, case, table.values, table.currents, scan):
                drawings[_LOOPS] = loops
            else:
                remarks.append(curve_choice.NO_VOLTAMMOGRAM)
        return paint(drawings.items(), "png"), remarks

    fork, has_fork = Fork(painted, prepare=warm_up), thread_count() > 1 and len(grid) <= _MOST_SENT_POINTS

    def write(sweep: Sweep) -> list[Path]:
        values, folder = [point.values for point in sweep.points], sweep.folder
        currents = list(map(scan.current, sweep.summaries())) if scan else []
        if has_fork:
            fork.ask(_Plotted(values, list(sweep.summaries()), currents))
        pictures, remarks = fork.answer() or painted(_Plotted(values, sweep.summaries(), currents))
        for remark in remarks:
            sweep.listener.note(remark)
        if remarks and not pictures:
            return []
        folder.remove_curves()
        loops = pictures.pop(f"{_LOOPS}.png", None)
        paths = write_pictures(pictures, folder.path / CURVE_PREFIX.removesuffix("_"))
        return paths + ([write_picture(loops, folder.voltammogram)] if loops else [])

    with fork if has_fork else nullcontext():
        yield write
