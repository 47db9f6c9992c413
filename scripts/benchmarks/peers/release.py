"""Release 1.0.0 of the product itself, from this repository's history."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

from benchmarks.bench import InvalidMeasurement, MissingPeer
from benchmarks.processes import run

VERSION = "1.0.0"
_COMMIT = "739fbbf84f37d485e51c15a5d5023e78b06584b3"
_REPOSITORY = Path(__file__).resolve().parents[3]


def _archive() -> bytes:
    command = ["git", "-C", str(_REPOSITORY), "archive", "--format=zip", _COMMIT, "poisson_cli", "configs"]
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise MissingPeer(f"release {VERSION} comes from the history, and git is missing: apt install git") from None
    except subprocess.CalledProcessError:
        remedy = "use a clone of the repository, and `git fetch --unshallow` if it is shallow"
        raise MissingPeer(
            f"release {VERSION} is commit {_COMMIT[:7]}, which git does not find here: {remedy}"
        ) from None


class Release:
    """Run `command` with `environment`. It has the present interpreter and libraries, and its own kernel cache."""

    def __init__(self, folder: Path) -> None:
        home = folder / "release"
        with zipfile.ZipFile(io.BytesIO(_archive())) as archive:
            archive.extractall(home)
        self.configs = home / "configs"
        self.command = [sys.executable, "-m", "poisson_cli"]
        self.environment = {"PYTHONPATH": str(home), "NUMBA_CACHE_DIR": str(home / "kernels")}
        asking = [sys.executable, "-c", "import poisson_cli; print(poisson_cli.__file__)"]
        found = Path(run(asking, folder, self.environment).stdout.strip())
        if not found.resolve().is_relative_to(home.resolve()):
            raise InvalidMeasurement(f"the package at {found.parent} runs in place of release {VERSION}")
