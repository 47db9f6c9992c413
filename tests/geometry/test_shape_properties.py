"""What must hold wherever a shape lies on the mesh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from set_ups import electrode_charge, exactly, grounded, square

FEW = settings(max_examples=15)
# The step is 0.25, so that the whole numbers of quarters put surfaces on nodes and make lines touch them.
PLACES = st.one_of(st.integers(-2, 2).map(lambda n: n / 4), st.floats(-0.5, 0.5).map(lambda x: round(x, 6)))
SIZES = st.one_of(st.integers(4, 7).map(lambda n: n / 4), st.floats(1, 1.9).map(lambda x: round(x, 6)))
PERMITTIVITIES = st.floats(-2, 2).map(lambda power: 10**power)
KINDS = st.sampled_from(["ball", "box", "polygon"])


def spellings(kind, x, y, size):
    """A shape, and the function that is below zero within it."""
    if kind == "ball":
        return {"ball": {"center": [x, y], "radius": size}}, f"sqrt((x - {x})^2 + (y - {y})^2) - {size}"
    if kind == "box":
        spans = {"x": [x - size, x + size], "y": [y - size, y + size]}
        return {"box": spans}, f"max(abs(x - {x}), abs(y - {y})) - {size}"
    corners = [[x + size, y], [x, y + size], [x - size, y], [x, y - size]]
    sides = ", ".join(f"{a} * (x - {x}) + {b} * (y - {y})" for a in (-1, 1) for b in (-1, 1))
    return {"polygon": corners}, f"max({sides}) - {size}"


def in_field(**contents):
    return square("xy", 3, 24, boundaries={"all": {"potential": "x + 0.3 * y"}}, **contents)


@FEW
@given(KINDS, PLACES, PLACES, SIZES, st.floats(-6, -0.7), st.booleans())
def test_a_closed_conductor_shields(kind, x, y, size, log_thickness, as_region):
    shape, level = spellings(kind, x, y, size)
    shell = shape | {"minus": [spellings(kind, x, y, size - 10**log_thickness)[0]]}
    shell = {"region": f"abs({level}) < {10**log_thickness}"} if as_region else shell
    outside = [{"point": [x + size + 10**log_thickness + 0.01, y], "charge": 1}]
    case = in_field(conductors=[shell | {"potential": 0.5}], charges=outside, probes={"inside": [x + 0.1, y]})
    assert exactly(case).summary["probe.inside"] == pytest.approx(0.5, abs=1e-8)


@FEW
@given(KINDS, PLACES, PLACES, SIZES, st.sampled_from(["conductors", "dielectrics", "charges"]), PERMITTIVITIES)
def test_a_shape_and_its_region_agree(kind, x, y, size, role, value):
    if (kind, role) == ("polygon", "dielectrics"):  # a corner on a mesh line may count for either of its sides
        x, y = x + 1e-3 * np.pi, y + 1e-3 * np.e
    shape, level = spellings(kind, x, y, size)
    key = {"conductors": "potential", "dielectrics": "permittivity", "charges": "density"}[role]
    region = {"region": f"{level} <= 0".replace(f" - {size} <= 0", f" <= {size}")}
    first, second = (exactly(in_field(**{role: [each | {key: value}]})).potential for each in (shape, region))
    # The volume of a region is sampled, and that of a shape is known.
    assert np.abs(first - second).max() < (2e-4 * value if role == "charges" else 1e-6)


def potential_with(kind, x, y, size, permittivity):
    shape = spellings(kind, x, y, size)[0]
    case = in_field(
        dielectrics=[shape | {"permittivity": permittivity}],
        charges=[{"point": [1.5, 0.1], "charge": 0.1}],
        probes={"near": [0.1, 1.5]},
    )
    result = exactly(case)
    return np.append(result.potential, result.summary["probe.near"])


@FEW
@given(KINDS, PLACES, PLACES, SIZES, st.one_of(st.sampled_from([1, 2 / 3, 1.5, 85]), PERMITTIVITIES))
def test_the_answer_is_continuous_in_permittivity(kind, x, y, size, permittivity):
    below, above = (potential_with(kind, x, y, size, permittivity * (1 + shift)) for shift in (-1e-7, 1e-7))
    assert np.abs(below - above).max() < 1e-5


@FEW
@given(st.sampled_from(["ball", "box"]), PLACES, PLACES, SIZES, PERMITTIVITIES)
def test_the_answer_is_continuous_in_position(kind, x, y, size, permittivity):
    before, after = (potential_with(kind, x + shift, y + 0.7 * shift, size, permittivity) for shift in (-1e-7, 1e-7))
    assert np.abs(before - after).max() < 1e-4


@FEW
@given(KINDS, PLACES, PLACES, SIZES, PERMITTIVITIES, st.sampled_from(["insulating", "periodic"]))
def test_the_total_charge_is_exact(kind, x, y, size, permittivity, sides):
    """Although a dielectric, a conductor and a wall or seam all cut the charged shape."""
    case = grounded(
        "xy",
        3,
        24,
        boundaries={"x": sides, "y": {"potential": 0}},
        dielectrics=[{"ball": {"center": [1.6, 0.2], "radius": 1.1}, "permittivity": permittivity}],
        conductors=[{"box": {"x": [1.9, 2.3], "y": [-0.6, -0.3]}, "potential": 0}],
        charges=[spellings(kind, x + 2, y, size)[0] | {"charge": 2}, {"point": [x + 2, y + 0.3], "charge": -0.5}],
    )
    assert electrode_charge(exactly(case)) == pytest.approx(-1.5, rel=1e-7)
