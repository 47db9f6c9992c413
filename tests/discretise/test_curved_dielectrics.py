"""Curved and slanted dielectric surfaces, and the derived field beside any, against closed forms."""

import numpy as np
import pytest
from set_ups import BallInField, exactly, square
from solving import solved, true_error

from poisson_cli.results.derived.field_quantities import COMPONENTS, PERMITTIVITY
from poisson_cli.results.derived.fields import DerivedFields

DISC = [0.013, 0.037]
BALL = [0.013, 0.037, -0.021]


def field_of(result):
    fields = DerivedFields(result)
    return np.array([fields.on_cut(COMPONENTS[axis], {}) for axis in result.coords])


def offsets(result, centre):
    return np.array(np.meshgrid(*(x - at for x, at in zip(result.coords.values(), centre, strict=True)), indexing="ij"))


@pytest.mark.parametrize("centre", [DISC, BALL], ids=["cylinder", "ball"])
@pytest.mark.parametrize(("inside", "outside"), [(4, 1), (80, 2), (2, 80), (1e4, 1), (1, 1e4)])
def test_the_field_inside_at_16_cells_a_radius(centre, inside, outside):
    ball = BallInField(centre, inside, outside)
    assert ball.inner_error(solved(ball.case(16), method="multigrid", tolerance=1e-8)) < 2e-3


@pytest.mark.parametrize("centre", [DISC, [0, 0]], ids=["between nodes", "through nodes"])
@pytest.mark.parametrize(("inside", "outside"), [(80, 2), (2, 80)])
def test_the_field_beside_the_surface_converges(centre, inside, outside):
    def errors(cells):
        """The largest at the nodes two cells from the surface, and at any node."""
        result = exactly(ball.case(cells))
        x, y = offsets(result, centre)
        z = x + 1j * y
        exact = np.where(abs(z) < 1 + 1e-9, ball.inner_field, 1 + ball.dipole / np.where(z, z, 1).conj() ** 2)
        error = np.abs([1, 1j] @ np.moveaxis(field_of(result), 0, 1) - exact)
        return np.array([error[abs(abs(abs(z) - 1) * cells - 2) < 0.5].max(), error.max()])

    ball = BallInField(centre, inside, outside)
    coarse, fine = errors(20), errors(80)
    assert (fine < coarse / 2.5).all()
    assert (fine < [4e-3, 2e-2]).all()


@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel", "sor", "minimise", "multigrid"])
@pytest.mark.parametrize(("inside", "outside"), [(80, 2), (2, 80)])
def test_the_tolerance_is_true_under_every_method(method, inside, outside):
    case = BallInField(DISC, inside, outside).case(5)
    case["dielectrics"].append({"ball": {"center": [0.9, 0.7], "radius": 0.33}, "permittivity": 300})
    case["charges"] = [{"ball": case["dielectrics"][0]["ball"], "surface_charge": 3}]
    result = solved(case, method=method, tolerance=1e-5)
    assert true_error(result) <= result.summary["error_estimate"] <= 1e-5


@pytest.mark.parametrize("centre", [[0, 0], [0, 0, 0]], ids=["cylinder", "ball"])
def test_a_surface_through_nodes_keeps_its_symmetry(centre):
    potential = exactly(BallInField(centre, 2, 80).case(5)).potential
    assert np.abs(potential + np.flip(potential)).max() < 1e-9


@pytest.mark.parametrize("higher", [30, 1 / 30])
def test_a_slanted_surface_in_a_uniform_field(higher):
    # The surface is 3x + 4y = 0.13. The field along it is 1, and the flux across it 2.
    depth = "(0.6 * x + 0.8 * y - 0.026)"
    potential = f"0.8 * x - 0.6 * y - 2 * {depth} / where({depth} > 0, {higher}, 1)"
    dielectrics = [{"region": "3 * x + 4 * y > 0.13", "permittivity": higher}]
    result = exactly(square("xy", 1, 64, boundaries={"all": {"potential": potential}}, dielectrics=dielectrics))
    x, y = offsets(result, [0, 0])
    across = 2 / np.where(3 * x + 4 * y > 0.13, higher, 1)
    exact = np.array([0.6 * across - 0.8, 0.8 * across + 0.6])
    # The error is all from where the surface meets the faces.
    assert np.abs(field_of(result) - exact)[:, abs(x) < 0.5].max() < 2e-4


@pytest.mark.parametrize("span", [(-0.33, 0.44), (-0.4, 0.4), (0.17, 0.26), (0.2, 0.26), (0.23, 0.26), (0.95, 2)])
@pytest.mark.parametrize("spelling", ["box", "region", "formula"])
def test_the_field_is_exact_in_and_beside_a_layer(span, spelling):
    """Off and on nodes, one node thick, between two nodes, and at a wall. It lies across the first axis."""
    condition = f"{span[0] - 1e-14} < x < {span[1] + 1e-14}"
    layer = {
        "box": {"dielectrics": [{"box": {"x": list(span)}, "permittivity": 40}]},
        "region": {"dielectrics": [{"region": condition, "permittivity": 40}]},
        "formula": {"permittivity": f"where({condition}, 40, 1)"},
    }[spelling]
    boundaries = {"x_min": {"potential": 1}, "x_max": {"potential": 0}, "y": "periodic"}
    result = exactly(square("xy", 1, 10, boundaries=boundaries, **layer))
    thickness = min(span[1], 1) - span[0]
    exact = 1 / (2 - thickness + thickness / 40) / DerivedFields(result).on_cut(PERMITTIVITY, {})
    np.testing.assert_allclose(field_of(result), [exact, 0 * exact], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: {"ball": {"center": [x, 0.03], "radius": 0.6}},
        lambda x: {"ball": {"center": [x + 0.3, 0], "radius": 0.7}},
        lambda x: {"box": {"x": [x - 0.03, x + 0.04], "y": [-0.5, 0.45]}},
        lambda x: {"box": {"x": [x, x + 0.33], "y": [-0.5, 0.45]}},
    ],
)
def test_the_field_takes_no_notice_of_a_periodic_seam(shape):
    def field(x):
        boundaries = {"x": "periodic", "y": {"potential": "y"}}
        charges = [{"point": [x + 0.5, 0.8], "charge": 1}]
        dielectrics = [shape(x) | {"permittivity": 9}]
        return field_of(exactly(square("xy", 1, 20, boundaries=boundaries, dielectrics=dielectrics, charges=charges)))

    np.testing.assert_allclose(np.roll(field(0), 10, axis=1), field(-1), atol=1e-6)


def test_the_wall_of_a_charged_pore():
    pore = {"ball": {"center": [0.3, -0.2], "radius": 50}}
    wall = {"box": {}, "minus": [pore]}
    angles = np.linspace(0, 2 * np.pi, 7)[:-1] + 0.2
    case = square(
        "xy",
        55,
        440,
        units="molecular",
        permittivity=78.5,
        boundaries={"all": "insulating"},
        dielectrics=[wall | {"permittivity": 4}],
        charges=[pore | {"surface_charge": -0.05}],
        electrolyte={"concentration": 0.1, "exclude": [wall]},
        probes={f"wall{n}": [0.3 + 50 * np.cos(at), -0.2 + 50 * np.sin(at)] for n, at in enumerate(angles)},
    )
    summary = solved(case, method="auto").summary
    assert [summary[f"probe.{name}"] for name in case["probes"]] == pytest.approx([-0.060018] * 6, rel=1e-3)


def test_a_born_ion_at_6_cells_a_radius():
    def energy(outside):
        faces = {"all": {"potential": f"1 / (4 * pi * {outside} * sqrt(x^2 + y^2 + z^2))"}}
        cavity = {"ball": {"center": [0, 0, 0], "radius": 3}, "permittivity": 1}
        contents = {"dielectrics": [cavity], "charges": [{"point": [0, 0, 0], "charge": 1}]}
        return exactly(square("xyz", 8, 32, permittivity=outside, boundaries=faces, **contents)).summary[
            "charge_energy"
        ]

    assert energy(80) - energy(1) == pytest.approx((1 / 80 - 1) / (8 * np.pi * 3), rel=1e-4)
