"""What the table reader finds in a file, whatever its columns mean."""

import pytest

from poisson_cli.problem.unit_systems import MOLECULAR
from poisson_cli.tables.cell_values import has_decimal_commas
from poisson_cli.tables.headings import parse_heading
from poisson_cli.tables.profiles import read_profile_table
from poisson_cli.tables.sources import tables_of


class Letters:
    example = "p (V)"
    row_content = "p and q"

    def tidy(self, text):
        return text

    def name_of(self, label, unit):
        return label if label in ("p", "q", "r") else None

    def is_never_unit(self, heading):
        return heading.name is not None

    def are_headings(self, headings):
        return sum(heading.name is not None for heading in headings) >= 2


def cells_of(table):
    return {row.line: row.cells for row in table.rows}


@pytest.mark.parametrize("text", ["p (mV)", "p [mV]", "p/mV", "p / mV", "p, mV", "p in mV", "p_mV", "p/(mV)"])
def test_a_heading_has_a_label_and_a_unit(text):
    assert parse_heading(text, Letters()) == (text, "p", "mV", "p")


def test_each_line_of_headings_opens_a_table(save):
    text = "gain\t2\t3\t4\np\tq\n1\t2\n3\t4\nNEXT\np\tq\tr\nV\tA\ts\n5\t6\t7\nthe end\n"
    first, second = tables_of(save(text), Letters())
    assert (cells_of(first), [row.line for row in first.footer]) == ({3: ["1", "2"], 4: ["3", "4"]}, [5])
    assert (cells_of(second), second.heading_line) == ({8: ["5", "6", "7"]}, 6)
    assert [heading.unit for heading in second.headings] == ["V", "A", "s"]


def test_a_hash_in_a_row_of_units_does_not_shift_them(save):
    [table] = tables_of(save("\tn\tp\tq\n\t#\ts\tV\n\t0\t1\t2\n\t1\t3\t4\n"), Letters())
    assert [(heading.text, heading.unit) for heading in table.headings[1:]] == [("n", ""), ("p", "s"), ("q", "V")]


def test_tabs_keep_empty_cells_in_their_columns(save):
    [table] = tables_of(save("p\tq\tr\n1\t2\t\n3\t\t4\n5\t6\t\n"), Letters())
    assert (table.column(1), table.column(2)) == (["2", "", "6"], ["", "4", ""])


def test_numbers_in_a_remark_do_not_make_spaces_the_separator(save):
    [table] = tables_of(save("name,p,q\nAu 111 run 2 of 3 ,1,2\nAu 111 run 3 of 3 ,3,4\n"), Letters())
    assert (table.separator, table.column(2)) == (",", ["2", "4"])


def test_a_heading_may_be_wrapped_in_its_cell(save):
    [table] = tables_of(save('"p\n(mV)","q\n(s)"\n1,2\n3,4\n'), Letters())
    assert ([heading.unit for heading in table.headings], list(cells_of(table))) == (["mV", "s"], [4, 5])


def test_stray_quotes_swallow_no_rows(save):
    [table] = tables_of(save('p,q,r\n1,2,"a\n3,4,b\n5,6,c"\n'), Letters())
    assert table.column(0) == ["1", "3", "5"]


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1,250", "0,5"], "\t", True),
        (["1,250", "2"], ";", True),
        (["1,250", "2"], "\t", False),
        (["1,250", "0,5", "0.5"], ";", False),
        (["1.250", "0,5", "1.2.2024"], "\t", True),
    ],
)
def test_the_decimal_sign_is_told_from_the_other_cells(cells, separator, expected):
    assert has_decimal_commas(cells, separator) == expected


def test_a_profile_may_follow_settings_that_are_numbers(save):
    columns, notes = read_profile_table(save("300,0.1\nz (nm),density\n1.5,2\n2,0\n"), MOLECULAR)
    assert columns == {"z": [15, 20], "density": [2, 0]}
    assert notes == ["the numbers above the headings, on line 1, are left out"]
