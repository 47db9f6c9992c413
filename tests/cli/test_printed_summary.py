"""What the printed summary shows, and what it leaves out."""

import re

import pytest
from devices import FOUR_PI, ball, device
from solving import solved

from poisson_cli.cli.terminal.digits import with_bar
from poisson_cli.cli.terminal.summaries import print_summary
from poisson_cli.results.contents import context_of

MATRIX = {"output.capacitance": True}
PLATES = {"x_min": {"potential": 1}, "x_max": {"potential": 0}}


@pytest.fixture
def printed(capsys):
    def text(result):
        print_summary(result.summary, context_of(result), as_json=False)
        return capsys.readouterr().out

    return text


@pytest.mark.parametrize(
    ("value", "bar", "text"),
    [
        (1.2305184, 1.51e-5, "1.230518 ± 0.000016"),
        (47.24321, 0.004, "47.2432 ± 0.0040"),
        (-1.266153e-10, 1.4e-14, "(-1.26615 ± 0.00014)e-10"),
        (1234567.0, 230.0, "(1.23457 ± 0.00023)e+06"),
        (12345.0, 230.0, "12340 ± 230"),
        (-1e-12, 1.7e-7, "0 ± 1.7e-07"),
        (1.0, 0.0, "1"),
    ],
)
def test_a_value_ends_where_its_bar_does(value, bar, text):
    assert with_bar(value, bar) == text


@pytest.mark.parametrize(
    ("units", "gap", "unit", "entry"),
    [
        ("si", "1 mm", "nF/m²", "8.85419"),
        ("si", "100 nm", "nF/cm²", "8.85419"),
        ("molecular", "1 nm", "µF/cm²", "0.885419"),
        ("reduced", 4, "units of ε₀", "0.25"),
    ],
)
def test_the_matrix_of_two_plates(printed, units, gap, unit, entry):
    text = printed(solved(device({"x": [0, gap]}, PLATES, units=units, mesh={"cells": 4}), MATRIX))
    assert f"capacitance matrix, in {unit}\n" in text
    assert text.splitlines()[-1].split() == ["x_max", f"-{entry}", entry]
    assert "charge energy" not in text


def test_a_large_matrix_fits_the_page_and_keeps_every_entry(printed):
    plates = [{"name": f"plate_{n:02}", "box": {"x": [n, n]}, "potential": n % 2} for n in range(1, 15)]
    text = printed(solved(device({"x": [0, 15]}, "insulating", conductors=plates), MATRIX))
    heading, *lines = text[text.index("capacitance matrix") :].splitlines()
    assert "error bars of at most" in heading and max(map(len, lines)) <= 120
    entries = [float(word) for line in lines for word in line.split() if "plate" not in word]
    assert (len(entries), sum(map(abs, entries))) == (14 * 14, pytest.approx(4 * 13, abs=1e-3))


def test_vectors_show_the_components_that_say_something(printed):
    island = ball([0, 0], 1, name="island", charge=1)
    case = device({"x": [-3, 3], "y": [-3, 3]}, {"potential": 0}, conductors=[island], mesh={"spacing": 0.25})
    text = printed(solved(case, MATRIX, {"probes": {"beside": [2, 0], "within": [0, 0]}}))
    assert re.findall(r"field at .*?(?=  )", text) == ["field at beside, along x", "field at within"]
    assert text.splitlines()[-2].split() == ["island", "the", "faces"]


def test_a_series_says_how_far_off_its_stored_mesh_is(printed):
    shell = {"r_min": {"potential": 1}, "r_max": {"potential": 0}}
    result = solved(device({"r": [1, 2]}, shell, symmetry="spherical"))
    stored = context_of(result).series[-1].summary["charge.r_min"]
    percent = float(re.search(r"up to (\S+)% off", printed(result))[1])
    assert percent == pytest.approx(100 * abs(stored / (2 * FOUR_PI) - 1), rel=0.1)


def test_a_field_that_is_all_rounding_takes_one_line(printed):
    charges = [ball([0, 0], 0.5, charge=1)]
    case = device({"x": [-1, 1], "y": [-1, 1]}, {"potential": 0}, charges=charges, probes={"centre": [0, 0]})
    assert printed(solved(case, {"mesh.cells": 20})).count("field at centre") == 1
