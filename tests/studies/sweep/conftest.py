import pytest
from studies.sweep.sweeping import Gate


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path / "gate")
