"""The shape of a dielectric, conductor, charge or exclusion: building it, and checking that it can be seen."""

import math
from collections.abc import Mapping

from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.problem.formula import parse_formula
from poisson_cli.problem.shapes import Ball, Box, Cylinder, Difference, Interval, Polygon, Region, Shape, uncut


def build_shape(entry: Values) -> Shape | None:
    whole = _whole_shape(entry)
    holes = tuple(filter(None, map(build_shape, entry["minus"]))) if "minus" in entry else ()
    return Difference(whole, holes) if whole and holes else whole


def _whole_shape(entry: Values) -> Shape | None:
    if "box" in entry:
        return Box({axis: tuple(span) for axis, span in entry["box"].items()})
    if "ball" in entry:
        return Ball(tuple(entry["ball"]["center"]), entry["ball"]["radius"])
    if "cylinder" in entry:
        cylinder = entry["cylinder"]
        return Cylinder(tuple(cylinder["from"]), tuple(cylinder["to"]), cylinder["radius"])
    if "polygon" in entry:
        return Polygon(tuple(map(tuple, entry["polygon"])))
    if "region" in entry:
        return Region(parse_formula(entry["region"]))
    return None


def check_shape(shape: Shape, key: str, walls: Mapping[str, Interval], reading: Reading, may_touch: bool) -> None:
    """`walls` holds the axes that are not periodic. A conductor acts even if it only touches the domain."""
    if isinstance(shape, Difference):
        check_shape(shape.whole, key, walls, reading, may_touch)
        for number, hole in enumerate(shape.holes):
            check_shape(hole, f"{key}.minus.{number}", walls, reading, may_touch=True)
        return
    key = f"{key}.{type(shape).__name__.lower()}"
    if flaw := _flaw(shape, len(reading.axes)):
        reading.refuse(key, flaw)
        return
    extent = _extent(shape, reading.axes)
    for axis, (low, high) in walls.items():
        start, end = extent.get(axis, (low, high))
        if end < low or start > high or (not may_touch and (end == low or start == high)):
            found = f"it reaches from {axis} = {start:g} to {end:g}"
            reading.refuse(key, f"{found}, wholly outside the domain's [{low:g}, {high:g}]; move it, or check its unit")
            return
    if isinstance(shape, Ball):
        center = dict(zip(reading.axes, shape.center, strict=True))
        gaps = (max(low - center[axis], center[axis] - high, 0) for axis, (low, high) in walls.items())
        if math.hypot(*gaps) > shape.radius:
            reading.refuse(key, "it lies wholly outside the domain, off a corner; move it, or check its unit")


def faces_met(shape: Shape, faces: Mapping[str, float], axes: tuple[str, ...]) -> dict[str, bool]:
    """Of faces at these positions, those that a shape may reach, each with whether it cuts a ball short."""
    whole = uncut(shape)
    extent, found = _extent(whole, axes), {}
    for face, position in faces.items():
        if face[0] in extent:
            low, high = extent[face[0]]
            beyond = high - position if face.endswith("max") else position - low
            is_round = isinstance(whole, Ball) and len(axes) > 1
            # A ball that only touches a face does not go on, and nor does a plate that lies on it.
            if beyond > 1e-9 * (high - low) if is_round else beyond >= 0 and high > low:
                found[face] = is_round and whole is shape
    return found


def _flaw(shape: Shape, dimension: int) -> str:
    if isinstance(shape, Cylinder):
        if dimension != 3:
            return "a cylinder needs a 3-D case; use a ball for a disc, or a box, which in r and z is a cylinder"
        if shape.start == shape.end:
            return "from and to are the same point; give the centres of the two ends"
    if isinstance(shape, Polygon):
        if dimension != 2:
            return "a polygon needs a 2-D case; use a box or a region"
        sides = [(x - shape.vertices[0][0], y - shape.vertices[0][1]) for x, y in shape.vertices]
        u, v = max(sides, key=lambda side: math.hypot(*side), default=(0, 0))
        if all(abs(u * y - v * x) <= 1e-14 * (u * u + v * v) for x, y in sides):
            return "the polygon has no area; give three or more vertices that are not in one line"
    if isinstance(shape, Region) and not shape.formula.variables and not shape.formula({}):
        return "the condition is never true; write it in x, y or z"
    return ""


def _extent(shape: Shape, axes: tuple[str, ...]) -> Mapping[str, Interval]:
    match shape:
        case Box(spans):
            return spans
        case Ball(center, radius):
            return {axis: (middle - radius, middle + radius) for axis, middle in zip(axes, center, strict=True)}
        case Polygon(vertices):
            return {axis: (min(row), max(row)) for axis, row in zip(axes, zip(*vertices, strict=True), strict=True)}
        case Cylinder(start, end, radius):
            extent = {}
            for axis, first, last in zip(axes, start, end, strict=True):
                cosine = (last - first) / math.dist(start, end)
                reach = radius * math.sqrt(max(0, 1 - cosine * cosine))
                extent[axis] = min(first, last) - reach, max(first, last) + reach
            return extent
    return {}
