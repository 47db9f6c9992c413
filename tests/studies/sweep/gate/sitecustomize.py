"""Loaded by every Python process that has this folder on its path. It lets a test stop a sweep at a known point.

Each solve adds its case's title to $GATE/solves. One titled "hold..." then leaves its process id in $GATE/held and
waits until $GATE/open exists. One titled "crash" kills its process.
"""

import os
import signal
import time
from pathlib import Path

from poisson_cli.run import one_mesh

_GATE, _solve_on_mesh = Path(os.environ["GATE"]), one_mesh.solve_on_mesh


def _gated(plan, observer, start=None):
    with (_GATE / "solves").open("a") as log:
        log.write(f"{plan.case.title}\n")
    if plan.case.title == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if plan.case.title.startswith("hold"):
        (_GATE / "held" / str(os.getpid())).touch()
        while not (_GATE / "open").exists():
            time.sleep(0.02)
    return _solve_on_mesh(plan, observer, start)


one_mesh.solve_on_mesh = _gated
