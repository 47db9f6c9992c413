"""Other programs that read what this one writes: h5py, xarray and VTK themselves, and mocks of Excel and MATLAB."""

import csv
import io
import re
import shutil

import h5py
import numpy as np
import pytest
import xarray
from commands import ROOT
from processes import names_in

from poisson_cli import load_result
from poisson_cli.studies.spreadsheets import write_spreadsheet

MONOLAYER = ROOT / "tests" / "fixtures" / "format-1" / "monolayer.h5"


@pytest.mark.parametrize(
    "opened",
    [
        h5py.File,
        lambda path: h5py.File(path, "r+"),
        lambda path: h5py.File(path, locking=True),
        lambda path: h5py.File(path, locking=False),
        xarray.open_dataset,
    ],
    ids=["h5py", "writing", "locking", "not locking", "xarray"],
)
def test_a_result_loads_while_this_process_has_it_open(opened, tmp_path):
    with opened(path := shutil.copy(MONOLAYER, tmp_path)) as file:
        np.testing.assert_array_equal(load_result(path).potential, file["potential"][:])


def test_paraviews_netcdf_reader_reverses_the_axes_as_the_manual_says():
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIONetCDF import vtkNetCDFCFReader

    result = load_result(MONOLAYER)
    reader = vtkNetCDFCFReader()
    reader.SetFileName(str(MONOLAYER))
    reader.SphericalCoordinatesOff()
    reader.UpdateMetaData()
    reader.SetDimensions("(x, y, z)")
    reader.Update()
    grid = reader.GetOutputDataObject(0)
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetXCoordinates()), result.coords["z"])
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetZCoordinates()), result.coords["x"])
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetArray("potential")), result.potential.ravel())


def test_the_manuals_permutation_undoes_matlabs_order():
    with h5py.File(MONOLAYER) as file:
        offset = file["potential"].id.get_offset()
        shape = file["potential"].shape
    # h5read keeps the bytes as they lie, and reverses the extents.
    read = np.fromfile(MONOLAYER, count=np.prod(shape), offset=offset).reshape(shape[::-1], order="F")
    order = re.search(r"permute\(.*\[([\d ]+)\]\)", (ROOT / "docs" / "result-file.md").read_text(encoding="utf-8"))[1]
    np.testing.assert_array_equal(read.transpose([int(n) - 1 for n in order.split()]), load_result(MONOLAYER).potential)


def in_excel(path, separator=","):
    """Without a byte-order mark it takes the system's code page. The separator is that of the regional settings."""
    content = path.read_bytes()
    text = content.decode("utf-8-sig" if content.startswith(b"\xef\xbb\xbf") else "cp1252", "replace")
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


def test_a_table_with_signs_has_a_copy_for_excel_and_keeps_its_first_heading(tmp_path):
    rows = [["sam.lattice", "warnings"], ["√3×√3 R30°", "under 3 Å"]]
    write_spreadsheet(tmp_path / "summary.csv", rows)
    assert (tmp_path / "summary.csv").read_bytes().decode() == "sam.lattice,warnings\r\n√3×√3 R30°,under 3 Å\r\n"
    assert in_excel(tmp_path / "summary_excel.csv") == rows
    write_spreadsheet(tmp_path / "summary.csv", rows[:1])
    assert names_in(tmp_path) == ["summary.csv"]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_text_becomes_a_formula_whatever_the_separator(separator, tmp_path):
    starts = ["", "b;", "b,c;", "b; ", 'b;"', "b\t", "b\n", "b\r", "b;;", 'b";', "b,"]
    texts = [f"{start}{sign}2+2" for start in starts for sign in "=+-@"]
    write_spreadsheet(tmp_path / "a.csv", [row for text in texts for row in ([text, 1], [1, text])])
    cells = [cell for row in in_excel(tmp_path / "a.csv", separator) for cell in row]
    assert sum("2+2" in cell for cell in cells) == 2 * len(texts)
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_numbers_and_harmless_text_stay_as_they_are(tmp_path):
    write_spreadsheet(tmp_path / "a.csv", [[-1.5e-9, "a=b; use x-y", "{a: -1, b: 2}", None, True]])
    assert in_excel(tmp_path / "a.csv") == [["-1.5e-09", "a=b; use x-y", "{a: -1, b: 2}", "", "true"]]
