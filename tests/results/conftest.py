import pytest
from commands import poisson
from solving import MONOLAYER, solved

# No two axes alike in length, spacing, origin or boundary.
LOPSIDED = {
    "title": "=SUM(A1)\nOUTER LOOP: Z 日本 " + "long " * 40,
    "units": "molecular",
    "domain": {"x": [-2, 4], "y": [1, 8], "z": [-3, 5.4]},
    "mesh": {"cells": {"x": 8, "y": 10, "z": 12}},
    "boundaries": {"x": "periodic", "y": "insulating", "z_min": {"potential": 0.1}, "z_max": {"potential": 0}},
    "permittivity": 20,
    "charges": [{"point": [5.1, 2.5, 1.0], "charge": 1}, {"point": [1.5, 6.0, -1.0], "charge": -0.5}],
    "electrolyte": {"concentration": 0.01, "model": "linear", "temperature": 310},
    "output": {"snapshots": [3]},
}


@pytest.fixture(scope="session")
def lopsided():
    return solved(LOPSIDED)


@pytest.fixture(scope="session")
def film():
    return solved(MONOLAYER, {"mesh.spacing": 0.5, "electrode.surface_charge": 0.02})


@pytest.fixture
def export(tmp_path):
    """Runs the command on a result, and returns the file and what was said."""

    def run(result, name, *options, status=0):
        result.save(tmp_path / "out.h5")
        done = poisson("export", "out.h5", name, *options, cwd=tmp_path, status=status)
        return tmp_path / name, done.stderr

    return run
