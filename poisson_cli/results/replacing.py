"""Atomic file replacement, so that a crash or a full disk never harms what was there."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from poisson_cli.problem.errors import CaseError

_HOST = os.uname().nodename[:20] if os.name == "posix" else ""
_DRAFT_END = re.compile(rf"\.{re.escape(_HOST)}\.(\d{{1,9}})\.[0-9a-f]{{8}}\.tmp$")


def require_writable(path: Path, size: int = 0) -> None:
    """Make the folder if need be, and fail now rather than after a long solve. `size` bytes must fit."""
    folder = Path(os.path.realpath(path)).parent
    try:
        if path.is_dir():
            raise CaseError(f"cannot write {path}: it is a folder; name a file")
        if path.exists() and not path.is_file():
            raise CaseError(f"cannot write {path}: it is not a regular file; name another")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        disk = shutil.disk_usage(folder)
        if disk.total and disk.free < size:  # some network drives report no size
            sizes = f"it needs {size / 1e6:,.0f} MB, and the disk has {disk.free / 1e6:,.0f} MB free"
            raise CaseError(f"cannot write {path}: {sizes}; make room, or choose another place for the output")
    except OSError as error:
        cause = f"{path.parent} is a file" if isinstance(error, FileExistsError) else error.strerror
        raise CaseError(f"cannot write {path}: {cause}; choose another place for the output") from None


def remove_abandoned(folder: Path, prefix: str = ".") -> None:
    """Delete the drafts of killed writers, which may be gigabytes. A draft's name holds its host and process ID."""
    for name in os.listdir(folder) if os.name == "posix" else ():
        if name.startswith(prefix) and (owner := _DRAFT_END.search(name)):
            try:
                os.kill(int(owner[1]), 0)
            except ProcessLookupError:
                (folder / name).unlink(missing_ok=True)
            except OSError:
                pass


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place if the block succeeds."""
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{path.name[:50]}.{_HOST}."
    with suppress(OSError):
        remove_abandoned(path.parent, prefix)
    draft = path.with_name(f"{prefix}{os.getpid()}.{os.urandom(4).hex()}.tmp")
    try:
        yield draft
        os.replace(draft, path)
    except OSError as error:
        error.filename = str(path)  # the name that the user knows
        raise
    finally:
        draft.unlink(missing_ok=True)
