"""The shape of a dielectric, conductor, charge or exclusion: building it, and checking that it lies in the domain."""

import math
from collections.abc import Mapping, Sequence

from poisson_cli.casefile.schema.reading import Reading, Unreadable, Values
from poisson_cli.casefile.schema.shape_keys import SHAPE_KEYS
from poisson_cli.problem.shapes import Interval, Shape

_TOUCHING = 1e-9  # of a ball's diameter: if it passes a face by less, it only touches it


def build_shape(entry: Values) -> Shape | None:
    """The shape that a block holds, less its holes. None if it holds no shape."""
    whole = _whole_shape(entry)
    holes = [build_shape(hole) for hole in entry.get("minus", [])]
    if whole is None or not any(holes):
        return whole
    from poisson_cli.geometry.shapes.difference import Difference  # it loads all the code for tracing

    return Difference(whole, tuple(hole for hole in holes if hole))


def _whole_shape(entry: Values) -> Shape | None:
    for shape_key in SHAPE_KEYS:
        kind = shape_key.kind
        if kind.key in entry:
            return kind.from_block(entry[kind.key])
    return None


def sound_shape(entry: Values, axes: Sequence[str]) -> Shape | None:
    """The shape that a block holds, without its holes. None if it has a mistake, which another rule reports."""
    try:
        shape = _whole_shape(entry)
    except Unreadable:
        return None
    return shape if shape and not shape.flaw(axes) else None


def check_shape(shape: Shape, key: str, walls: Mapping[str, Interval], reading: Reading, may_touch: bool) -> None:
    """Refuse a shape or hole that is flawed, or lies outside the domain.

    `walls` holds the spans of the axes that are not periodic. `may_touch` is for a shape that acts even if it only
    touches the domain, as a conductor does.
    """
    whole, holes = shape.parts()
    mistake = whole.flaw(reading.axes) or _why_outside(whole, reading.axes, walls, may_touch)
    if mistake:
        reading.refuse(f"{key}.{whole.key}", mistake)
    for number, hole in enumerate(holes):
        check_shape(hole, f"{key}.minus.{number}", walls, reading, may_touch=True)


def _why_outside(shape: Shape, axes: Sequence[str], walls: Mapping[str, Interval], may_touch: bool) -> str:
    """The message for a shape that misses the domain. Empty if it may reach it."""
    bounds = shape.bounds(axes)
    for axis, (low, high) in walls.items():
        start, end = bounds.get(axis, (low, high))
        only_touches = end == low or start == high
        if end < low or start > high or (only_touches and not may_touch):
            return (
                f"it reaches from {axis} = {start:g} to {end:g}, wholly outside the domain's [{low:g}, {high:g}]; "
                "move it, or check its unit"
            )
    rounded_box = shape.features(axes).rounded_box
    if rounded_box:  # a round shape may miss a corner of the domain that its bounds overlap
        gaps = []
        for axis, (low, high) in walls.items():
            start, end = rounded_box.spans.get(axis, (low, high))
            gaps.append(max(low - end, start - high, 0))
        if math.hypot(*gaps) > rounded_box.radius:
            return "it lies wholly outside the domain, off a corner; move it, or check its unit"
    return ""


def refuse_flat_charge(shape: Shape, key: str, reading: Reading) -> None:
    """Refuse a charge whose shape is flat along more axes than its kind of charge allows."""
    flat_axes = shape.flat_axes()
    axis = flat_axes[-1]
    position, _ = shape.bounds(reading.axes)[axis]
    remedy = "give it a thickness, or a surface_charge" if len(flat_axes) == 1 else "give it a thickness"
    reading.refuse(f"{key}.{shape.key}.{axis}", f"both ends are {position:g}, so it holds no charge; {remedy}")


def check_thickness(shape: Shape, key: str, reading: Reading, has_axis: bool) -> None:
    """Refuse a conductor that is a mere line or point. `has_axis` says that the domain reaches r = 0."""
    box = shape.features(reading.axes).rounded_box
    is_the_axis = False
    if has_axis and box is not None and not box.radius and "r" in box.spans:
        _, outer_radius = box.spans["r"]
        is_the_axis = outer_radius == 0
    if len(shape.flat_axes()) > 1 or is_the_axis:
        reading.refuse(f"{key}.{shape.key}", "a wire or point of no thickness holds no charge; give it its real size")


def faces_met(shape: Shape, faces: Mapping[str, float], axes: tuple[str, ...]) -> dict[str, bool]:
    """The faces that a shape may reach, of those at these positions. A face's name is such as `x_max`.

    The value is True if the face surely cuts the shape: it is a ball that passes the face, and has no holes.
    """
    whole, holes = shape.parts()
    if whole.flaw(axes):  # it may have no bounds, and `check_shape` refuses it
        return {}
    bounds = whole.bounds(axes)
    rounded_box = whole.features(axes).rounded_box
    is_round = rounded_box is not None and rounded_box.is_ball and len(axes) > 1
    met = {}
    for face, position in faces.items():
        axis = face[0]
        if axis not in bounds:
            continue
        low, high = bounds[axis]
        overshoot = high - position if face.endswith("max") else position - low
        # A ball that only touches a face does not go on beyond it, and nor does a plate that lies on it.
        if is_round and overshoot > _TOUCHING * (high - low):
            met[face] = not holes
        elif not is_round and overshoot >= 0 and high > low:
            met[face] = False
    return met
