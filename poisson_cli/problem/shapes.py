"""The shapes of dielectrics, conductors, charges and excluded regions, in the case's own axes."""

from collections.abc import Mapping
from dataclasses import dataclass

from poisson_cli.problem.formula import Formula

Point = tuple[float, ...]

Interval = tuple[float, float]


@dataclass(frozen=True)
class Box:
    spans: Mapping[str, Interval]  # an axis left out is spanned


@dataclass(frozen=True)
class Ball:
    center: Point
    radius: float


@dataclass(frozen=True)
class Cylinder:
    start: Point
    end: Point
    radius: float


@dataclass(frozen=True)
class Polygon:
    vertices: tuple[Point, ...]


@dataclass(frozen=True)
class Region:
    formula: Formula


@dataclass(frozen=True)
class Difference:
    whole: "Shape"
    holes: tuple["Shape", ...]


Shape = Box | Ball | Cylinder | Polygon | Region | Difference


def uncut(shape: Shape) -> Shape:
    return shape.whole if isinstance(shape, Difference) else shape


def flat_axes(shape: Shape) -> list[str]:
    """The axes along which a box has no thickness."""
    box = uncut(shape)
    return [name for name, (low, high) in box.spans.items() if low == high] if isinstance(box, Box) else []
