"""Pictures to files, on as many cores as help."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_cli.results.replacing import replacing, require_writable
from poisson_cli.solvers.threads import thread_count
from poisson_cli.worker_pool import Notify, WorkerPool, workers_are_forks

if TYPE_CHECKING:
    from poisson_cli.plots.standard import Picture

Painted = dict[str, bytes]  # the files' contents, by the ends of their names

_MOST_SHARED_NODES = 2_000_000  # a larger result is drawn by one process, since each needs arrays of its size
_MOST_PROCESSES = 4


def painting_processes(nodes: int = 0) -> int:
    """How many should share the pictures of a result of this size."""
    # A spawned worker would spend longer on its imports than on its picture.
    if nodes > _MOST_SHARED_NODES or not workers_are_forks():
        return 1
    return min(thread_count(), _MOST_PROCESSES)


def paint(pictures: Iterable["Picture"], file_format: str, processes: int) -> Painted:
    """The workers write no files, so they may be ended at any time."""
    from poisson_cli.plots.frame.figures import file_bytes

    drawings = dict(pictures)

    def contents_of(name: str, notify: Notify) -> bytes:
        figure = drawings[name]()
        return file_bytes(figure, file_format)

    with WorkerPool(contents_of) as pool:
        contents = pool.map(list(drawings), processes)
    return {f"{name}.{file_format}": content for name, content in zip(drawings, contents, strict=True)}


def write_picture(contents: bytes, path: Path) -> Path:
    require_writable(path)
    with replacing(path) as draft:
        draft.write_bytes(contents)
    return path


def write_pictures(painted: Painted, stem: Path) -> list[Path]:
    return [write_picture(contents, stem.with_name(f"{stem.name}_{ending}")) for ending, contents in painted.items()]
