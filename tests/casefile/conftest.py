import pytest

from poisson_cli.casefile.loading import load_case
from poisson_cli.problem.errors import CaseError


@pytest.fixture
def film():
    return {"sam": {"thickness": 12.36}, "electrolyte": {"concentration": 0.1}}


@pytest.fixture
def square():
    return {"domain": {"x": [0, 10], "y": [0, 10]}, "mesh": {"cells": 10}, "boundaries": {"all": {"potential": 0}}}


@pytest.fixture
def cube(square):
    return square | {"domain": {axis: [0, 10] for axis in "xyz"}}


@pytest.fixture
def save(tmp_path):
    def save(content, name="case.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def refusal():
    def refusal(source, overrides=None):
        with pytest.raises(CaseError) as caught:
            load_case(source, overrides)
        return str(caught.value)

    return refusal
