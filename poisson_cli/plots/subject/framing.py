"""The part of the domain that a picture shows: the device and its surroundings, if the box would dwarf it."""

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.plots.subject.bodies import Body, bodies_of, inner_ends
from poisson_cli.problem.domain import Domain, VolumeCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.shapes import Interval
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.windows import Window

DEBYE_LENGTHS = 5  # in which the ions fade
_LEAST_GAIN = 1.6  # in magnification, that is worth leaving a part out for
_NEAR_FACE = 4.0  # in sizes of the device: a held face within it is one of its electrodes
_NEARLY_WHOLE = 0.75


def _varies_everywhere(domain: Domain) -> bool:
    spread = [each.density for each in domain.charges if isinstance(each, VolumeCharge) and each.shape is None]
    return bool(spread) or isinstance(domain.permittivity, Formula)


def _extent(fields: DerivedFields, bodies: list[Body], index: int) -> list[float]:
    """Positions along one axis that belong to the device."""
    domain, axis = fields.domain, fields.mesh.axes[index]
    found = inner_ends(bodies, fields.mesh, index).tolist()
    faces = dict(zip(axis.span, (domain.boundaries[f"{axis.name}_{side}"] for side in ("min", "max")), strict=True))
    if domain.electrolyte:  # ions gather at a charged face
        found += [at for at, face in faces.items() if face.kind in ("potential", "surface_charge") and face.value]
    if axis.turns:
        return [axis.span[0], *found] if found else []
    # A body that stands on a face is shown down to its foot. Those that run through both faces have no end to show.
    (start, end), near = axis.span, 1e-7 * axis.length
    reached = {(body.lower[index] < start + near, body.upper[index] > end - near) for body in bodies}
    feet = [at for at, alone in ((start, (True, False)), (end, (False, True))) if alone in reached]
    return found + [at for at in feet if len(feet) == 1 and faces[at].kind != "open"]


def _ion_reach(fields: DerivedFields) -> float:
    if fields.domain.electrolyte is None:
        return 0.0
    solvent = float(fields.cut.permittivity.on_grid(fields.mesh.thinned()).max())
    return DEBYE_LENGTHS * Ions.of(fields.domain.electrolyte, fields.units).debye_length(solvent)


def device_frame(fields: DerivedFields) -> Window:
    """The device, with a margin of its own size. An axis along which it has no end is left out."""
    domain, mesh = fields.domain, fields.mesh
    # Between flat layers with no ions, nothing fades with distance.
    if _varies_everywhere(domain) or (domain.dimension == 1 and not domain.electrolyte):
        return {}
    bodies = bodies_of(domain, mesh)
    found = {axis.name: _extent(fields, bodies, index) for index, axis in mesh.named.items() if not axis.periodic}
    extents = {name: positions for name, positions in found.items() if positions}

    def size() -> float:
        return max((np.ptp(each) * (2 if name == "r" else 1) for name, each in extents.items()), default=0.0)

    held = [(name[0], domain.spans[name[0]][name.endswith("max")]) for name in domain.faces("potential")]
    gaps = [(np.abs(np.subtract(extents[name], at)).min(), name, at) for name, at in held if name in extents]
    if gaps and (nearest := min(gaps))[0] <= _NEAR_FACE * size():
        extents[nearest[1]].append(nearest[2])
    margin, frame = max(size(), _ion_reach(fields)), {}
    for name, positions in extents.items():
        start, end = domain.spans[name]
        low, high = max(min(positions) - margin, start), min(max(positions) + margin, end)
        if 1e-6 < (high - low) / (end - start) < _NEARLY_WHOLE:
            frame[name] = float(low), float(high)
    return frame


def framed(fields: DerivedFields, axes: list[Axis], window: Window) -> list[Interval]:
    """The range of each axis of a picture of a general case. Those in `window` are as it says."""

    def longest(ranges: list[Interval]) -> float:
        return max((high - low) * (2 if axis.turns else 1) for axis, (low, high) in zip(axes, ranges, strict=True))

    whole = [window.get(axis.name, axis.span) for axis in axes]
    if all(axis.name in window for axis in axes):
        return whole
    frame = {**device_frame(fields), **window}
    close = [frame.get(axis.name, axis.span) for axis in axes]
    return close if longest(whole) >= _LEAST_GAIN * longest(close) else whole
