"""Pictures to files, on as many cores as help."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_cli.cli.forks import Fork, shared_out
from poisson_cli.results.replacing import replacing, require_writable
from poisson_cli.results.result import Result
from poisson_cli.solvers.threads import thread_count

if TYPE_CHECKING:
    from poisson_cli.plots.standard import Picture

Painted = dict[str, bytes]  # the files' contents, by the ends of their names

# A larger result is drawn by one process, since each needs arrays of its size.
_MOST_SHARED_NODES = 2_000_000
_MOST_PROCESSES = 4


def warm_up() -> None:
    import_module("poisson_cli.plots.standard")
    from poisson_cli.plots.frame.page import load_fonts

    load_fonts()


def _processes_for(nodes: int) -> int:
    return min(thread_count(), _MOST_PROCESSES) if nodes <= _MOST_SHARED_NODES else 1


def paint(pictures: Iterable["Picture"], kind: str, nodes: int = 0) -> Painted:
    """`nodes` is the size of the result that they show."""
    from poisson_cli.plots.frame.figures import file_bytes

    drawings = dict(pictures)
    tasks = [partial(lambda draw: file_bytes(draw(), kind), draw) for draw in drawings.values()]
    contents = shared_out(tasks, _processes_for(nodes))
    return {f"{name}.{kind}": each for name, each in zip(drawings, contents, strict=True)}


def _paint_standard(result: Result) -> Painted:
    from poisson_cli.plots.standard import standard_pictures

    return paint(standard_pictures(result), "png", result.potential.size)


@contextmanager
def standard_painter(nodes: int) -> Iterator[Callable[[Result], Painted]]:
    """Gives what paints a result's default pictures. Meanwhile, a fork loads matplotlib as this process loads numba."""
    fork = Fork(_paint_standard, prepare=warm_up)

    def painted(result: Result) -> Painted:
        if _processes_for(result.potential.size) > 1:  # a series of meshes may have outgrown `nodes`
            fork.ask(replace(result, snapshots={}))
        answer = fork.answer()
        fork.dismiss()
        return answer or _paint_standard(result)

    with fork if _processes_for(nodes) > 1 else nullcontext():
        yield painted


def stem_of(result_path: Path) -> Path:
    """What the paths of its pictures begin with."""
    return result_path.with_suffix("") if result_path.suffix.lower() in (".h5", ".hdf5") else result_path


def write_picture(contents: bytes, path: Path) -> Path:
    require_writable(path)
    with replacing(path) as draft:
        draft.write_bytes(contents)
    return path


def write_pictures(painted: Painted, stem: Path) -> list[Path]:
    return [write_picture(contents, stem.with_name(f"{stem.name}_{ending}")) for ending, contents in painted.items()]
