"""Every method, and every way of watching one, beside open faces and on radial and graded axes."""

import numpy as np
import pytest
from commands import poisson
from devices import ball, device
from scipy.special import erf
from solving import solved, true_error
from studies.fit.made_up import write_case

from poisson_cli import ConvergenceError, load_result

METHODS = ["sor", "gauss-seidel", "jacobi", "minimise", "multigrid", "fft"]
SALT = {"units": "molecular", "permittivity": 78.5, "electrolyte": {"concentration": 0.3}}


def layered(domain, boundaries, **more):
    """A charged box on a layer, which every method can solve."""
    *_, last = domain
    layer = {"box": {last: [0.3, 1.4]}, "permittivity": 5}
    charge = {"box": {axis: [1.2, 2.9] for axis in domain}, "density": 1e-3 if "units" in more else 1}
    return device(domain, boundaries, mesh={"spacing": 0.5}, dielectrics=[layer], charges=[charge]) | more


PLANE, TURNED, SOLID = ({axis: [0, 4 + n] for n, axis in enumerate(axes)} for axes in ("xy", "rz", "xyz"))
FLOOR = {"all": "open", "y_min": {"potential": 0.02}}
GRADED = {"mesh": {"spacing": 0.5, "graded": True}}
OPEN = {
    "plane": layered(PLANE, FLOOR),
    "periodic": layered(PLANE, FLOOR | {"x": "periodic"}),
    "periodic last": layered(PLANE, {"x_min": {"potential": 0}, "x_max": "open", "y": "periodic"}),
    "neutral": layered(PLANE, "open", charges=[{"point": [1, 2], "charge": 1}, {"point": [3, 2.7], "charge": -1}]),
    "turned": layered(TURNED, "open"),
    "solid": layered(SOLID, "open"),
    "ions": layered(TURNED, "open", **SALT),
    "spherical": layered({"r": [0, 4]}, "open", symmetry="spherical"),
    "graded": layered(TURNED, "open", **GRADED),
    "curved": layered(TURNED, "open", dielectrics=[ball([0, 2.4], 2.3, permittivity=8)]),
    "conductor": layered(PLANE, FLOOR, conductors=[{"box": {"x": [3.3, 9], "y": [3.1, 3.1]}, "potential": 0.02}]),
}
CLOSED = {
    "turned": layered(TURNED, {"potential": 0}),
    "hollow": layered(TURNED | {"r": [0.5, 4]}, {"r_min": {"potential": 1}, "r_max": "insulating", "z": "periodic"}),
    "cylindrical": layered({"r": [0, 4]}, {"potential": 0}, symmetry="cylindrical"),
    "graded": layered(SOLID, {"x": "insulating", "y": "periodic", "z": {"potential": 0}}, **GRADED),
    "graded ring": layered(PLANE, {"x": {"potential": 0}, "y": "periodic"}, **GRADED),
}


def methods_for(name):
    unfit = {"ions": "minimise", "curved": "fft", "conductor": "fft"}.get(name)
    return [method for method in METHODS if method != unfit]


@pytest.mark.parametrize("name", OPEN)
def test_all_methods_agree_beside_open_faces(name):
    exact = solved(OPEN[name], method="multigrid", tolerance=1e-11)
    assert np.ptp(exact.potential) > 1e-3
    for method in methods_for(name):
        result = solved(OPEN[name], method=method)
        assert np.abs(result.potential - exact.potential).max() <= result.summary["error_estimate"] + 1e-10, method
        assert result.summary["error_estimate"] <= 1e-6
        for key in (key for key in exact.summary if key.startswith(("charge.", "charge_energy"))):
            assert result.summary[key] == pytest.approx(exact.summary[key], rel=2e-4), (method, key)


@pytest.mark.parametrize("name", CLOSED)
def test_all_methods_solve_radial_and_graded_equations(name):
    for method in METHODS:
        assert true_error(solved(CLOSED[name], method=method)) < 1e-6, method


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["turned", "solid"])
def test_snapshots_cover_the_domain_and_the_action_all_space(name, method):
    result = solved(OPEN[name], {"output.snapshots": [0, 1], "output.action": True}, method=method)
    assert [each.shape for each in result.snapshots.values()] == [result.potential.shape] * 2
    assert not result.snapshots[0][(slice(1, -1),) * result.potential.ndim].any()
    assert result.snapshots[1].any()
    # With nothing held but at zero, the least action is minus the energy.
    assert result.summary["action"] == pytest.approx(-result.summary["charge_energy"], rel=1e-5)
    assert np.diff(result.history["action"]).max() < 1e-9


@pytest.mark.parametrize("method", ["sor", "multigrid"])
def test_the_expanded_scheme_is_second_order_about_an_axis_in_open_space(method):
    """The flux of a Gaussian charge, through ε = 1 + exp(−distance²)."""
    square = "(r^2 + z^2)"
    case = device({"r": [0, 4], "z": [-4, 4]}, "open", permittivity=f"1 + exp(-{square})", probes={"p": [0, 0]})
    case["charges"] = [{"density": f"exp(-{square})"}]
    r = np.linspace(1e-4, 8, 8001)
    enclosed = np.sqrt(np.pi) / 4 * erf(r) - r / 2 * np.exp(-(r**2))
    exact = np.trapezoid(enclosed / r**2 / (1 + np.exp(-(r**2))), r) + enclosed[-1] / 8
    coarse, fine = (
        solved(case, {"mesh.spacing": step}, scheme="expanded", method=method).summary["probe.p"] - exact
        for step in (0.2, 0.1)
    )
    assert coarse / fine == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("method", ["sor", "multigrid"])
def test_a_solve_with_open_faces_resumes(method, tmp_path):
    case = OPEN["solid"] | {"solver": {"method": method}}
    with pytest.raises(ConvergenceError) as failure:
        solved(case, max_iterations=2)
    failure.value.result.save(tmp_path / "a.partial.h5")
    done = poisson("run", write_case(tmp_path, case), "--no-plots", "-o", "a.h5", "--resume", cwd=tmp_path)
    assert "at iteration 2" in done.stderr
    exact = solved(case, method="fft")
    np.testing.assert_allclose(load_result(tmp_path / "a.h5").potential, exact.potential, atol=2e-6)
