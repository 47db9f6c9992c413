"""Time and memory of other processes."""

import os
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.bench import InvalidMeasurement

_STOPWATCH = (sys.executable, "-I", "-S", str(Path(__file__).with_name("stopwatch.py")))
_SAMPLING_SECONDS = 0.05


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: float
    stdout: str
    stderr: str


def run(command: Sequence[object], folder: Path, environment: Mapping[str, str] | None = None, status: int = 0) -> Run:
    """Run in `folder`, and insist on this exit `status`."""
    words = list(map(str, command))
    report = folder / "stopwatch.txt"
    done = subprocess.run(
        [*_STOPWATCH, report, *words],
        cwd=folder,
        env={**os.environ, **(environment or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode != status:
        last_words = " ".join(done.stderr.strip().splitlines()[-2:])[-400:]
        raise InvalidMeasurement(f"`{shlex.join(words)[:200]}` ended with status {done.returncode}: {last_words}")
    seconds, peak_bytes = map(float, report.read_text().split())
    return Run(seconds, peak_bytes, done.stdout, done.stderr)


def import_seconds(folder: Path) -> float:
    """What any program built on the product's libraries pays to start."""
    return run([sys.executable, "-c", "import numba, h5py, click, yaml"], folder).seconds


def _proportional_bytes(process_id: int) -> int:
    """Its resident memory, with each shared page divided among the processes that share it."""
    with suppress(OSError):  # it may have ended
        for line in Path(f"/proc/{process_id}/smaps_rollup").read_text().splitlines():
            if line.startswith("Pss:"):
                return 1024 * int(line.split()[1])
    return 0


def _bytes_of_descendants() -> int:
    parents = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):  # it may end while being read
            # The fields of proc(5) that follow the command's name, which may itself hold spaces.
            fields = (process / "stat").read_text().rpartition(")")[2].split()
            parents[int(process.name)] = int(fields[1])

    def below(ancestor: int) -> int:
        return sum(_proportional_bytes(child) + below(child) for child, parent in parents.items() if parent == ancestor)

    return below(os.getpid())


def peak_bytes_of_tree(command: Sequence[object], folder: Path, environment: Mapping[str, str] | None = None) -> int:
    """The largest sampled sum over a command and its workers."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, command, folder, environment)
        peak = 0
        while wait([running], _SAMPLING_SECONDS).not_done:
            peak = max(peak, _bytes_of_descendants())
        running.result()
    return peak
