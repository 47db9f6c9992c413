"""Tables of what was read off voltammograms, and the scale of their potentials."""

import pytest

from poisson_cli import load_case

COUPLE = {"sam": {"thickness": 12, "charge": 0, "formal_potential": 0.2}, "electrolyte": {"concentration": 0.1}}
RATE = "voltammogram.scan_rate"
NERNST_SLOPE = 0.05915935  # V for each unit of pH, at 298.15 K


@pytest.fixture
def half():
    return load_case(COUPLE | {"electrode": {"potential": "half"}})


@pytest.mark.parametrize(
    "headings",
    [
        "scan rate (mV/s);Epa (mV);Epc (mV)",
        "ν / mV s-1;E_p,a / mV;E_p,c / mV",
        "v (mV/s);Anodic peak potential (mV vs. SCE);Cathodic peak (mV vs. SCE)",
        "rate (mV/s);Ep ox (mV);Ep red (mV)",
        "voltammogram.scan_rate (mV/s);anodic_peak_potential (mV);cathodic_peak_potential (mV)",
    ],
)
def test_peak_potentials_against_the_scan_rate(headings, data):
    anodic, cathodic = data(f"{headings};ΔEp (mV);E1/2 (mV)\n100;210;190;20;200\n1000;250;150;100;200\n")
    assert (anodic.key, anodic.values.tolist()) == ("anodic_peak_potential", [0.21, 0.25])
    assert (cathodic.key, cathodic.values.tolist()) == ("cathodic_peak_potential", [0.19, 0.15])
    assert {key: values.tolist() for key, values in anodic.inputs.items()} == {RATE: [0.1, 1]}


@pytest.mark.parametrize(("cells", "sign"), [("2,-3", None), ("2,3", None), ("-2,3", None), ("-2,3", "cathodic")])
def test_peak_currents_are_anodic_positive(cells, sign, data):
    found = data(f"pH,ipa (µA),ipc (µA),FWHM (mV)\n7,{cells},95\n", sign=sign, scan_rate=0.1)
    values = {each.key: each.values[0] for each in found}
    assert values == {"anodic_peak_current": 2e-6, "cathodic_peak_current": -3e-6, "peak_width": 0.095}
    assert found[0].inputs[RATE].tolist() == [0.1]


def test_a_scan_rate_needs_its_unit_and_is_no_input_of_a_capacitance(data, refused):
    assert "has no unit" in refused("scan rate,Epa (V)\n100,0.2\n200,0.3\n")
    assert list(data("scan rate (V/s),pH,C (F/m2)\n1,4,0.2\n1,5,0.3\n")[0].inputs) == ["electrolyte.pH"]


@pytest.mark.parametrize("heading", ["E1/2 (V)", "E1/2", "E½ / V", "E_{1/2} [V]", "E1/2/V", "half-wave potential (V)"])
def test_a_half_wave_potential(heading, half, data, refused):
    table = f"c (mM),{heading},error (mV)\n10,0.26,2\n100,0.21,2\n"
    [found] = data(table, case=half)
    assert (found.key, found.values.tolist()) == ("electrode_potential", [0.26, 0.21])
    assert (list(found.inputs), found.errors.tolist()) == (["electrolyte.concentration"], [0.002] * 2)
    assert "--set electrode.potential=half" in refused(table)


@pytest.mark.parametrize(
    "headings",
    [
        "pH,E vs RHE (V),C (F/m2)",
        "pH,E_RHE/V,C (F/m2)",
        "pH,E (V vs. RHE),C (F/m2)",
        "pH,E,C\n-,V vs. RHE,F/m2",
        "Reference electrode: RHE\npH,E (V),C (F/m2)",
    ],
)
def test_potentials_against_rhe_are_freed_of_the_ph(headings, data):
    [found] = data(f"{headings}\n1,0.5,0.2\n7,0.5,0.2\n")
    assert found.inputs["electrode.potential"] == pytest.approx([0.5 - NERNST_SLOPE, 0.5 - 7 * NERNST_SLOPE])
    assert (found.reference, "converted to SHE" in found.warnings[0]) == ("SHE", True)


def test_measured_potentials_against_rhe_follow_the_rows_temperature(half, data):
    [found] = data("pH,T (K),E1/2 vs RHE (V)\n7,298.15,0.5\n7,596.3,0.5\n", case=half)
    assert found.values == pytest.approx([0.5 - 7 * NERNST_SLOPE, 0.5 - 14 * NERNST_SLOPE], abs=1e-6)


@pytest.mark.parametrize(("headings", "reference"), [("run,E vs RHE (V)", "RHE"), ("pH,E vs Ag/AgCl (V)", "Ag/AgCl")])
def test_any_other_reference_shifts_nothing(headings, reference, data):
    [found] = data(f"{headings},C (F/m2)\n1,0.5,0.2\n7,0.5,0.2\n")
    assert (found.inputs["electrode.potential"].tolist(), found.reference) == ([0.5, 0.5], reference)


def test_a_fast_capacitance_may_be_for_the_whole_electrode(half, data):
    [found] = data("pH,C (µF)\n4,2\n", "C=frozen_capacitance", case=half, area=1e-4)
    assert (found.key, found.values) == ("frozen_capacitance", pytest.approx([0.02]))
