"""Columns in memory, and binary files."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

POTENTIAL = np.array([0, 0.1, 0.2, 0.3, 0.2, 0.1, 0])
CURRENT = np.array([1, 1, 1, 1, -1, -1, -1]) / 3e6
MPR = b"BIO-LOGIC MODULAR FILE\x1a" + bytes(100)


def test_columns_in_memory_are_read_exactly(data):
    [scan] = data({"E (V)": POTENTIAL, "I (A)": list(CURRENT), "pH": 7}, scan_rate=0.1)
    assert (scan.currents.tolist(), set(scan.inputs["electrolyte.pH"])) == (CURRENT.tolist(), {7})
    [table] = data({"potential (mV)": [100, None, 300, 400], "capacitance (F/m2)": [0.2, 0.3, 0.4, np.nan]})
    assert (table.lines.tolist(), table.inputs["electrode.potential"].tolist()) == ([1, 3], [0.1, 0.3])
    [spectrum] = data({"f (Hz)": [1, 10], "Z (kΩ)": np.array([1 - 2j, 1 - 0.2j])})
    assert spectrum.impedances.tolist() == [1000 - 2000j, 1000 - 200j]


def test_computed_curves_are_in_si_units(data):
    [scan] = data({"time": np.arange(7), "potential": POTENTIAL, "current": CURRENT})
    assert (scan.currents.tolist(), scan.scan_rate) == (CURRENT.tolist(), pytest.approx(0.1))
    [spectrum] = data({"frequency": [1, 10], "real": [50, 50], "imaginary": [-20, -2]})
    assert (spectrum.impedances.tolist(), spectrum.notes) == ([50 - 20j, 50 - 2j], ())


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, "there are no rows"),
        ({"E (V)": [1, 2], "C (F/m2)": [1, 2, 3]}, "'E (V)' has 2 values, where another column has 3"),
        ({"E (V)": np.eye(2)}, "as one column"),
        ({"E (V)": [[1, 2], [3]]}, "as one column"),
        ({"E (V)": [1, 2], "C (F/m2)": [1, "much"]}, "data:2: found 'much'"),
    ],
)
def test_refused_columns(columns, expected, refused):
    assert expected in refused(columns)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("scan.xlsx", b"PK\x03\x04" + bytes(50), "save the sheet as CSV"),
        ("scan.NOX", bytes(range(256)), "from NOVA as ASCII"),
        ("scan.bin", bytes(range(256)), "CH Instruments, convert it to text"),
        ("scan.pssession", '{"measurements": [{"values": [1, 2]}]}'.encode("utf-16"), "from PSTrace as CSV"),
        ("scan.raw", bytes(range(256)), "export the data as text"),
    ],
)
def test_other_formats_are_refused_with_the_export_to_use(name, content, advice, refused, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert advice in refused(tmp_path / name)


@pytest.fixture
def mpr(tmp_path):
    path = tmp_path / "scan.mpr"
    path.write_bytes(MPR)
    return path


def test_biologic_binary_without_yadg(mpr, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "yadg.extractors", None)
    assert "pip install 'poisson-cli[biologic]'" in refused(mpr)


def test_biologic_binary_through_yadg(mpr, data, refused, monkeypatch):
    """With a stand-in for yadg, which gives what it does."""

    def variable(values, **attributes):
        return SimpleNamespace(values=np.asarray(values), attrs=attributes)

    variables = {
        "error": variable([0, 1, 0, 0, 0, 0, 0]),
        "time": variable(np.arange(7.0), units="s"),
        "Ewe": variable(POTENTIAL.astype(np.float32), units="V"),
        "Ewe_uncertainty": variable(1e-4),
        "<I>": variable(CURRENT * 1e3, units="mA"),
    }
    metadata = {"settings": {"technique": "CV", "reference_electrode": "SCE"}, "params": {"Step percent": [50]}}
    tree = SimpleNamespace(data_vars=variables, attrs={"original_metadata": json.dumps(metadata)})
    monkeypatch.setitem(sys.modules, "yadg.extractors", SimpleNamespace(extract=lambda *_, **__: tree))
    [scan] = data(mpr)
    assert (scan.currents, scan.scan_rate) == (pytest.approx(CURRENT), pytest.approx(0.1))
    assert (scan.reference, scan.overloaded.sum()) == ("SCE", 1)
    assert "the last 50%" in scan.notes[-1]
    tree.attrs.clear()
    assert "export it from EC-Lab as text" in refused(mpr)
