"""Which pictures a result gets, and what their files are called."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from poisson_cli.geometry.scene import Scene
from poisson_cli.plots.curves.histories import History, history_pictures
from poisson_cli.plots.curves.profiles import draw_curve
from poisson_cli.plots.frame.figures import save_figure
from poisson_cli.plots.maps.colour_map import draw_map
from poisson_cli.problem.domain import PointCharge, SurfaceCharge, TotalCharge, VolumeCharge
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import POTENTIAL, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.replacing import require_writable
from poisson_cli.results.result import Result

Picture = tuple[str, Figure]  # the end of its file's name, and itself
_ABOVE_HEADS = 1.5  # Å, about where an ion touches a head group


def _focus(fields: DerivedFields) -> np.ndarray:
    """The largest point charge, or the middle of the first shape, or that of the domain."""
    domain, axes = fields.domain, fields.mesh.axes
    start, end = np.array([axis.closed[[0, -1]] for axis in axes]).T
    if points := [charge for charge in domain.charges if isinstance(charge, PointCharge)]:
        position = np.array(max(points, key=lambda point: abs(point.charge)).position)
        return np.where([axis.periodic for axis in axes], start + (position - start) % (end - start), position)
    clouds = [charge for charge in domain.charges if isinstance(charge, VolumeCharge | SurfaceCharge | TotalCharge)]
    shapes = [each.shape for group in (domain.conductors, clouds, domain.dielectrics) for each in group if each.shape]
    for images in Scene(fields.mesh, shapes[:1]).groups[:1]:
        start, end = images.lower[:, 0].clip(start, end), images.upper[:, 0].clip(start, end)
    return (start + end) / 2


def _default_planes(fields: DerivedFields, quantity: FieldQuantity) -> dict[str, Cut]:
    if fields.stack is None:
        x, y, z = _focus(fields).tolist()
        return {"xy": {"z": z}, "xz": {"y": y}, "yz": {"x": x}}
    # Above the head groups there is no fixed charge to see.
    above = 0.0 if quantity.kind == "density" else _ABOVE_HEADS * fields.units.angstrom
    height = min(fields.stack.focus + above, fields.mesh.axes[2].length)
    return {"xy": {"z": height}, "xz": {"y": fields.stack.site_y}}


def _pictures_of(fields: DerivedFields, quantity: FieldQuantity, cuts: Sequence[Cut]) -> Iterator[Picture]:
    dimension = len(fields.mesh.named)
    if cuts:
        named = {"_".join(f"{name}={position:.10g}" for name, position in cut.items()): cut for cut in cuts}
    else:
        named = _default_planes(fields, quantity) if dimension == 3 else {"map" if dimension == 2 else "profile": {}}
    for name, cut in named.items():
        yield name, (draw_map if dimension - len(cut) == 2 else draw_curve)(fields, quantity, cut)
    if not cuts and {"x", "y"} <= fields.mesh.periods.keys() and dimension == 3:
        yield "profile", draw_curve(fields, quantity, {})


def field_pictures(fields: DerivedFields, quantity: FieldQuantity, cuts: Sequence[Cut] = ()) -> Iterator[Picture]:
    """On the given cuts, or else on those that suit the result."""
    prefix = "" if quantity is POTENTIAL else f"{quantity.name}_"
    prefix += "" if fields.iteration is None else f"iteration{fields.iteration}_"
    return ((prefix + name, figure) for name, figure in _pictures_of(fields, quantity, cuts))


def standard_pictures(result: Result) -> Iterator[Picture]:
    yield from field_pictures(DerivedFields(result), POTENTIAL)
    yield from history_pictures([History.of(result)])


def stem_of(result_path: Path) -> str:
    return result_path.stem if result_path.suffix.lower() in (".h5", ".hdf5") else result_path.name


def save_pictures(pictures: Iterable[Picture], stem: Path, suffix: str = "png") -> list[Path]:
    paths = []
    for name, figure in pictures:
        paths.append(stem.with_name(f"{stem.name}_{name}.{suffix}"))
        require_writable(paths[-1])
        save_figure(figure, paths[-1])
    return paths


def draw_standard(result: Result, result_path: Path) -> list[Path]:
    """The default pictures, beside the result's file and named after it."""
    return save_pictures(standard_pictures(result), result_path.with_name(stem_of(result_path)))
