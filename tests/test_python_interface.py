import pickle
import subprocess
import sys

import numpy as np
import pytest
from commands import CONFIGS

import poisson_cli

DIPOLE = CONFIGS / "gaussian_dipole.yaml"


def test_a_result_survives_the_file(tmp_path):
    result = poisson_cli.solve(poisson_cli.load_case(DIPOLE, {"mesh.spacing.y": 2}))
    result.save(str(tmp_path / "new" / "out.h5"))
    again = poisson_cli.load_result(tmp_path / "new" / "out.h5")
    assert again.potential.shape == (63, 32)
    assert (again.summary, again.warnings) == (result.summary, result.warnings)
    for name in ("potential", "coords", "history", "snapshots"):
        np.testing.assert_equal(getattr(again, name), getattr(result, name))
    assert result.to_xarray().potential_snapshots.dims == ("snapshot", "x", "y")


def test_errors_and_results_cross_processes():
    with pytest.raises(poisson_cli.ConvergenceError) as failure:
        poisson_cli.solve(pickle.loads(pickle.dumps(poisson_cli.load_case(DIPOLE, {"solver.max_iterations": 2}))))
    assert pickle.loads(pickle.dumps(failure.value)).result.summary["iterations"] == 2
    with pytest.raises(poisson_cli.CaseError) as refusal:
        poisson_cli.load_case(DIPOLE, {"solver.omega": 2})
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_the_public_names_are_the_documented_ones():
    documented = (CONFIGS.parent / "docs" / "python.md").read_text(encoding="utf-8")
    members = {name for name in (*dir(poisson_cli.Result), *poisson_cli.Result.__dataclass_fields__) if name[0] != "_"}
    assert [name for name in (*poisson_cli.__all__, *members) if f"`{name}" not in documented] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, poisson_cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
