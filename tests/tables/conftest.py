import pytest

from poisson_cli import CaseError, load_case
from poisson_cli.studies.fit.case_tables import read_data
from poisson_cli.tables.records import ReadOptions
from poisson_cli.tables.vocabulary import parse_column

FILM = load_case({"sam": {"thickness": 12}, "electrolyte": {"concentration": 0.1}})


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode())
        return path

    return save


@pytest.fixture
def data(tmp_path):
    """Reads text, or any source, for a film."""

    def data(source, *columns, case=FILM, **options):
        if isinstance(source, str):
            text, source = source, tmp_path / "data.txt"
            source.write_bytes(text.encode())
        return read_data(source, case, ReadOptions(dict(map(parse_column, columns)), **options))

    return data


@pytest.fixture
def refused(data):
    def refused(*arguments, **options):
        with pytest.raises(CaseError) as caught:
            data(*arguments, **options)
        return str(caught.value)

    return refused
