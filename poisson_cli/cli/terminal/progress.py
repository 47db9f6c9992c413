"""A live progress line on a terminal. In a pipe, and for quick work, it shows nothing and loads nothing."""

import sys
import time
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY_SECONDS = 0.4  # before the line appears
_REFRESH_SECONDS = 0.1


def duration_text(seconds: float) -> str:
    """In the smallest unit that needs no more than two digits."""
    if seconds < 99.5:
        return f"{seconds:.0f} s"
    minutes = seconds / 60
    return f"{minutes:.0f} min" if minutes < 99.5 else f"{seconds / 3600:.1f} h"


class ProgressLine:
    def __init__(self, quiet: bool = False) -> None:
        self._shown = not quiet and sys.stderr.isatty()
        self._due = time.monotonic() + _DELAY_SECONDS
        self._display: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._display:
            self._display.stop()

    def show(self, text: str, done: float | None, seconds_left: float | None) -> None:
        """`done` is a fraction. Either may be unknown. Cheap enough to call at every step."""
        if not self._shown or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REFRESH_SECONDS
        if self._display is None:
            self._display = _started_display()
        if seconds_left is not None:
            text += f", {duration_text(seconds_left)} left"
        (task,) = self._display.task_ids
        self._display.update(task, description=text, completed=done or 0.0, refresh=True)


def _started_display() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(20), TextColumn("{task.description}", markup=False)
    display = Progress(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    )
    display.add_task("", total=1.0)
    display.start()
    return display
