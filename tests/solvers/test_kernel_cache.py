"""An edit to anything that a kernel is compiled from takes effect. The edits are made to a copy of the package."""

import math
import os
import shutil
import subprocess
import sys

import pytest
from commands import ROOT

# A module outside the kernels' folder, and one that only it imports.
NEAR = """
from poisson_cli.far import FAR
from poisson_cli.solvers.kernels.toolchain.jit import inlined

NUMBER = 1.0
PAIR = (1.0, 0.0)

@inlined
def function():
    return 1.0 * FAR
"""
FAR = "FAR = 1.0\n"

KERNEL = """
{imports}
from poisson_cli.solvers.kernels.toolchain.jit import kernel

@kernel
def value():
    return {expression}
"""

SATURATED_DENSITY = """
import numpy as np
from poisson_cli.solvers.kernels.ions import IonTerm, ion_response_at
from poisson_cli.solvers.kernels.toolchain.jit import kernel

@kernel
def density(ions, phi):
    return ion_response_at(ions, phi)[0]

def value():
    cations = IonTerm(np.ones((1, 1, 1)), ((1.0, 1.0, 0.0, 0.0, 0.0),), False, 1.0, 0.0, 1.0)
    return density(cations, -1000.0)
"""


class Checkout:
    """A copy of the package, with a cache of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.package = folder / "poisson_cli"
        shutil.copytree(ROOT / "poisson_cli", self.package, ignore=shutil.ignore_patterns("__pycache__"))
        self.write("near.py", NEAR)
        self.write("far.py", FAR)

    def write(self, name, text):
        (self.package / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.package / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def value(self):
        """What `value` in `kernels/probe.py` returns in a new process."""
        code = "from poisson_cli.solvers.kernels.probe import value; print(value())"
        env = os.environ | {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": str(self.folder / "cache")}
        # No bytecode, since Python misses an edit that keeps a file's size and is made within a second.
        command = [sys.executable, "-B", "-c", code]
        return float(subprocess.check_output(command, cwd=self.folder, env=env, timeout=300))

    def compiled_kernels(self):
        return len(list(self.folder.glob("cache/*/*.nbc")))


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


@pytest.mark.slow
def test_the_limit_on_exponents_counts_but_not_the_rest_of_its_module(checkout):
    checkout.write("solvers/kernels/probe.py", SATURATED_DENSITY)
    assert math.log(checkout.value()) == pytest.approx(200)

    checkout.edit("problem/ion_law.py", "MAX_EXPONENT = 200.0", "UNUSED = 1\nMAX_EXPONENT = 200.0")
    assert math.log(checkout.value()) == pytest.approx(200)
    assert checkout.compiled_kernels() == 1

    checkout.edit("problem/ion_law.py", "MAX_EXPONENT = 200.0", "MAX_EXPONENT = 100.0")
    assert math.log(checkout.value()) == pytest.approx(100)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("imports", "expression", "edited"),
    [
        ("from poisson_cli.near import (\n    NUMBER as ONE,  # (a comment)\n    PAIR,\n)", "PAIR[0]", "near.py"),
        ("from poisson_cli.near import \\\n    NUMBER", "NUMBER", "near.py"),
        ("from ...near import function", "function()", "near.py"),
        ("from poisson_cli.near import function", "function()", "far.py"),
        ("from poisson_cli import near", "near.NUMBER", "near.py"),
        ("import math, poisson_cli.near", "poisson_cli.near.FAR", "far.py"),
    ],
    ids=["tuple", "number", "function", "constant of a function", "module", "constant that a module imports"],
)
def test_so_does_whatever_else_a_kernel_imports(checkout, imports, expression, edited):
    checkout.write("solvers/kernels/probe.py", KERNEL.format(imports=imports, expression=expression))
    assert checkout.value() == 1
    assert checkout.compiled_kernels() == 1
    checkout.edit(edited, "1.0", "2.0")
    assert checkout.value() == 2
