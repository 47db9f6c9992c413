import pytest
from commands import CONFIGS
from solving import MONOLAYER, solved


@pytest.fixture(scope="session")
def film():
    return solved(MONOLAYER, {"mesh.spacing": 0.5})


@pytest.fixture(scope="session")
def dipole():
    return solved(CONFIGS / "gaussian_dipole.yaml")
