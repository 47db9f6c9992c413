"""Exports, read back by the libraries of the programs that they are for."""

import csv
import dataclasses
import functools

import numpy as np
import pytest
from ase.io.cube import read_cube
from commands import CONFIGS, poisson
from gridData import Grid
from scipy.constants import Boltzmann, elementary_charge
from solving import MONOLAYER, solved
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

from poisson_cli import CaseError
from poisson_cli.results.derived.field_quantities import CHARGE, FIELD, POTENTIAL
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.exports.formats import write_export
from poisson_cli.results.exports.request import ExportRequest


def cube(path):
    with path.open(encoding="ascii") as file:
        return read_cube(file)


def vtr(path):
    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def table(path):
    with path.open(encoding="ascii") as file:
        headings, *rows = csv.reader(file)
    return dict(zip(headings, np.array(rows, float).T, strict=True))


@pytest.fixture(scope="module")
def uniform_field():
    """φ = 3x − 2y + z, in volts and nanometres."""
    spans = {"x": [0, 2e-9], "y": [1e-9, 4e-9], "z": [0, 5e-9]}
    case = {"domain": spans, "mesh": {"spacing": 1e-9}, "boundaries": {"all": {"potential": "1e9 * (3*x - 2*y + z)"}}}
    return solved(case, tolerance=1e-12)


def test_cube(lopsided, export):
    path, said = export(lopsided, "a.cube")
    read = cube(path)
    np.testing.assert_allclose(read["data"], lopsided.potential, rtol=1e-5)
    np.testing.assert_allclose(read["atoms"].cell, np.diag([6, 7.7, 9.1]), atol=1e-6)
    np.testing.assert_allclose(read["atoms"].positions, [[1.1, 1.5, 4], [3.5, 5, 2]], atol=1e-6)
    assert not read["origin"].any()
    assert "(-2, 1, -3) Å" in said
    assert "resampled" not in said
    lines = path.read_text().splitlines()
    assert lines[1] == "potential in V, lengths in bohr"
    assert [len(line) for line in lines[2:12]] == [41] * 4 + [53] * 2 + [78, 78, 13, 78]


def test_opendx(lopsided, export):
    path, _ = export(lopsided, "a.dx")
    grid = Grid(str(path))
    np.testing.assert_allclose(grid.grid * Boltzmann * 310 / elementary_charge, lopsided.potential, rtol=1e-7)
    np.testing.assert_allclose([grid.origin, grid.delta], [[-2, 1, -3], [0.75, 0.7, 0.7]])
    lines = path.read_text(encoding="ascii").splitlines()
    assert max(map(len, lines)) < 80
    assert max(len(word) for line in lines[2:] for word in line.split(" ")) < 20
    assert {len(line.split(" ")) for line in lines[9:-6]} == {3}


def test_rectilinear_grid(lopsided, export):
    grid = vtr(export(lopsided, "a.vtr", "--iteration", 3)[0])
    values = vtk_to_numpy(grid.GetPointData().GetScalars())
    snapshot = lopsided.snapshots[3]
    assert grid.GetNumberOfPoints() == snapshot.size
    for index in np.ndindex(snapshot.shape):
        point = grid.ComputePointId(index)
        assert grid.GetPoint(point) == tuple(nodes[i] for nodes, i in zip(lopsided.coords.values(), index, strict=True))
        assert values[point] == snapshot[index]
    texts = [grid.GetFieldData().GetAbstractArray(name).GetValue(0) for name in ("length_unit", "value_unit", "title")]
    assert texts[:2] == ["angstrom", "V"]
    assert texts[2].startswith("after iteration 3")


def test_si_results_are_converted(uniform_field, export):
    read = cube(export(uniform_field, "a.cube")[0])
    np.testing.assert_allclose(read["spacing"], 10 * np.eye(3), atol=1e-6)
    assert read["atoms"].get_chemical_symbols() == ["X"]
    grid = Grid(str(export(uniform_field, "a.dx", "--quantity", "Ey")[0]))
    np.testing.assert_allclose([grid.origin, grid.delta], [[0, 10, 0], [10, 10, 10]])
    np.testing.assert_allclose(grid.grid, 0.2 * elementary_charge / (Boltzmann * 298.15), rtol=1e-7)


def test_the_field_comes_with_its_components(uniform_field, export):
    grid = vtr(export(uniform_field, "a.vtr", "--quantity", "field", "--slice", "y=2.5 nm")[0])
    assert grid.GetBounds() == pytest.approx((0, 2e-9, 2.5e-9, 2.5e-9, 0, 5e-9), abs=1e-20)
    np.testing.assert_allclose(vtk_to_numpy(grid.GetPointData().GetVectors()), [[-3e9, 2e9, -1e9]] * 18)
    np.testing.assert_allclose(vtk_to_numpy(grid.GetPointData().GetScalars()), 14**0.5 * 1e9)


def test_a_table_of_a_slice(uniform_field, export):
    columns = table(export(uniform_field, "a.csv", "--slice", "y=2.5nm")[0])
    assert list(columns) == ["x (m)", "y (m)", "z (m)", "potential (V)"]
    x, y, z, potential = columns.values()
    assert len(set(zip(x, z, strict=True))) == 18
    np.testing.assert_allclose(potential, 1e9 * (3 * x - 2 * y + z), atol=1e-9)


def test_plane_means_count_a_wall_node_half(lopsided, export):
    path, _ = export(lopsided, "a.csv")
    means = np.trapezoid(lopsided.potential.mean(axis=0), axis=0) / 10
    np.testing.assert_allclose(table(path)["potential (V)"], means, atol=1e-14)
    assert "=" not in path.read_text()


def test_the_monolayer_profile(film, export):
    z, potential, cations, anions = table(export(film, "a.csv")[0]).values()
    assert np.interp(15.36, z, potential) == pytest.approx(film.summary["stern_plane_potential"])
    assert cations.max() == pytest.approx(film.summary["peak_concentration"], rel=0.2)
    assert (cations[-1], anions[-1]) == pytest.approx((0.1, 0.1))


def test_a_two_dimensional_result(export):
    result = solved(CONFIGS / "gaussian_dipole.yaml", {"domain.y": [-10, 20]})
    columns = table(export(result, "a.csv")[0])
    np.testing.assert_array_equal(columns["potential"].reshape(63, 31), result.potential)
    np.testing.assert_array_equal(columns["y"][:31], result.coords["y"])
    grid = vtr(export(result, "a.vtr")[0])
    assert grid.GetExtent() == (0, 62, 0, 30, 0, 0)
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetScalars()), result.potential.ravel("F"))
    assert "2-D; use .vtr or .csv" in export(result, "a.cube", status=2)[1]


def test_a_graded_mesh_is_resampled(film, export):
    path, said = export(film, "a.cube")
    read = cube(path)
    z = read["spacing"][2, 2] * np.arange(read["data"].shape[2])
    assert "resampled" in said
    assert z[-1] == pytest.approx(film.coords["z"][-1], abs=0.5)
    for i, j in ((0, 0), (3, 7)):
        np.testing.assert_allclose(read["data"][i, j], np.interp(z, film.coords["z"], film.potential[i, j]), rtol=1e-4)
    np.testing.assert_allclose(read["atoms"].cell.lengths()[:2], [2.884 * 3**0.5, 2.884 * 3], rtol=1e-6)
    np.testing.assert_allclose(read["atoms"].positions, [[0, 0, 12.36], [2.884 * 3**0.5 / 2, 4.326, 12.36]], atol=1e-5)


def test_resampling_keeps_the_charge(film, export):
    grid = Grid(str(export(film, "a.dx", "--quantity", "charge", "--z-spacing", "0.07 nm")[0]))
    charges = grid.grid.sum(axis=(0, 1)) * np.prod(grid.delta)
    electrode = 0.02 * 2.884**2 * 3**1.5 * 1e-20 / elementary_charge
    assert [charges[0] / 2, charges[1:20].sum(), charges[20:].sum()] == pytest.approx(
        [electrode, -2, 2 - electrode], rel=1e-4
    )


def test_a_deep_bulk_is_cut_short_unless_asked_for(export):
    result = solved(MONOLAYER, {"mesh.spacing": 0.8, "electrolyte.concentration": "10 uM"})
    path, said = export(result, "a.cube")
    read = cube(path)
    assert read["data"].shape[2] == 1024
    assert read["data"].min() == pytest.approx(result.potential.min(), rel=1e-5)
    assert "it ends at z = 790.26" in said
    path, said = export(result, "a.cube", "--z-max", "100 nm")
    assert cube(path)["atoms"].cell[2, 2] == pytest.approx(1000, abs=0.8)
    assert "it ends" not in said


# A ball of radius 1 and density 3 at the origin, in free space.
BALLS = {
    "spherical": ({"r": [0, 2]}, {"symmetry": "spherical"}),
    "axisymmetric": ({"r": [0, 2], "z": [-2, 3]}, {}),
    "uniform axisymmetric": ({"r": [0, 2], "z": [-2, 3]}, {"mesh": {"spacing": 0.1}}),
    "graded": ({"x": [-2, 2], "y": [-1.5, 2], "z": [-2, 3]}, {}),
}


@functools.cache
def charged_ball(name):
    domain, rest = BALLS[name]
    case = {
        "units": "reduced",
        "domain": domain,
        "boundaries": {"all": "open"},
        "mesh": {"graded": True, "spacing": 0.15},
    }
    case["charges"] = [{"ball": {"center": [0] * len(domain), "radius": 1}, "density": 3}]
    return solved(case | rest, method="auto")


@pytest.mark.parametrize("name", BALLS)
def test_a_volume_is_made_from_any_mesh(name, tmp_path):
    def read_back(quantity):
        request = ExportRequest(DerivedFields(charged_ball(name)), quantity, {}, default_cells=20_000)
        notes = write_export(request, tmp_path / "a.dx")
        assert "resampled" in str(notes)
        return Grid(str(tmp_path / "a.dx"))

    potential = read_back(POTENTIAL)
    charge = read_back(CHARGE)
    r = np.sqrt(sum(each**2 for each in np.ix_(*potential.midpoints)))
    exact = np.where(r < 1, 1.5 - r**2 / 2, 1 / np.maximum(r, 1))
    assert 10_000 < r.size < 40_000
    np.testing.assert_allclose(potential.grid[r < 2], exact[r < 2], atol=0.015)
    assert charge.grid.sum() * np.prod(charge.delta) == pytest.approx(4 * np.pi, rel=1e-3)
    np.testing.assert_allclose(charge.grid[r < 0.65], 3, rtol=1e-3)


def test_a_part_of_a_revolved_result(export):
    path, said = export(charged_ball("axisymmetric"), "a.dx", "--window", "r=-1:1,z=0:2", "--spacing", 0.25)
    grid = Grid(str(path))
    np.testing.assert_allclose([grid.origin, grid.delta, grid.grid.shape], [[-1, -1, 0], [0.25] * 3, [9] * 3])
    assert grid.grid[4, 4, [0, -1]] == pytest.approx([1.5, 0.5], abs=0.015)
    assert "turned about the z axis" in said


def test_a_part_of_a_uniform_mesh_keeps_its_nodes(lopsided, tmp_path):
    window = {"x": (-1.3, 1), "y": (2, 8)}
    write_export(ExportRequest(DerivedFields(lopsided), POTENTIAL, {}, window=window), tmp_path / "a.cube")
    np.testing.assert_allclose(cube(tmp_path / "a.cube")["data"], lopsided.potential[1:5, 2:], rtol=1e-5)


@pytest.mark.parametrize("name", ["spherical", "axisymmetric"])
def test_a_radius_is_a_column_of_a_table_and_the_x_of_a_grid(name, tmp_path):
    for file in ("a.vtr", "a.csv"):
        write_export(ExportRequest(DerivedFields(charged_ball(name)), FIELD, {}), tmp_path / file)
    grid = vtr(tmp_path / "a.vtr")
    columns = table(tmp_path / "a.csv")
    points = np.array([grid.GetPoint(number) for number in range(grid.GetNumberOfPoints())])
    exact = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1) ** 3
    np.testing.assert_allclose(vtk_to_numpy(grid.GetPointData().GetVectors()), exact, atol=0.1)
    distance = np.hypot(columns["r"], columns.get("z", 0))
    np.testing.assert_allclose(columns["field-r"], columns["r"] / np.maximum(distance, 1) ** 3, atol=0.1)


def test_what_cannot_be_revolved_is_refused(tmp_path):
    coax = {"domain": {"r": [1, 2]}, "symmetry": "cylindrical", "boundaries": {"all": {"potential": "r"}}}
    for result, options, said in (
        (solved(coax), {}, "an endless cylinder; use .vtr or .csv"),
        (charged_ball("spherical"), {"z_max": 1}, "no z axis"),
        (charged_ball("axisymmetric"), {"window": {"r": (1, 2)}}, "leave out r's lower end"),
    ):
        with pytest.raises(CaseError, match=said):
            write_export(ExportRequest(DerivedFields(result), POTENTIAL, {}, **options), tmp_path / "a.cube")


def test_a_diverged_result_is_flagged_and_harms_no_earlier_file(lopsided, export, tmp_path):
    potential = lopsided.potential.copy()
    potential[-1, -1, 2] = np.nan
    broken = dataclasses.replace(lopsided, potential=potential, summary=lopsided.summary | {"status": "diverged"})
    (tmp_path / "a.dx").write_text("earlier")
    path, said = export(broken, "a.dx", status=2)
    assert "not all finite" in said
    assert path.read_text() == "earlier"
    assert {each.name for each in tmp_path.iterdir()} == {"a.dx", "out.h5"}
    assert "not converged: diverged" in export(broken, "a.vtr", "--quiet")[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["out.h5"], "the result file itself"),
        (["a.xyz"], ".dx, .vtr or .csv"),
        (["a.cube", "--slice", "z=1"], "not a slice"),
        (["a.csv", "--slice", "z=1", "--slice", "z=2"], "give z once"),
        (["a.csv", "--slice", "x=1,y=2,z=2"], "a single point"),
        (["a.csv", "--iteration", "4"], "use 3"),
        (["a.vtr", "--z-max", "3"], "keeps the mesh"),
        (["a.dx", "--z-spacing", "0"], "above 0"),
        (["a.dx", "--z-spacing", "1e-10"], "raise --z-spacing"),
        (["a.dx", "--z-max", "-3"], "fewer than two planes"),
    ],
)
def test_refusals(lopsided, export, tmp_path, arguments, said):
    assert said in export(lopsided, *arguments, status=2)[1]
    assert [each.name for each in tmp_path.iterdir()] == ["out.h5"]


def test_a_link_to_the_result_is_not_written_through(lopsided, export, tmp_path):
    (tmp_path / "a.csv").symlink_to("out.h5")
    assert "the result file itself" in export(lopsided, "a.csv", status=2)[1]


def test_exporting_loads_neither_numba_nor_matplotlib(film, tmp_path):
    film.save(tmp_path / "out.h5")
    arguments = "export", "out.h5", "a.vtr", "--quantity", "recovered"
    imports = poisson(*arguments, cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert [name for name in ("h5py", "numba", "matplotlib") if name in imports] == ["h5py"]
