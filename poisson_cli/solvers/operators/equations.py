"""`Equations`: a `System` as the kernels read it, in split row order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from poisson_cli.discretise.system import Electrode, System
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.ion_law import Ions
from poisson_cli.solvers.kernels.ions import IonTerm
from poisson_cli.solvers.kernels.stencil import Source, Stencil
from poisson_cli.solvers.operators.residual import (
    PlaneConsumer,
    Residual,
    apply_negated,
    evaluate_residual,
    symmetric_stencil,
)
from poisson_cli.solvers.operators.row_order import places_of, split_rows
from poisson_cli.solvers.thresholds import DEFAULT_THRESHOLDS, Thresholds

if TYPE_CHECKING:
    from poisson_cli.solvers.operators.surface_operator import SurfaceOperator


@dataclass(frozen=True, eq=False)
class Equations:
    """At each free node, stencil · φ + surface term = source + ion term."""

    mesh: Mesh
    stencil: Stencil
    flux_stencil: Stencil  # the symmetric form; the same as `stencil`, unless the scheme is `expanded`
    charge: RowField  # in mesh order
    source: Source  # the charge, with what conductors and charged surfaces add
    ion_term: IonTerm | None  # of nonlinear ions; linear ones are part of the stencil's sink instead
    ions: Ions | None
    ion_volume: np.ndarray | None
    electrodes: tuple[Electrode, ...]
    layered: bool  # the materials vary along the last axis alone
    singular: bool  # nothing sets the zero of potential
    contrast: float  # the largest permittivity over the smallest
    thresholds: Thresholds
    surface: "SurfaceOperator | None" = None
    solution: np.ndarray | None = None  # if a faster method has found it already

    @classmethod
    def of(cls, system: System, thresholds: Thresholds = DEFAULT_THRESHOLDS) -> "Equations":
        """The equations of a system, which gives up its coefficients, since copies would double their memory."""
        coefficients = system.release_coefficients()
        ions = system.ions
        ion_volume = coefficients.ion_volume
        charge = system.charge
        sink = _ties_at_nodes(system)

        ion_term = None
        if ions is not None and ion_volume is not None:
            if ions.linear and ions.of_one_sign:
                charge = charge.plus(ions.density_at_zero * ion_volume)
            split_rows(ion_volume)
            if ions.linear:
                sink = sink + ions.screening * ion_volume
            else:
                ion_term = ion_term_of(ions, ion_volume)

        g_x, g_y, g_z = map(split_rows, coefficients.conductances)
        flux_stencil = symmetric_stencil(g_x, g_y, g_z, sink, split_rows(coefficients.free))
        stencil = flux_stencil
        if coefficients.expanded:
            up_x, up_y, up_z = map(split_rows, coefficients.expanded[0])
            down_x, down_y, down_z = map(split_rows, coefficients.expanded[1])
            stencil = stencil._replace(up_x=up_x, up_y=up_y, up_z=up_z, down_x=down_x, down_y=down_y, down_z=down_z)

        surface = None
        if coefficients.surface is not None:
            from poisson_cli.solvers.operators.surface_operator import SurfaceOperator

            places = partial(places_of, shape=system.mesh.shape)
            surface = SurfaceOperator(coefficients.surface, system.mesh.size, places)

        return cls(
            mesh=system.mesh,
            stencil=stencil,
            flux_stencil=flux_stencil,
            charge=charge,
            source=_source(charge, system.electrodes, surface),
            ion_term=ion_term,
            ions=ions,
            ion_volume=ion_volume,
            electrodes=system.electrodes,
            layered=system.layered,
            singular=system.singular,
            contrast=system.contrast,
            thresholds=thresholds,
            surface=surface,
        )

    def with_charge(self, charge: RowField) -> "Equations":
        return replace(self, charge=charge, source=_source(charge, self.electrodes, self.surface))

    def with_potentials(self, potentials: Mapping[str, float]) -> "Equations":
        """The same equations with some electrodes, by name, at new potentials."""
        electrodes = (replace(each, potential=potentials.get(each.name, each.potential)) for each in self.electrodes)
        return replace(self, electrodes=tuple(electrodes)).with_charge(self.charge)

    @property
    def symmetric(self) -> bool:
        return self.stencil is self.flux_stencil

    @cached_property
    def heights(self) -> np.ndarray:
        """The widths of the cells along the last axis."""
        return split_rows(self.mesh.widths(2).copy())

    @cached_property
    def _inverse_areas_and_heights(self) -> tuple[np.ndarray, np.ndarray]:
        return 1 / self.mesh.areas(2), 1 / self.heights

    def places(self, nodes: np.ndarray) -> np.ndarray:
        """Where flat node indices are in split row order."""
        return places_of(nodes, self.mesh.shape)

    def values_at(self, field: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The values at flat node indices, of an array that broadcasts to the mesh."""
        indices = np.unravel_index(self.places(nodes), self.mesh.shape)
        return np.broadcast_to(field, self.mesh.shape)[indices]

    def hold_electrodes(self, phi: np.ndarray) -> None:
        """Write the electrodes' potentials to their nodes."""
        # Where two faces meet, the node takes their mean.
        faces = [electrode for electrode in self.electrodes if electrode.face_axis is not None]
        if faces:
            nodes, node_of_value = np.unique(np.concatenate([face.nodes for face in faces]), return_inverse=True)
            values = np.concatenate([np.broadcast_to(face.potential, face.nodes.shape) for face in faces])
            phi.reshape(-1)[self.places(nodes)] = np.bincount(node_of_value, values) / np.bincount(node_of_value)
        # Conductors come last, and so own the nodes that they share with a face.
        for electrode in self.electrodes:
            if electrode.face_axis is None:
                phi.reshape(-1)[self.places(electrode.nodes)] = electrode.potential

    def residual(
        self,
        phi: np.ndarray,
        out: np.ndarray | None = None,
        sink_out: np.ndarray | None = None,
        consumer: PlaneConsumer | None = None,
    ) -> Residual:
        """`evaluate_residual` for the whole equations."""
        source = self.source_less_surface_term(phi)
        per_volume = self._inverse_areas_and_heights
        return evaluate_residual(self.stencil, source, self.ion_term, phi, out, sink_out, per_volume, consumer)

    def source_less_surface_term(self, phi: np.ndarray) -> Source:
        """The source with which the seven-point kernels, which know no surface term, give the whole residual."""
        return self.source if self.surface is None else self.surface.subtracted_from_source(self.source, phi)

    def apply_negated(self, stencil: Stencil, field: np.ndarray, out: np.ndarray) -> None:
        """out ← −A · field, where A is `stencil` and the surface term."""
        apply_negated(stencil, field, out)
        if self.surface is not None:
            self.surface.subtract_from(out, field, stencil.free)

    def new_sink(self) -> np.ndarray:
        """Room for the Jacobian's sink, which `residual` fills. Without nonlinear ions it is the stencil's own."""
        return self.stencil.sink if self.ion_term is None else np.empty(self.mesh.shape)

    def remove_mean(self, field: np.ndarray) -> None:
        """Fix the zero of a singular problem. Any other is left alone."""
        if self.singular:
            field -= self.mean(field)

    def mean(self, field: np.ndarray) -> float:
        """The mean of a field, weighted by the cells' volumes."""
        areas = np.broadcast_to(self.mesh.areas(2)[:, :, 0], field.shape[:2])
        integral = np.vdot(areas, field @ self.heights.ravel())
        return float(integral / (areas.sum() * self.heights.sum()))


def ion_term_of(ions: Ions, volume: np.ndarray) -> IonTerm:
    """The kernels' form of the ions' law. Species of one charge are merged."""
    # This scales mol/L so that z c is a density over ε₀, with z in 1/V.
    concentration_unit = ions.per_molar * ions.thermal_voltage

    def merged(charge: float) -> tuple[float, float]:
        """The total concentration of the species with one charge, and their mean volume."""
        bulk = np.where(ions.charges == charge, ions.bulk, 0.0)
        total = float(bulk.sum())
        mean_volume = float(bulk @ ions.molar_volumes) / total if total else 0.0
        return concentration_unit * total, mean_volume / concentration_unit

    pairs = []
    for valence in sorted(set(np.abs(ions.charges).tolist())):
        cations, cation_volume = merged(valence)
        anions, anion_volume = merged(-valence)
        pairs.append((valence / ions.thermal_voltage, cations, anions, cation_volume, anion_volume))
    return IonTerm(
        volume=volume,
        pairs=tuple(pairs),
        has_sizes=bool(ions.molar_volumes.any()),
        voltage_scale=ions.voltage_scale,
        baseline=0.0 if ions.of_one_sign else 1.0,
        baseline_denominator=1 - float(ions.bulk @ ions.molar_volumes) if ions.of_one_sign else 1.0,
    )


def _ties_at_nodes(system: System) -> np.ndarray:
    """The conductance from each node to conductors that pass between nodes. With none, it is one row of zeros."""
    shape = system.mesh.shape
    if not any(len(electrode.ties) for electrode in system.electrodes):
        return np.zeros((1, 1, shape[2]))
    ties = np.zeros(shape)
    for electrode in system.electrodes:
        np.add.at(ties.reshape(-1), electrode.tied_nodes, electrode.ties)
    return split_rows(ties)


def _source(charge: RowField, electrodes: tuple[Electrode, ...], surface: "SurfaceOperator | None") -> Source:
    if surface is not None and surface.source.any():
        charge = charge.plus_at(surface.nodes, surface.source)
    for electrode in electrodes:
        if len(electrode.ties):
            charge = charge.plus_at(electrode.tied_nodes, electrode.ties * electrode.potential)
    return Source(rows=split_rows(charge.rows[:, None, :].copy()), row_numbers=charge.index[:, :, None].copy())
