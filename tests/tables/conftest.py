import pytest


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode())
        return path

    return save
