"""Earlier releases of the product itself, from this repository's history."""

import io
import subprocess
import sys
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import InvalidMeasurement, MissingPeer
from benchmarks.processes import run

_COMMITS = {
    "1.0.0": "739fbbf84f37d485e51c15a5d5023e78b06584b3",
    "1.1.0": "2736ab2b674becf0d3fd33863c0fbf7ed4c04482",
}
_REPOSITORY = Path(__file__).resolve().parents[3]


class Program(NamedTuple):
    """How to start one version of `poisson`."""

    command: Sequence[object]
    environment: Mapping[str, str]


OURS = Program(["poisson"], {})


def _archive(version: str) -> bytes:
    commit = _COMMITS[version]
    command = ["git", "-C", str(_REPOSITORY), "archive", "--format=zip", commit, "poisson_cli", "configs"]
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise MissingPeer(f"release {version} comes from the history, and git is missing: apt install git") from None
    except subprocess.CalledProcessError:
        remedy = "use a clone of the repository, and `git fetch --unshallow` if it is shallow"
        raise MissingPeer(f"release {version} is commit {commit[:7]}, which git does not find here: {remedy}") from None


class Release:
    """Its `program` has the present interpreter and libraries, and its own kernel cache."""

    def __init__(self, version: str, folder: Path) -> None:
        home = folder / "release"
        with zipfile.ZipFile(io.BytesIO(_archive(version))) as archive:
            archive.extractall(home)
        self.configs = home / "configs"
        environment = {"PYTHONPATH": str(home), "NUMBA_CACHE_DIR": str(home / "kernels")}
        self.program = Program([sys.executable, "-m", "poisson_cli"], environment)
        asking = [sys.executable, "-c", "import poisson_cli; print(poisson_cli.__file__)"]
        found = Path(run(asking, folder, environment).stdout.strip())
        if not found.resolve().is_relative_to(home.resolve()):
            raise InvalidMeasurement(f"the package at {found.parent} runs in place of release {version}")
