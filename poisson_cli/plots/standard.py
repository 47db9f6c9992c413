"""Which pictures a result gets, and what their files are called."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from poisson_cli.plots.curves.histories import History, history_pictures
from poisson_cli.plots.curves.profiles import draw_curve
from poisson_cli.plots.frame.figures import save_figure
from poisson_cli.plots.maps.colour_map import draw_map
from poisson_cli.plots.subject.planes import default_cuts
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import POTENTIAL, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.windows import NO_WINDOW, Window
from poisson_cli.results.replacing import require_writable
from poisson_cli.results.result import Result

Picture = tuple[str, Figure]  # the end of its file's name, and itself


def _pictures_of(
    fields: DerivedFields, quantity: FieldQuantity, cuts: Sequence[Cut], window: Window
) -> Iterator[Picture]:
    dimension = len(fields.mesh.named)
    named = {"_".join(f"{name}={position:.10g}" for name, position in cut.items()): cut for cut in cuts}
    for name, cut in (named or default_cuts(fields, quantity, window)).items():
        yield name, (draw_map if dimension - len(cut) == 2 else draw_curve)(fields, quantity, cut, window)
    if not cuts and {"x", "y"} <= fields.mesh.periods.keys() and dimension == 3:
        yield "profile", draw_curve(fields, quantity, {}, window)


def _window_name(fields: DerivedFields, window: Window) -> str:
    """With no colon, which Windows forbids."""
    if window == {axis.name: axis.span for axis in fields.mesh.named.values()}:
        return "_all"
    return "".join(f"_{name}={low:.10g}to{high:.10g}" for name, (low, high) in window.items())


def field_pictures(
    fields: DerivedFields, quantity: FieldQuantity, cuts: Sequence[Cut] = (), window: Window = NO_WINDOW
) -> Iterator[Picture]:
    """On the given cuts, or else on those that suit the result."""
    prefix = "" if quantity is POTENTIAL else f"{quantity.name}_"
    prefix += "" if fields.iteration is None else f"iteration{fields.iteration}_"
    suffix = _window_name(fields, window)
    return ((prefix + name + suffix, figure) for name, figure in _pictures_of(fields, quantity, cuts, window))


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
