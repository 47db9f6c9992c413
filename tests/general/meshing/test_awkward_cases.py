"""Ordinary cases with no mesh that once ran on for ever, were refused, or gave wrong numbers in silence."""

import numpy as np
import pytest
from devices import FOUR_PI, assert_agree, assert_within_bars, ball, device
from scipy.constants import epsilon_0
from solving import solved

from poisson_cli import CaseError, ConvergenceError, load_case

SQUARE = {"x": [0, 1], "y": [0, 1]}
TURNED = {"r": [0, 3], "z": [-3, 3]}
SALT = {"units": "molecular", "permittivity": 78.5, "electrolyte": {"concentration": 0.1}}


def within(nodes, case):
    """Fails if the default accuracy takes more."""
    return solved(case, {"mesh.max_nodes": nodes})


def test_one_potential_everywhere_leaves_no_charge_to_refine():
    assert_within_bars(within(1000, device(SQUARE, {"potential": 1})), {"charge.x_min": 0})


def test_a_coulomb_is_beyond_the_default_tolerance_but_not_the_accuracy():
    case = device(TURNED, "open", units="si", charges=[ball([0, 0], 1, charge=1)], probes={"p": [0, 1.5]})
    assert_within_bars(solved(case), {"probe.p": 1 / (FOUR_PI * epsilon_0 * 1.5)}, 1e-3)


def test_a_smooth_density_about_an_axis_is_not_taken_for_a_rough_one():
    case = device(TURNED, "open", charges=[{"density": "exp(-r^2 - z^2)"}], mesh={"spacing": 0.1})
    assert solved(case).warnings == ()


def test_a_flat_step_in_a_density():
    case = device(SQUARE, {"x": {"potential": 0}, "y": "insulating"}, charges=[{"density": "where(x < 0.37, 1, -1)"}])
    slope = 0.37 - (0.37**2 + 0.63**2) / 2
    assert_within_bars(within(20_000, case), {"charge.x_min": -slope, "charge.x_max": slope + 0.26}, 1e-3)


def test_a_neutral_formula_need_not_be_so_on_the_first_mesh():
    case = device({"x": [0, 1]}, "insulating", charges=[{"density": "x^2 - 1/3"}], probes={"end": [0]})
    assert_within_bars(solved(case), {"probe.end": -7 / 180})
    with pytest.raises(CaseError, match="net charge"):
        solved(case, {"charges.0.density": "x^2 - 0.32"})


def test_ten_point_charges_in_open_space():
    points = np.random.default_rng(10).random((10, 3))
    charges = np.resize([1.0, -1.0], 10)
    listed = [{"point": point, "charge": q} for point, q in zip(points.tolist(), charges.tolist(), strict=True)]
    case = device(SQUARE | {"z": [0, 1]}, "open", charges=listed, probes={"p": [0.5, 0.5, 0.5]})
    coulomb = (charges / np.linalg.norm(points - 0.5, axis=1)).sum() / FOUR_PI
    assert_within_bars(within(5_000_000, case), {"probe.p": coulomb}, 1e-3)


def test_the_tip_of_a_cone_is_graded():
    cone = {"polygon": [[0, 0.5], [0.5, 2], [0, 2]], "potential": 1}
    case = device(TURNED | {"z": [0, 3]}, {"all": "open", "z_min": {"potential": 0}}, conductors=[cone])
    assert np.abs(within(40_000, case | {"probes": {"p": [0, 0.25]}}).coords["z"] - 0.5).min() < 1e-12


def test_a_conical_pore_as_a_hole_or_as_its_wall():
    wall = {"polygon": [[60, -30], [10, -30], [25, 30], [60, 30]]}
    drilled = {"box": {"z": [-30, 30]}, "minus": [{"polygon": [[0, -30], [10, -30], [25, 30], [0, 30]]}]}

    def pore(shape):
        case = device({"r": [0, 60], "z": [-60, 60]}, "open", probes={"p": [0, 0]}, **SALT)
        case |= {"dielectrics": [shape | {"permittivity": 4}], "charges": [shape | {"surface_charge": -0.02}]}
        return solved(case, {"electrolyte.exclude": [shape], "mesh": {"accuracy": 2e-3, "max_nodes": 150_000}})

    assert_agree(pore(wall), pore(drilled), "probe.p", "charge_energy")


def test_a_chequerboard_is_named_as_the_limit():
    blocks = [{"box": {"x": span, "y": span}, "permittivity": 100} for span in ([0, 0.5], [0.5, 1])]
    faces = {"x": "insulating", "y_min": {"potential": 0}, "y_max": {"potential": 1}}
    with pytest.raises(ConvergenceError, match="touch at a corner"):
        within(3000, device(SQUARE, faces, dielectrics=blocks))


@pytest.mark.parametrize("whole", [{"box": {"z": [-0.2, 0.2]}}, ball([0, 0], 2)], ids=["plate", "bead"])
def test_a_bore_that_starts_on_the_axis_leaves_no_wire_there(whole):
    def bored(start):
        metal = whole | {"minus": [{"box": {"r": [start, 1]}}], "potential": 0}
        case = device(TURNED, "open", conductors=[metal], charges=[{"point": [0, 0], "charge": 1}])
        return solved(case, {"mesh.spacing": 0.2}, method="auto").potential

    np.testing.assert_allclose(bored(0), bored(-1), atol=1e-5)


@pytest.mark.parametrize("ends", ["insulating", "open"])
def test_a_slot_that_ends_on_the_faces_has_no_lid(ends):
    conductors = [
        {"box": {}, "minus": [{"box": {"x": [0.1, 0.9], "y": [0, 1]}}], "potential": 0},
        {"box": {"x": [0.4, 0.6]}, "potential": 1},
    ]
    assert_within_bars(solved(device(SQUARE, ends, conductors=conductors, probes={"p": [0.25, 1]})), {"probe.p": 0.5})


def test_one_formula_may_hold_two_endless_faces_at_different_potentials():
    summary = solved(device(TURNED, {"r_max": "open", "z": {"potential": "-z"}})).summary
    assert summary["charge.z_min"] is summary["charge.z_max"] is None


@pytest.mark.parametrize(
    ("domain", "symmetry", "point", "charge", "collapses"),
    [
        ({"r": [0, 20]}, "spherical", [0], 1, True),
        ({"r": [0, 20]}, "spherical", [10], 1, False),
        ({"r": [0, 20]}, "cylindrical", [0], 0.2, True),  # Manning's threshold is 0.14 e/Å
        ({"r": [0, 20]}, "cylindrical", [0], 0.1, False),
        ({"r": [0, 20], "z": [-9, 9]}, None, [0, 0], 0.1, True),
        ({"r": [0, 20], "z": [-9, 9]}, None, [10, 0], 10, True),
        ({"r": [0, 20], "z": [-9, 9]}, None, [10, 0], 8, False),
    ],
)
def test_ions_collapse_onto_points_and_onto_strong_lines_and_rings(domain, symmetry, point, charge, collapses):
    case = device(domain, "open", symmetry=symmetry, charges=[{"point": point, "charge": charge}], **SALT)
    if collapses:
        with pytest.raises(CaseError, match="collapse"):
            solved(case, {"mesh.spacing": 2})
    else:
        assert solved(case, {"mesh.spacing": 2}).potential.min() > 0


@pytest.mark.parametrize("box", [{"r": [0, 0], "z": [-1, 1]}, {"r": [1, 1], "z": [0, 0]}])
def test_a_wire_of_no_thickness_has_no_series(box):
    case = device(TURNED, {"potential": 0}, conductors=[{"box": box, "potential": 1}])
    with pytest.raises(CaseError, match="no thickness"):
        load_case(case)
    load_case(case, {"mesh.spacing": 0.5})


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (ball([0, 2.5], 1), "goes on for ever as it is there"),
        ({"box": {"r": [0, 1], "z": [0, 3]}}, "all space takes its potential"),
        (ball([0, 2], 1), None),
        ({"box": {"r": [0, 1], "z": [3, 3]}}, None),
    ],
)
def test_a_body_that_passes_an_open_face_by_mistake_is_warned_of(shape, words):
    found = load_case(device(TURNED, "open", conductors=[shape | {"potential": 1}])).warnings
    assert [words in warning.message for warning in found] == ([True] if words else [])
