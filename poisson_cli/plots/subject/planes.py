"""The planes and lines on which a result is drawn."""

import numpy as np

from poisson_cli.plots.subject.bodies import Body, bodies_of, inner_ends
from poisson_cli.problem.domain import PointCharge
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.windows import Window

_ABOVE_HEADS = 1.5  # Å, about where an ion touches a head group


def _centre_along(fields: DerivedFields, bodies: list[Body], index: int) -> float:
    """That which most bodies share, the first of equals. If none has one, the middle of them all."""
    axis, centres = fields.mesh.axes[index], []
    for body in bodies:
        sizes = body.upper - body.lower
        is_wall = sizes[index] < np.delete(sizes, index).min() / 2  # a plane within it would show nothing else
        if body.has_centre[index] and not is_wall and len(inner_ends([body], fields.mesh, index)):
            low, high = np.nan_to_num([body.lower[index], body.upper[index]], neginf=axis.span[0], posinf=axis.span[1])
            centres.append(float(axis.folded((low + high) / 2)))
    if centres:
        _, which, counts = np.unique(np.round(np.divide(centres, axis.length), 6), False, True, True)
        return centres[counts[which].argmax()]
    ends = inner_ends(bodies, fields.mesh, index)
    low, high = (ends.min(), ends.max()) if len(ends) and np.ptp(ends) else axis.span
    return float(low + high) / 2


def _focus(fields: DerivedFields) -> list[float]:
    """The largest point charge, or else the centres of the bodies."""
    if points := [charge for charge in fields.domain.charges if isinstance(charge, PointCharge)]:
        position = np.array(max(points, key=lambda point: abs(point.charge)).position)
        return list(fields.mesh.folded(position).tolist())
    bodies = bodies_of(fields.domain, fields.mesh)
    return [_centre_along(fields, bodies, index) for index in range(3)]


def _planes(fields: DerivedFields, quantity: FieldQuantity) -> dict[str, tuple[str, float]]:
    if fields.stack is None:
        x, y, z = _focus(fields)
        return {"xy": ("z", z), "xz": ("y", y), "yz": ("x", x)}
    # Above the head groups there is no fixed charge to see.
    above = 0.0 if quantity.kind == "density" else _ABOVE_HEADS * fields.units.angstrom
    height = min(fields.stack.focus + above, fields.mesh.axes[2].length)
    return {"xy": ("z", height), "xz": ("y", fields.stack.site_y)}


def _has_free_axis_of_symmetry(fields: DerivedFields) -> bool:
    radius = fields.mesh.axes[0]
    if not radius.turns or radius.span[0] > 0:
        return False
    return not fields.cut.metal or not fields.cut.metal.labels_on_grid(fields.positions({"r": 0.0})).all()


def default_cuts(fields: DerivedFields, quantity: FieldQuantity, window: Window) -> dict[str, Cut]:
    """By the ends of their files' names. A plane that would miss the window goes through its middle instead."""
    if len(fields.mesh.named) == 1:
        return {"profile": {}}
    if len(fields.mesh.named) == 2:
        # On the axis, the radial field is zero.
        has_profile = quantity.component != "r" and _has_free_axis_of_symmetry(fields)
        return {"map": {}, "profile": {"r": window.get("r", (0.0,))[0]}} if has_profile else {"map": {}}
    cuts: dict[str, Cut] = {}
    for plane, (name, position) in _planes(fields, quantity).items():
        low, high = window.get(name, (position, position))
        cuts[plane] = {name: position if low <= position <= high else (low + high) / 2}
    return cuts
