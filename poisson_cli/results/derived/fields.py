"""Any quantity of one potential in a result: on slabs, on cuts, or averaged over planes."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.interpolation import resampled
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.mesh.slabs import Slab, slabs_of
from poisson_cli.models import model_of
from poisson_cli.problem.case import Summary
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import listed
from poisson_cli.results.contents import context_of
from poisson_cli.results.derived.charge_density import ChargeDensity
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.electric_field import ElectricField
from poisson_cli.results.derived.field_quantities import (
    CHARGE,
    COMPONENTS,
    DIFFERENCE,
    FIELD,
    PERMITTIVITY,
    POTENTIAL,
    RECOVERED,
    FieldQuantity,
)
from poisson_cli.results.derived.graded_potential import GradedPotential
from poisson_cli.results.result import Result


def unfinished_state(summary: Summary) -> str:
    """What a reader must be told about a result that is not a solution, or else nothing."""
    if summary["status"] in ("converged", "completed"):
        return ""
    if summary["status"] == "accuracy-limit":
        return "short of the accuracy asked for"
    return f"not converged: {summary['status'].replace('-', ' ')} at iteration {summary['iterations']}"


def _snapshot(result: Result, iteration: int) -> np.ndarray:
    if iteration in result.snapshots:
        return result.snapshots[iteration]
    if iteration == result.summary["iterations"]:
        return result.potential
    kept = f"use {listed(map(str, result.snapshots))}, or " if result.snapshots else ""
    remedy = f"{kept}run the case again with --set output.snapshots=[{iteration}]"
    if iteration > result.summary["iterations"]:
        remedy = f"the solve ended at {result.summary['iterations']}, so {kept}leave the option out"
    raise CaseError(Finding(f"there is no snapshot of iteration {iteration}; {remedy}", place="--iteration"))


class DerivedFields:
    """Of the final potential, or of a snapshot. Every number is in the case's units."""

    def __init__(self, result: Result, iteration: int | None = None) -> None:
        self.context, self.summary, self.iteration = context_of(result), result.summary, iteration
        self.mesh, self.units, self.case = self.context.mesh, self.context.units, self.context.case
        self.model, self._result = model_of(self.case), result
        self.description = self.model.description
        self.presentation = self.model.presentation(self.mesh, self.summary)
        self.stack = self.presentation.stack
        self.phi = (result.potential if iteration is None else _snapshot(result, iteration)).reshape(self.mesh.shape)

    @property
    def stage(self) -> str:
        """Words for a snapshot, and for a run of a set length, since neither need be near the solution."""
        if self.iteration is None and self.summary["status"] != "completed":
            return ""
        return f"after iteration {self.summary['iterations'] if self.iteration is None else self.iteration}"

    @cached_property
    def domain(self) -> Domain:
        return self.presentation.domain

    @cached_property
    def cut(self) -> CutMesh:
        return CutMesh(self.domain, self.mesh)

    @property
    def is_graded(self) -> bool:
        """Whether it is a general case on a graded mesh. A film's mesh is fine wherever its potential bends."""
        return self.stack is None and self.case.mesh.graded

    @cached_property
    def _graded(self) -> GradedPotential:
        return GradedPotential(self.cut, self.phi)

    @cached_property
    def _field(self) -> ElectricField:
        return ElectricField(self.cut, self.case.origin)

    @cached_property
    def _charge(self) -> ChargeDensity:
        return ChargeDensity(self.cut, self.context)

    def caveat(self, quantity: FieldQuantity) -> str:
        """Charges are put on the mesh by today's rules, which a potential of format 1 need not satisfy."""
        if self.context.format_version > 1 or quantity.kind != "density" or self.stack or not self.summary["residual"]:
            return ""
        difference = (
            DerivedFields(self._result).on_cut(DIFFERENCE, {})
            if self.iteration is not None
            else self.on_cut(DIFFERENCE, {})
        )
        if np.abs(difference).max() <= 2 * self.units.epsilon0 * self.summary["residual"]:
            return ""
        return (
            "release 1.0.0 put the charges and ions of this result on the mesh in another way, so the charge densities "
            "differ from those that it solved for beside surfaces; run the case again"
        )

    @property
    def components(self) -> list[FieldQuantity]:
        return [COMPONENTS[name] for name in self.mesh.coords]

    def name_of(self, quantity: FieldQuantity) -> str:
        """For an axis."""
        return self.presentation.markings.potential_label if quantity is POTENTIAL else quantity.label

    def free_axes(self, cut: Cut) -> list[Axis]:
        return [axis for axis in self.mesh.named.values() if axis.name not in cut]

    def positions(self, cut: Cut, free: Sequence[np.ndarray] = ()) -> list[np.ndarray]:
        """Along each of the mesh's three axes. Along the cut's free ones they are `free`, or else the nodes."""
        given = {name: np.array([position]) for name, position in cut.items()}
        given |= {axis.name: each for axis, each in zip(self.free_axes(cut), free, strict=False)}
        return [given.get(axis.name, axis.nodes) for axis in self.mesh.axes]

    def between_nodes(self, quantity: FieldQuantity, positions: list[np.ndarray]) -> np.ndarray:
        """Any quantity but a density, at the product of ascending positions in a graded mesh."""
        if quantity is PERMITTIVITY:
            return self._permittivity(positions)
        if quantity is FIELD:
            return reduce(np.hypot, (self.between_nodes(each, positions) for each in self.components), np.zeros(()))
        if quantity.component:
            return -self._graded.at(positions, self.mesh.index_of(quantity.component))
        return self._graded.at(positions)

    def _component(self, slab: Slab, index: int) -> np.ndarray:
        field, axis = self._field.component(self.phi, slab, index), self.mesh.axes[index]
        planes, nodes = np.moveaxis(field, index, 0), slab.positions[index]
        # The steps at a graded mesh's faces are its longest, and the slope of one is not the slope at its end.
        if self.is_graded and not axis.periodic and (is_face := np.isin(nodes, axis.span)).any():
            faces = [nodes[is_face] if number == index else each for number, each in enumerate(slab.positions)]
            planes[is_face] = np.moveaxis(-self._graded.at(faces, index), index, 0)
        if axis.turns:
            planes[nodes == 0] = 0.0  # by symmetry
        return field

    def _permittivity(self, positions: list[np.ndarray]) -> np.ndarray:
        return self.cut.closed_permittivity.on_grid(positions)

    # A diverged potential overflows, which shows in the values.
    @np.errstate(all="ignore")
    def on_slab(self, quantity: FieldQuantity, slab: Slab) -> np.ndarray:
        if quantity is POTENTIAL:
            return slab.of(self.phi)
        if quantity is PERMITTIVITY:
            return self._permittivity(slab.positions)
        if quantity is FIELD:
            return reduce(np.hypot, (self.on_slab(each, slab) for each in self.components), np.zeros(()))
        if quantity.component:
            return self._component(slab, self.mesh.index_of(quantity.component))
        if quantity is CHARGE:
            return self._charge.given(self.phi, slab)
        recovered = self._charge.recovered(self.phi, slab)
        return recovered if quantity is RECOVERED else recovered - self._charge.given(self.phi, slab)

    def _on_plane(self, quantity: FieldQuantity, index: int, position: float) -> np.ndarray:
        below, above, share = (each.item() for each in self.mesh.axes[index].locate(np.array([position])))
        planes = [(plane, weight) for plane, weight in ((below, 1 - share), (above, share)) if weight]
        parts = [weight * self.on_slab(quantity, Slab(self.mesh, index, plane, plane + 1)) for plane, weight in planes]
        return reduce(np.add, parts)

    @np.errstate(all="ignore")
    def on_cut(self, quantity: FieldQuantity, cut: Cut) -> np.ndarray:
        """At the nodes of the free axes. An empty cut gives the whole mesh."""
        shape = [axis.size for axis in self.free_axes(cut)]
        if quantity is PERMITTIVITY:
            return self._permittivity(self.positions(cut)).reshape(shape)
        if quantity is FIELD:
            return reduce(np.hypot, (self.on_cut(each, cut) for each in self.components), np.zeros(()))
        if not cut:
            return np.concatenate([self.on_slab(quantity, slab) for slab in slabs_of(self.mesh)]).reshape(shape)
        if quantity is POTENTIAL and self.is_graded:
            return self._graded.at(self.positions(cut)).reshape(shape)
        first, *others = cut
        plane = self._on_plane(quantity, self.mesh.index_of(first), cut[first])
        plane_mesh = Mesh.of(self.free_axes({first: cut[first]}))
        return resampled(plane_mesh, plane, {name: np.array([cut[name]]) for name in others}).reshape(shape)

    @np.errstate(all="ignore")
    def plane_means(self, quantity: FieldQuantity) -> np.ndarray:
        """Along the last axis."""
        areas = self.mesh.areas(2)
        total = sum((self.on_slab(quantity, slab) * slab.of(areas)).sum(axis=(0, 1)) for slab in slabs_of(self.mesh))
        return np.asarray(total) / (self.mesh.axes[0].widths.sum() * self.mesh.axes[1].widths.sum())
