"""The curves show the table's numbers."""

import numpy as np
import pytest
from commands import CONFIGS, poisson
from devices import ball, device
from processes import SLAB, names_in
from studies.fit.made_up import write_case
from studies.sweep.sweeping import numbers, pictures_of

from poisson_cli.casefile.overrides import parse_assignments, parse_variation
from poisson_cli.plots.curves.sweep_curves import Variation
from poisson_cli.studies.sweep.grid import make_grid


def draw(case, variations, assignments=()):
    """The figures by the ends of their names, and the table."""
    grid = make_grid(case, dict(map(parse_variation, variations)), parse_assignments(assignments))
    pictures, rows = pictures_of(grid, jobs=1)
    return {name: drawing() for name, drawing in pictures.curves.items()}, rows


@pytest.mark.slow
def test_the_command_writes_each_curve_and_removes_those_of_an_earlier_call(tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "curve_outdated.png").touch()
    done = poisson("sweep", SLAB, "--vary=permittivity=1,2", "-o", out, "--no-fields", cwd=tmp_path)
    figures, _ = draw(SLAB, ["permittivity=1,2"])
    assert [name for name in names_in(out) if name.endswith(".png")] == sorted(f"curve_{name}.png" for name in figures)
    assert f"and {len(figures)} curves" in done.stderr


def test_titration_curves_run_along_the_key_with_most_values_with_a_line_for_each_salt():
    variations = "electrolyte.concentration=10mM,1M", "electrolyte.pH=10,4,7"
    figures, rows = draw(CONFIGS / "titration.yaml", variations, ["sam.smeared=true"])
    figure, fractions = figures["ionised_fraction"], numbers(rows, "ionised_fraction")
    (axes,) = figure.axes
    assert [list(line.get_xdata()) for line in axes.lines] == [[4, 7, 10]] * 2
    assert [list(line.get_ydata()) for line in axes.lines] == [sorted(fractions[:3]), sorted(fractions[3:])]
    assert [text.get_text() for text in figure.legends[0].texts] == ["0.01 mol/L", "1 mol/L"]
    assert figures["capacitance"].axes[0].get_ylabel() == "capacitance (µF/cm²)"
    assert "electrode_potential" not in figures


def test_keys_are_named_in_words_and_not_drawn_against_themselves():
    variations = "sam.smeared=false,true", "Electrode.Potential=-0.1,0,0.1"
    figures, _ = draw(CONFIGS / "cooh_sam_au111.yaml", variations, ["mesh.spacing=0.7"])
    assert "electrode_potential" not in figures
    figure = figures["electrode_charge"]
    assert figure.axes[0].get_xlabel() == "electrode potential vs. bulk (V)"
    assert [text.get_text() for text in figure.legends[0].texts] == ["lattice", "smeared"]


def test_a_third_key_makes_panels_and_a_failed_point_leaves_a_gap():
    variations = "solver.max_iterations=auto,2", "charges.0.density=1e-9,2e-9", "permittivity=1:100:3:log"
    figures, _ = draw(SLAB, variations)
    good, failed = figures["probe.middle"].axes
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


def test_a_matrix_is_drawn_by_rows_and_what_vanishes_by_symmetry_not_at_all(tmp_path):
    figures, rows = draw(two_wires(tmp_path), ["permittivity=1,2"])
    drawn = {name for name in figures if name.startswith(("cap", "force", "field."))}
    assert drawn == {"capacitance.a", "capacitance.b", "force.a.x", "force.b.x"}
    (axes,) = figures["capacitance.b"].axes
    assert axes.get_ylabel() == "capacitance of b (pF/m)"
    assert axes.lines[0].get_ydata() == pytest.approx(1e12 * np.array(numbers(rows, "capacitance.b.a")))


def test_a_small_matrix_has_a_picture_for_each_entry_but_not_for_its_mirror(tmp_path):
    walls = "boundaries={all: insulating}", "conductors.b.potential=0"
    figures, _ = draw(two_wires(tmp_path), ["conductors.a.ball.radius=0.4mm,0.5mm"], walls)
    assert {name.removeprefix("capacitance.") for name in figures if "capacitance" in name} == {"a.a", "a.b", "b.b"}
    assert figures["capacitance.a.b"].axes[0].get_xlabel() == "conductors.a.ball.radius (µm)"
