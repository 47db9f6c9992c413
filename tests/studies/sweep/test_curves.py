"""The curves show the table's numbers."""

import numpy as np
import pytest
from click.testing import CliRunner
from commands import CONFIGS
from devices import ball, device
from processes import SLAB
from studies.fit.made_up import write_case
from studies.sweep.sweeping import numbers, table_of

from poisson_cli.cli import curve_painting
from poisson_cli.cli.commands.sweep import sweep
from poisson_cli.plots.curves.sweep_curves import Variation


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Runs a sweep in this process, and returns its figures by file name."""
    figures = {}

    def keep(pictures, kind):
        figures.update({f"curve_{name}.{kind}": draw() for name, draw in pictures})
        return {}

    monkeypatch.setattr(curve_painting, "paint", keep)
    monkeypatch.setattr(curve_painting, "thread_count", lambda: 1)  # a fork would keep its figures to itself

    def run(case, *options, status=0):
        done = CliRunner().invoke(sweep, [str(case), *options, "-o", str(tmp_path / "out"), "--no-fields"])
        assert done.exit_code == status, done.output
        return figures

    return run


def test_titration_curves_run_along_the_key_with_most_values_with_a_line_for_each_salt(draw, tmp_path):
    variations = "--vary=electrolyte.concentration=10mM,1M", "--vary=electrolyte.pH=10,4,7"
    figures = draw(CONFIGS / "titration.yaml", *variations, "--set=sam.smeared=true")
    figure, fractions = figures["curve_ionised_fraction.png"], numbers(table_of(tmp_path), "ionised_fraction")
    (axes,) = figure.axes
    assert [list(line.get_xdata()) for line in axes.lines] == [[4, 7, 10]] * 2
    assert [list(line.get_ydata()) for line in axes.lines] == [sorted(fractions[:3]), sorted(fractions[3:])]
    assert [text.get_text() for text in figure.legends[0].texts] == ["0.01 mol/L", "1 mol/L"]
    assert figures["curve_capacitance.png"].axes[0].get_ylabel() == "capacitance (µF/cm²)"
    assert "curve_electrode_potential.png" not in figures


def test_keys_are_named_in_words_and_not_drawn_against_themselves(draw):
    variations = "--vary=sam.smeared=false,true", "--vary=Electrode.Potential=-0.1,0,0.1"
    figures = draw(CONFIGS / "cooh_sam_au111.yaml", *variations, "--set=mesh.spacing=0.7")
    assert "curve_electrode_potential.png" not in figures
    figure = figures["curve_electrode_charge.png"]
    assert figure.axes[0].get_xlabel() == "electrode potential vs. bulk (V)"
    assert [text.get_text() for text in figure.legends[0].texts] == ["lattice", "smeared"]


def test_a_third_key_makes_panels_and_a_failed_point_leaves_a_gap(draw):
    variations = "solver.max_iterations=auto,2", "charges.0.density=1e-9,2e-9", "permittivity=1:100:3:log"
    good, failed = draw(SLAB, *(f"--vary={text}" for text in variations), status=3)["curve_probe.middle.png"].axes
    assert (good.get_xscale(), good.get_title()) == ("log", "solver.max_iterations = auto")
    assert good.lines[1].get_ydata() == pytest.approx(2 * 5.082341 / np.array([1, 10, 100]), abs=1e-5)
    assert all(np.isnan(line.get_ydata()).all() for line in failed.lines)


@pytest.mark.parametrize(
    ("values", "logarithmic"),
    [
        ([8, 12, 18], True),
        ([0.001, 0.005, 0.1], True),
        ([-1, -10, -100], True),
        (np.linspace(0.001, 1, 50).tolist(), False),
        ([8, 10, 20], False),
        ([0, 1, 100], False),
        (["auto", 1, 100], False),
    ],
)
def test_which_values_get_a_log_axis(values, logarithmic):
    assert Variation("key", "", values).logarithmic == logarithmic


def two_wires(folder):
    wires = [ball([x, 0], 0.5e-3, name=name, potential=1) for name, x in (("a", -1e-3), ("b", 1e-3))]
    case = device({"x": [-3e-3, 3e-3], "y": [-2e-3, 2e-3]}, {"potential": 0}, units="si", conductors=wires)
    output = {"capacitance": True, "forces": True}
    return write_case(folder, case | {"mesh": {"cells": 32}, "output": output, "probes": {"middle": [0, 0]}})


def test_a_matrix_is_drawn_by_rows_and_what_vanishes_by_symmetry_not_at_all(draw, tmp_path):
    figures = draw(two_wires(tmp_path), "--vary=permittivity=1,2", "--jobs=1")
    drawn = {name[6:-4] for name in figures if name.startswith(("curve_cap", "curve_force", "curve_field."))}
    assert drawn == {"capacitance.a", "capacitance.b", "force.a.x", "force.b.x"}
    (axes,), rows = figures["curve_capacitance.b.png"].axes, table_of(tmp_path)
    assert axes.get_ylabel() == "capacitance of b (pF/m)"
    assert axes.lines[0].get_ydata() == pytest.approx(1e12 * np.array(numbers(rows, "capacitance.b.a")))


def test_a_small_matrix_has_a_picture_for_each_entry_but_not_for_its_mirror(draw, tmp_path):
    walls = "--set=boundaries={all: insulating}", "--set=conductors.b.potential=0"
    figures = draw(two_wires(tmp_path), "--vary=conductors.a.ball.radius=0.4mm,0.5mm", *walls, "--jobs=1")
    assert {name[18:-4] for name in figures if "capacitance" in name} == {"a.a", "a.b", "b.b"}
    assert figures["curve_capacitance.a.b.png"].axes[0].get_xlabel() == "conductors.a.ball.radius (µm)"
