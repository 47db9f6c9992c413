"""Commands that run in the background, or under a limit."""

import ctypes
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from commands import COMMAND, CONFIGS

SLAB = CONFIGS / "charged_slab.yaml"
# Only a hang takes this long.
PATIENCE = 280


def settings(**values):
    """Options that set solver keys."""
    return [part for key, value in values.items() for part in ("--set", f"solver.{key}={value}")]


ENDLESS = settings(criterion="none", max_iterations=10**14)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def has_ended(process):
    """Of a `psutil.Process`."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Running:
    def __init__(self, process, folder):
        self.process = process
        self._folder = folder

    @property
    def stdout(self):
        return (self._folder / "out").read_text(encoding="utf-8")

    @property
    def stderr(self):
        return (self._folder / "err").read_text(encoding="utf-8", errors="replace")

    def wait_until(self, condition):
        def met():
            ended = self.process.poll() is not None
            found = condition()
            assert found or not ended, self.stderr
            return found

        return wait_until(met)

    def signal_group(self, number):
        """As Ctrl-C and batch systems do, to its children too."""
        os.killpg(self.process.pid, number)

    def ends_with(self, status):
        assert self.process.wait(PATIENCE) == status, self.stderr
        assert "Traceback" not in self.stderr, self.stderr


@contextmanager
def started(*arguments, cwd, env=None, command=COMMAND, **options):
    """In a process group of its own, which does not outlive the block."""
    with tempfile.TemporaryDirectory() as name, open(f"{name}/out", "w") as out, open(f"{name}/err", "w") as err:
        process = subprocess.Popen(
            [*command, *map(str, arguments)],
            cwd=cwd,
            env=os.environ | (env or {}),
            start_new_session=True,
            **{"stdout": out, "stderr": err} | options,
        )
        try:
            yield Running(process, Path(name))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def command_after(code):
    """The command, in a process that runs `code` first."""
    return [sys.executable, "-c", f"{code}\nfrom poisson_cli.cli.main import main\nmain()"]


def disk_full_at(size):
    """Options for a process whose files cannot grow past `size` bytes."""
    return {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        "env": {"PYTHONDONTWRITEBYTECODE": "1"},  # Python would keep a cut .pyc
    }


def obey_permissions():
    """A `preexec_fn`. Root ignores file modes until it gives up the capability to."""
    drop_capability = 24  # PR_CAPBSET_DROP
    override_file_modes = 1  # CAP_DAC_OVERRIDE
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(drop_capability, override_file_modes, 0, 0, 0)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())
