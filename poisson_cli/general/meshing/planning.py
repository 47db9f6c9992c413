"""The plan of a general case's mesh: uniform or graded, with a margin beyond each open face."""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.mesh.grading import AxisPlan, MeshPlan, Stretch, uniform_axis
from poisson_cli.mesh.margins import Margin, RadialMargin, StraightMargin
from poisson_cli.mesh.sizing import GROWTH, Demands, graded_stretches, last_step
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.shapes import Interval, Shape
from poisson_cli.protocol import Meshing, Regularity

_FEWEST_MESHES = 3  # for an error bar
_COARSENING = 1.5  # of the least step, each time that those meshes do not fit in `max_nodes`
_MOST_REFINEMENT = 64  # of a graded mesh's surroundings, for a given spacing
_SAMPLES_PER_CELL = 256  # to find the longest step that a stretch's map could give

# The error that a margin may add. On a uniform mesh it is a share of (step / size)², up to a limit. On a graded mesh it
# is a share of the accuracy, which is taken to be no looser than a limit.
_UNIFORM_MARGIN_SHARE = 0.1
_LARGEST_UNIFORM_MARGIN_ERROR = 3e-4
_GRADED_MARGIN_SHARE = 0.03
_LOOSEST_ACCURACY = 1e-3

_HIGHEST_PERMITTIVITY = 200.0  # that a formula is taken to give a solvent


def plan_general_mesh(case: Case, domain: Domain) -> Meshing:
    if not case.mesh.graded:
        return Meshing(_uniform_plan(case, domain))
    from poisson_cli.general.meshing.features import requests_of  # a uniform mesh need not load the survey

    requests = requests_of(case, domain)
    demands = dict(zip(domain.spans, requests.demands.values(), strict=True))
    finest = requests.finest
    regularity = requests.regularity
    if case.mesh.accuracy is None:
        extents = dict(zip(domain.spans, requests.extent.values(), strict=True))
        plan = _plan_for_spacing(case, domain, demands, extents)
    else:
        plan, is_resolved = _coarsest_of_series(case, domain, demands, finest.step)
        if not is_resolved:
            regularity = Regularity.UNKNOWN
    return Meshing(plan, finest.key, finest.description, regularity)


def _is_periodic(domain: Domain, name: str) -> bool:
    return domain.boundaries[f"{name}_min"].kind == "periodic"


def _longest_side(domain: Domain) -> float:
    return max(high - low for low, high in domain.spans.values())


def _uniform_plan(case: Case, domain: Domain) -> MeshPlan:
    axes = []
    for name, (low, high) in domain.spans.items():
        axis = uniform_axis(case.mesh, name, low, high, _is_periodic(domain, name))
        axes.append(_with_margins(case, domain, axis))
    return MeshPlan(tuple(axes))


def _graded_plan(case: Case, domain: Domain, demands: dict[str, Demands], least_step: float = 0.0) -> MeshPlan:
    axes = []
    for name, span in domain.spans.items():
        is_periodic = _is_periodic(domain, name)
        stretches = graded_stretches(demands[name], span, is_periodic, least_step)
        if is_periodic and len(stretches) % 2:  # red-black order needs an even number of cells
            stretches[-1] = replace(stretches[-1], cells=2)
        axis = AxisPlan(name, span[0], tuple(stretches), is_periodic, mapped=True)
        axes.append(_with_margins(case, domain, axis))
    return MeshPlan(tuple(axes))


def _coarsest_of_series(
    case: Case, domain: Domain, demands: dict[str, Demands], finest_step: float
) -> tuple[MeshPlan, bool]:
    """The graded plan, with its finest steps lengthened until a series fits in `max_nodes`.

    Also whether it still resolves the features: it is then less than twice as coarse along each axis.
    """
    wanted = _graded_plan(case, domain, demands)
    plan = wanted
    size = _longest_side(domain)
    least_step = max(finest_step, 1e-6 * size)
    while plan.refined(_FEWEST_MESHES).size > case.mesh.max_nodes and least_step < size:
        least_step = _COARSENING * least_step
        plan = _graded_plan(case, domain, demands, least_step)
    return plan, plan.size > wanted.size / 2 ** len(plan.axes)


def _plan_for_spacing(
    case: Case, domain: Domain, demands: dict[str, Demands], extents: dict[str, Interval]
) -> MeshPlan:
    """A graded plan whose steps among the features are at most the case's spacing.

    Halving the spacing refines the surroundings too, but by less: they go as the square root.
    """
    spacings = {}
    cores = {}  # where the spacing holds
    coarseness = 1.0  # of the plain graded plan there, in spacings
    for axis in _graded_plan(case, domain, demands).axes:
        name = axis.name
        start, end = domain.spans[name]
        spacing = case.mesh.spacing.get(name) or (end - start) / case.mesh.cells[name]
        low, high = extents[name] if np.isfinite(extents[name]).all() else (start, end)
        spacings[name] = spacing
        cores[name] = (low - spacing, high + spacing)
        nodes = replace(axis, below=None, above=None).build().closed
        steps = np.diff(nodes)[(nodes[1:] >= low) & (nodes[:-1] <= high)]
        coarseness = max(coarseness, steps.max() / spacing)

    refinement = min(max(math.ceil(math.sqrt(coarseness)), 2), _MOST_REFINEMENT)
    for name, (low, high) in cores.items():
        demands[name].limit(low, high, refinement * spacings[name])
    axes = _graded_plan(case, domain, demands).refined(refinement).axes
    return MeshPlan(tuple(_no_coarser(axis, cores[axis.name], spacings[axis.name]) for axis in axes))


def _no_coarser(axis: AxisPlan, core: Interval, spacing: float) -> AxisPlan:
    """The axis, with cells added to each stretch that reaches `core` until none of its steps is over `spacing`."""
    stretches: list[Stretch] = []
    start = axis.start
    for stretch in axis.stretches:
        if stretch.end > core[0] and start < core[1]:
            samples = stretch.points(start, _SAMPLES_PER_CELL * stretch.cells)
            longest_step = np.diff(samples, prepend=start).max() * _SAMPLES_PER_CELL
            cells_needed = math.ceil(stretch.cells * longest_step / spacing - 1e-9)
            stretch = replace(stretch, cells=max(stretch.cells, cells_needed))
        stretches.append(stretch)
        start = stretch.end
    if axis.periodic and sum(stretch.cells for stretch in stretches) % 2:
        stretches[-1] = replace(stretches[-1], cells=stretches[-1].cells + 1)
    return replace(axis, stretches=tuple(stretches))


def _with_margins(case: Case, domain: Domain, axis: AxisPlan) -> AxisPlan:
    """The axis with its symmetry, and a margin beyond each of its open faces."""
    open_faces = domain.faces("open")
    is_open_below = f"{axis.name}_min" in open_faces
    is_open_above = f"{axis.name}_max" in open_faces
    step_below = last_step(axis, 0)
    step_above = last_step(axis, 1)
    if is_open_below and is_open_above and len(open_faces) == 2:
        # The zero of potential may be the mean over both margins, so they are made alike.
        step_below = step_above = min(step_below, step_above)
    margin = _radial_margin if axis.name == "r" else _straight_margin
    return replace(
        axis,
        below=margin(case, domain, step_below) if is_open_below else None,
        above=margin(case, domain, step_above) if is_open_above else None,
        turns=domain.turns if axis.name == "r" else 0,
    )


def _radial_margin(case: Case, domain: Domain, step: float) -> Margin:
    radius = domain.spans["r"][1]
    growth = 4 * step / radius
    if case.mesh.graded:  # a fine step at the face is then a feature's own, and says nothing of the rest
        growth = max(growth, GROWTH / 4)
    return RadialMargin.of(step, min(GROWTH / 2, growth), max(_longest_side(domain) / 2, radius))


def _straight_margin(case: Case, domain: Domain, step: float) -> Margin:
    """On a uniform mesh it adds far less to the error than the step at the face does."""
    size = _longest_side(domain) / 2
    if case.mesh.graded:
        tolerance = _GRADED_MARGIN_SHARE * min(case.mesh.accuracy or _LOOSEST_ACCURACY, _LOOSEST_ACCURACY)
        nearest = step / 3
    else:
        tolerance = min(_UNIFORM_MARGIN_SHARE * (step / size) ** 2, _LARGEST_UNIFORM_MARGIN_ERROR)
        nearest = size / 2
    slowest_decay, nonlinear_depth = _screening(case, domain)
    margin = StraightMargin(step, tolerance, size, nearest, slowest_decay, bool(case.mesh.graded))
    return margin.nonlinear_within(nonlinear_depth)


def _screening(case: Case, domain: Domain) -> tuple[float, float]:
    """The least rate of decay beyond the open faces, and how far out the ions may be nonlinear."""
    if not domain.electrolyte:
        return 0.0, 0.0
    ions = Ions.of(domain.electrolyte, case.units)
    permittivities = [domain.permittivity, *(dielectric.permittivity for dielectric in domain.dielectrics)]
    constants = [value for value in permittivities if isinstance(value, float)]
    has_formula = len(constants) < len(permittivities)
    highest = max([*constants, _HIGHEST_PERMITTIVITY]) if has_formula else max(constants)
    rate = 1 / ions.debye_length(highest)

    # The rate is sure only if ε is known, and ions fill all the space beyond the faces.
    is_sure = not has_formula and all(_is_ball_within(shape, domain) for shape in domain.electrolyte.exclude)
    # After n Debye lengths, the potential is at most 4 exp(−n) kT/e, and the nonlinear part goes as its square.
    debye_lengths = 1 - math.log(case.mesh.accuracy or 1e-2) / 3
    slowest_decay = rate if is_sure else 0.0
    nonlinear_depth = 0.0 if ions.linear else debye_lengths / rate
    return slowest_decay, nonlinear_depth


def _is_ball_within(shape: Shape, domain: Domain) -> bool:
    """Whether a shape is a ball within the domain. Even if that touches an open face, it does not go on beyond it."""
    ball = shape.features(list(domain.spans)).rounded_box
    if ball is None or not ball.is_ball:
        return False
    return all(
        low + ball.radius <= middle <= high - ball.radius
        for (low, high), middle in zip(domain.spans.values(), ball.center, strict=True)
    )
