import math
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.formula import parse_formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("-x**2 + 1", -8),
        ("2^3^2", 512),
        ("2^-1 * 4", 2),
        ("2 * -x^2", -18),
        ("12 / x / 2", 2),
        ("10 - x - 2", 5),
        ("x² − 1d1", -1),
        ("COS(π)", -1),
        ("012 + .5", 12.5),
        ("min(5, x, 4) + max(0,1)", 4),
        ("where(x > 2, 1, 2)", 1),
        ("0 < x < 2", 0),
        ("0 < x <= 3 < 4", 1),
        ("4 < x < 5", 0),
        ("not x > 4 and x > 3", 0),
        ("x > 2 or x > 5 and x > 6", 1),
        ("(x > 1) + (x > 2)", 2),
        ("-(x > 1)", -1),
        ("abs(-x) * log(exp(2)) + sqrt(4)", 8),
        ("+".join(["x"] * 4000), 12000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_value(text, expected):
    assert parse_formula(text)({"x": np.array(3.0)}) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf"])
def test_functions_agree_with_the_standard_library(name):
    assert parse_formula(f"{name}(0.7)")({}) == pytest.approx(getattr(math, name)(0.7), rel=1e-15)


def test_erf_has_double_precision():
    x = np.concatenate([np.linspace(-7, 7, 20001), np.geomspace(1e-300, 1, 200), [np.inf, -np.inf, np.nan]])
    np.testing.assert_allclose(parse_formula("erf(x)")({"x": x}), [math.erf(value) for value in x], rtol=1e-15)


def test_result_is_only_as_large_as_its_variables():
    coords = {"x": np.zeros((4, 1)), "y": np.zeros((1, 5))}
    assert [parse_formula(text)(coords).shape for text in ("2", "x", "x + y")] == [(), (4, 1), (4, 5)]
    assert parse_formula("x")(coords) is not coords["x"]
    assert parse_formula("x + sin(z) * pi").variables == {"x", "z"}


def test_values_that_are_not_finite_come_back_without_warnings():
    with warnings.catch_warnings(action="error"):
        values = parse_formula("1 / x + sqrt(x)")({"x": np.array([0.0, -1.0])})
    np.testing.assert_equal(values, [np.inf, np.nan])


def test_comparisons_are_split():
    formula = parse_formula("where(0 < x + 1 < 2 and not (y >= 3), 1, 2)")
    assert [part.text for part in formula.comparisons()] == ["0 < x + 1", "x + 1 < 2", "y >= 3"]


def test_formulas_are_values():
    formula = pickle.loads(pickle.dumps(parse_formula("erf(x)")))
    assert {formula} == {parse_formula(" erf(x)")}
    assert formula({"x": np.array(0.0)}) == 0


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("__import__('os')", "unknown"),
        ("x.real", "expected an operator"),
        ("x[0]", "expected an operator"),
        ("x(2)", "operator is missing"),
        ("2x", "operator is missing"),
        ("e^x", "exp"),
        ("1,5 * x", "decimals with a point"),
        ("max(x, 0,5)", "decimal comma"),
        ("sin(x, y)", "1 argument"),
        ("(x > 0) & (y > 0)", "'and'"),
        ("x < 1 or 2", "comparison on each side"),
        ("where(x, 1, 2)", "comparison"),
        ("(x", "found the end"),
        ("", "found the end"),
        ("(" * 1000 + "x" + ")" * 1000, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("0<(" * 30 + "x" + ")<1" * 30, "nested"),
        ("x+" * 6000 + "x", "characters"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal(text, reason):
    with pytest.raises(CaseError, match=reason):
        parse_formula(text)


@pytest.mark.parametrize(("text", "imports_scipy"), [("exp(x)", False), ("erf(x)", True)])
def test_only_erf_imports_scipy(text, imports_scipy):
    program = (
        "import sys; from poisson_cli.problem.formula import parse_formula; "
        f"parse_formula({text!r})({{'x': 1.0}}); print('scipy' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == str(imports_scipy)
