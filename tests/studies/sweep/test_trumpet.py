"""Sweeps of a case that has a voltammogram."""

import numpy as np
import pytest
from commands import CONFIGS, in_process
from picture_reading import drawn
from solving import solved
from studies.sweep.sweeping import numbers, pictures_of, table_of

from poisson_cli import CaseError, load_result
from poisson_cli.casefile.overrides import parse_variation
from poisson_cli.studies.sweep.grid import make_grid

FERROCENE = CONFIGS / "ferrocene_voltammogram.yaml"


def figures_and_rows(folder, *variations):
    grid = make_grid(FERROCENE, dict(map(parse_variation, variations)))
    pictures, rows = pictures_of(grid, folder=folder, keep_fields=False, jobs=1)
    return drawn(pictures.curves.items()), rows


def swept(folder, *options):
    in_process("sweep", FERROCENE, "-o", folder / "out", "--jobs=1", "--no-plots", *options)
    return table_of(folder)


def test_a_sweep_of_the_scan_rate_draws_both_branches_of_the_trumpet(tmp_path):
    figures, rows = figures_and_rows(tmp_path, "voltammogram.scan_rate=0.01:100:5:log")
    assert figures.keys() == {"peak_potential", "peak_current", "peak_width"}
    (panel,) = figures["peak_potential"].axes
    assert (panel.get_xscale(), panel.get_xlabel()) == ("log", "scan rate (V/s)")
    assert [text.get_text() for text in panel.get_legend().get_texts()] == ["anodic", "cathodic"]
    anodic, cathodic = (line.get_ydata() for line in panel.lines)
    assert anodic == pytest.approx(numbers(rows, "anodic_peak_potential"))
    assert cathodic == pytest.approx(numbers(rows, "cathodic_peak_potential"))
    assert (np.diff(anodic) > 0).all()
    assert (np.diff(cathodic) < 0).all()
    assert (anodic[0] + cathodic[0]) / 2 == pytest.approx(numbers(rows, "electrode_potential")[0], abs=1e-4)

    (panel,) = figures["peak_current"].axes
    assert (panel.get_yscale(), panel.get_ylabel()) == ("log", "|peak current| (µA)")
    assert panel.lines[1].get_ydata() == pytest.approx(-1e6 * np.array(numbers(rows, "cathodic_peak_current")))


def test_a_second_key_gives_a_trumpet_for_each_value_and_a_lost_peak_leaves_a_gap(tmp_path):
    figures, _ = figures_and_rows(tmp_path, "voltammogram.scan_rate=1:1000:4:log", "sam.groups.0.rate_constant=5,500")
    figure = figures["peak_potential"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["5 /s", "500 /s"]
    slow, fast, slow_back, fast_back = figure.axes[0].lines
    assert slow.get_color() == slow_back.get_color() != fast.get_color() == fast_back.get_color()
    assert np.isnan(slow.get_ydata()).tolist() == [False, False, False, True]
    assert np.isfinite(fast.get_ydata()).all()


def test_currents_of_one_size_keep_their_signs(tmp_path):
    figures, _ = figures_and_rows(tmp_path, "electrolyte.concentration=0.01,0.1,1")
    (panel,) = figures["peak_current"].axes
    assert (panel.get_yscale(), panel.get_ylabel()) == ("linear", "peak current (µA)")


def test_area_replaces_that_of_the_cell_and_each_point_keeps_its_curves(tmp_path):
    rows = swept(tmp_path, "--vary=voltammogram.scan_rate=1,10", "--area=1mm2", "--set=impedance={}")
    alone = solved(FERROCENE, {"voltammogram.scan_rate": 10, "cell.area": 0.01, "impedance": {}})
    assert numbers(rows, "anodic_peak_current")[1] == pytest.approx(alone.summary["anodic_peak_current"], rel=1e-9)
    stored = load_result(tmp_path / "out" / rows[1]["file"])
    assert stored.curves["impedance"]["real"] == pytest.approx(alone.curves["impedance"]["real"])
    with pytest.raises(CaseError, match=r"cell\.area"):
        swept(tmp_path, "--vary=cell.area=1,2", "--area=1mm2")


def test_the_current_of_a_slow_scan_takes_the_area_of_the_cell(tmp_path):
    rows = swept(tmp_path, "--vary=electrode.potential=0.2,0.3", "--scan-rate=10mV/s", "--no-fields")
    assert numbers(rows, "current") == pytest.approx(np.multiply(numbers(rows, "total_capacitance"), 0.2e-4 * 0.01))
