"""The plan of a general case's mesh: uniform or graded, with a margin beyond each open face."""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.mesh.grading import AxisPlan, MeshPlan, Stretch, uniform_axis
from poisson_cli.mesh.margins import Margin, RadialMargin, StraightMargin
from poisson_cli.mesh.sizing import GROWTH, graded_stretches, last_step
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.shapes import Ball, Shape
from poisson_cli.protocol import Meshing, Regularity

_FEWEST_MESHES = 3  # for an error bar
_MARGIN_SHARE = 0.1  # of (step / size)², which a margin may add to the error of a uniform mesh
_MARGIN_ACCURACY = 0.03  # of the accuracy, for a graded mesh
_HIGHEST_PERMITTIVITY = 200.0  # that a formula is taken to give a solvent


def _screening(case: Case, domain: Domain) -> tuple[float, float]:
    """The least rate of decay beyond the open faces, and how far out the ions may be nonlinear."""
    values = [domain.permittivity, *(each.permittivity for each in domain.dielectrics)]
    if not domain.electrolyte:
        return 0.0, 0.0
    ions, numbers = Ions.of(domain.electrolyte, case.units), [each for each in values if isinstance(each, float)]
    rate = 1 / ions.debye_length(max(numbers) if numbers == values else max([*numbers, _HIGHEST_PERMITTIVITY]))

    def is_within(shape: Shape) -> bool:
        pairs = zip(domain.spans.values(), shape.center, strict=True) if isinstance(shape, Ball) else ()
        return isinstance(shape, Ball) and all(
            low + shape.radius <= x <= high - shape.radius for (low, high), x in pairs
        )

    is_all_wet = numbers == values and all(map(is_within, domain.electrolyte.exclude))
    # After n Debye lengths, the potential is at most 4 exp(−n) kT/e, and the nonlinear part goes as its square.
    lengths = 1 - math.log(case.mesh.accuracy or 1e-2) / 3
    return rate * is_all_wet, 0.0 if ions.linear else lengths / rate


def _with_margins(case: Case, domain: Domain, plan: AxisPlan, tolerance: float | None) -> AxisPlan:
    """With no `tolerance`, the margins add far less to the error than the steps at the faces do."""
    is_open = [f"{plan.name}_{side}" in domain.faces("open") for side in ("min", "max")]
    size, steps = max(high - low for low, high in domain.spans.values()) / 2, [last_step(plan, end) for end in (0, 1)]
    if all(is_open) and len(domain.faces("open")) == 2:
        steps = [min(steps)] * 2  # the zero of potential may be the mean over both margins

    def margin(step: float) -> Margin:
        if plan.name == "r":
            radius = domain.spans["r"][1]
            # On a graded mesh, a fine step at the face is a feature's own, and says nothing of the rest.
            growth = max(4 * step / radius, GROWTH / 4 if tolerance else 0.0)
            return RadialMargin.of(step, min(GROWTH / 2, growth), max(size, radius))
        allowed = tolerance or min(_MARGIN_SHARE * (step / size) ** 2, 3e-4)
        slowest, nonlinear = _screening(case, domain)
        return StraightMargin(
            step, allowed, size, step / 3 if tolerance else size / 2, slowest, bool(tolerance)
        ).nonlinear_within(nonlinear)

    below, above = (margin(step) if flag else None for step, flag in zip(steps, is_open, strict=True))
    return replace(plan, below=below, above=above, turns=domain.turns * (plan.name == "r"))


def _uniform(case: Case, domain: Domain) -> MeshPlan:
    axes = (uniform_axis(case.mesh, name, *span, _is_periodic(domain, name)) for name, span in domain.spans.items())
    return MeshPlan(tuple(_with_margins(case, domain, axis, None) for axis in axes))


def _is_periodic(domain: Domain, name: str) -> bool:
    return domain.boundaries[f"{name}_min"].kind == "periodic"


def _no_coarser(axis: AxisPlan, hull: tuple[float, float], spacing: float) -> AxisPlan:
    stretches, start = list[Stretch](), axis.start
    for stretch in axis.stretches:
        if stretch.end > hull[0] and start < hull[1]:
            steepest = np.diff(stretch.points(start, 256 * stretch.cells), prepend=start).max() * 256
            stretch = replace(stretch, cells=max(stretch.cells, math.ceil(stretch.cells * steepest / spacing - 1e-9)))
        stretches.append(stretch)
        start = stretch.end
    if axis.periodic and sum(each.cells for each in stretches) % 2:
        stretches[-1] = replace(stretches[-1], cells=stretches[-1].cells + 1)
    return replace(axis, stretches=tuple(stretches))


class _Grader:
    def __init__(self, case: Case, domain: Domain) -> None:
        from poisson_cli.general.meshing.features import requests_of

        self._case, self._domain, self.requests = case, domain, requests_of(case, domain)
        self._spans = dict(zip(self.requests.demands, domain.spans.items(), strict=True))
        self.longest = max(high - low for low, high in domain.spans.values())

    def plan(self, least: float = 0.0) -> MeshPlan:
        axes = []
        for index, (name, span) in self._spans.items():
            periodic = _is_periodic(self._domain, name)
            stretches = graded_stretches(self.requests.demands[index], span, periodic, least)
            if periodic and len(stretches) % 2:  # for red-black order
                stretches[-1] = replace(stretches[-1], cells=2)
            axis = AxisPlan(name, span[0], tuple(stretches), periodic, mapped=True)
            axes.append(
                _with_margins(
                    self._case, self._domain, axis, _MARGIN_ACCURACY * min(self._case.mesh.accuracy or 1.0, 1e-3)
                )
            )
        return MeshPlan(tuple(axes))

    def with_spacing(self) -> MeshPlan:
        """Halving the spacing refines the surroundings too, but by less."""
        settings, demands, hulls, spacings, coarseness = self._case.mesh, self.requests.demands, {}, {}, 1.0
        for (index, (name, span)), axis in zip(self._spans.items(), self.plan().axes, strict=True):
            spacings[index] = settings.spacing.get(name) or (span[1] - span[0]) / settings.cells[name]
            low, high = self.requests.hull[index] if np.isfinite(self.requests.hull[index]).all() else span
            hulls[index] = low - spacings[index], high + spacings[index]
            nodes = replace(axis, below=None, above=None).build().closed
            coarseness = max(
                coarseness, np.diff(nodes)[(nodes[1:] >= low) & (nodes[:-1] <= high)].max() / spacings[index]
            )
        factor = min(max(math.ceil(math.sqrt(coarseness)), 2), 64)
        for index, hull in hulls.items():
            demands[index].limit(*hull, factor * spacings[index])
        axes = zip(self.plan().refined(factor).axes, hulls.values(), spacings.values(), strict=True)
        return MeshPlan(tuple(_no_coarser(*each) for each in axes))


def plan_general_mesh(case: Case, domain: Domain) -> Meshing:
    if not case.mesh.graded:
        return Meshing(_uniform(case, domain))
    grader = _Grader(case, domain)
    step, key, words = grader.requests.finest
    if case.mesh.accuracy is None:
        return Meshing(grader.with_spacing(), key, words, grader.requests.regularity)
    plan = wanted = grader.plan()
    step = max(step, 1e-6 * grader.longest)
    while plan.refined(_FEWEST_MESHES).size > case.mesh.max_nodes and step < grader.longest:
        plan = grader.plan(step := 1.5 * step)
    is_resolved = plan.size > wanted.size / 2 ** len(plan.axes)
    return Meshing(plan, key, words, grader.requests.regularity if is_resolved else Regularity.UNKNOWN)
