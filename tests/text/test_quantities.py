import decimal

import numpy as np
import pytest

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.unit_systems import MOLECULAR, REDUCED, SI
from poisson_cli.text import units
from poisson_cli.text.quantities import parse_quantity

NUMBERS = {
    1e-6: ["1e-6", "1E-6", "1d-6", "1e−6", "1×10⁻⁶", "1 x 10^-6", "10^(-6)", "1,0e-6", "1,000E-06", "１ｅ－６"],
    1e10: ["1.0e10", "10,000,000,000", "10 000 000 000", "10_000_000_000", "10.000.000.000"],
    0.5: [".5", "0,5", "0,500", "1/2", "“0.5”"],
    -3: ["−3", "–3", "- 3", "-3.", np.int8(-3), np.float32(-3)],
    12: ["012", "+12", "１２", "\xa012\u200b"],
    100: ["10²"],
    1234.5: ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "1234,500"],
}
QUANTITIES = [
    (units.LENGTH, 12.36, ["12.36Å", "12.36 A", "12.36 \u212b", "12.36 A\u030a", "12,36 Angstroms", "1.236 nm"]),
    (units.LENGTH, 12.36, ["1.236 NM", "1236 pm", "1.236e-9 m", "0.001236 μm", "1,2360 нм", "1.236 nanometres"]),
    (units.CONCENTRATION, 0.1, ["100 mM", "0.1 mol/L", "0.1M", "0.1 mol dm-3", "0.1 mol·L⁻¹", "100 mol/m3"]),
    (units.CONCENTRATION, 0.1, ["0.1 MOL/L", "100 mmol/l", "0,1 моль/л", "0.1 molar"]),
    (units.LENGTH, 1.27e6, ["5 mil", "5mils", "5 thou", "5 MIL", "0.005 in", "0.005in", "0.005 inch", "5e-3 Inches"]),
    (units.CONCENTRATION, 0.1, [f"6.02214076e19{unit}" for unit in (" cm-3", "cm^-3", " cm⁻³", " CM-3", "/cm3")]),
    (units.CONCENTRATION, 0.1, [f"6.02214076e19 {unit}" for unit in ("/cm³", "1/cm3", "per cm3", "ions/cm3", "/cc")]),
    (units.CONCENTRATION, 0.1, ["6.02214076e25 m-3", "0.0602214076 nm-3", "6.02214076×10⁻⁵ Å⁻³", "6.02214076e22 /L"]),
    (units.SURFACE_CHARGE, 0.02, ["2 uC/cm^2", "2 µC/cm²", "2 μC cm-2", "2 uc/cm**2", "20 mC/m2", "0.02 C/M2"]),
    (units.SURFACE_CHARGE, 0.1602176634, ["1 e/nm2"]),
    (units.TEMPERATURE, 298.15, ["25 °C", "25C", "25 ℃", "25 ºC", "25 degC", "298.15 k", "77 °F"]),
    (units.POTENTIAL, 0.05, ["50 mV", "50 mv", "0.05 v", "5e-8 MV", "50 мВ"]),
    (units.CHARGE, -1, ["-1e", "-1 e", "−e", "-1.602176634e-19 C"]),
    (units.RESIDUAL, 0.1, ["1e19 V/m2"]),
]


@pytest.mark.parametrize(("typed", "value"), [(typed, value) for value in NUMBERS for typed in NUMBERS[value]])
def test_number(typed, value):
    assert parse_quantity(typed, units.NUMBER, SI) == value


@pytest.mark.parametrize(
    ("kind", "value", "typed"), [(kind, value, typed) for kind, value, texts in QUANTITIES for typed in texts]
)
def test_units_convert_without_rounding(kind, value, typed):
    assert parse_quantity(typed, kind, MOLECULAR) == value


def test_the_callers_decimal_context_does_not_matter():
    with decimal.localcontext(prec=2, traps=[decimal.Inexact]):
        assert parse_quantity("12.3456 bohr", units.LENGTH, SI) == pytest.approx(6.533011450e-10, rel=1e-8)


@pytest.mark.parametrize(
    ("typed", "kind", "reason"),
    [
        ("1,000", units.NUMBER, "1000 or 1.000"),
        ("12,360 Å", units.LENGTH, "ambiguous"),
        ("100 mm", units.CONCENTRATION, "unit of a length"),
        ("1 nM", units.LENGTH, "unit of a concentration"),
        ("1e18 cm-2", units.CONCENTRATION, "not a unit"),
        ("5 min", units.LENGTH, "not a unit"),
        ("5 Mv", units.POTENTIAL, "ambiguous"),
        ("5 furlongs", units.LENGTH, "not a unit"),
        ("3 V", units.NUMBER, "pure number"),
        ("10-12", units.LENGTH, "range"),
        ("1½", units.LENGTH, "cannot read"),
        ("0x10", units.NUMBER, "pure number"),
        ("1:30", units.NUMBER, "cannot read"),
        ("1 2", units.NUMBER, "cannot read"),
        ("2 * x", units.LENGTH, "cannot vary"),
        (True, units.NUMBER, "give a pure number"),
        *((typed, units.NUMBER, "not finite") for typed in (".nan", "-.inf", "1e999", "9^9^9^9", np.nan, 10**400)),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusal(typed, kind, reason):
    with pytest.raises(CaseError, match=reason):
        parse_quantity(typed, kind, MOLECULAR)


def test_reduced_cases_take_no_units():
    with pytest.raises(CaseError, match="reduced"):
        parse_quantity("1 m", units.LENGTH, REDUCED)
