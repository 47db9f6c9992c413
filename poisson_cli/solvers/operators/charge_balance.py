"""The charge on electrodes and in the electrolyte, the field's energy and the action. All are over ε₀."""

import numpy as np

from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import evaluate_residual, no_source, symmetric_stencil
from poisson_cli.solvers.operators.vector_algebra import dot


def with_all_free(stencil: Stencil) -> Stencil:
    """The stencil with every node marked free. The residual at a fixed node is then minus its induced charge."""
    return stencil._replace(free=np.ones((1, 1, stencil.free.shape[2]), bool))


def ion_charge_by_plane(equations: Equations, phi: np.ndarray) -> np.ndarray:
    """Σ ion volume × ρ(φ)/ε₀ over each plane, as the residual of a stencil with no conductances or fixed charge."""
    ions = equations.ions
    nz = phi.shape[2]
    zeros = np.zeros((1, 1, nz))
    if ions is None or equations.ion_volume is None:
        return zeros
    no_edges = symmetric_stencil(zeros, zeros, zeros, sink=zeros, free=np.ones((1, 1, nz), bool))
    if not ions.linear:
        return evaluate_residual(no_edges, no_source(nz), equations.ion_term, phi).plane_sums

    # Linear ions have ρ/ε₀ = −screening · φ, with φ counted from the potential at which they have no charge.
    if ions.of_one_sign:
        phi = phi - ions.density_at_zero / ions.screening
    volume_as_sink = no_edges._replace(sink=equations.ion_volume)
    return evaluate_residual(volume_as_sink, no_source(nz), None, phi).plane_sums * ions.screening


def electrode_charges(equations: Equations, phi: np.ndarray) -> dict[str, float]:
    """The charge on each conductor and held face, by the discrete Gauss's law at its nodes."""
    if not equations.electrodes:
        return {}
    faces = [electrode for electrode in equations.electrodes if electrode.face_axis is not None]
    conductors = equations.electrodes[len(faces) :]
    is_held = np.zeros(phi.size, bool)
    for electrode in equations.electrodes:
        is_held[equations.places(electrode.nodes)] = True
    held_places = np.flatnonzero(is_held)
    residuals = _residuals_at(equations, phi, held_places)  # minus the charge at each

    def among_held(nodes: np.ndarray) -> np.ndarray:
        return np.searchsorted(held_places, equations.places(nodes))

    charges = {}
    is_conductor = np.zeros(len(held_places), bool)
    for conductor in conductors:
        own = among_held(conductor.nodes)
        tied_potentials = phi.reshape(-1)[equations.places(conductor.tied_nodes)]
        through_ties = conductor.ties @ (conductor.potential - tied_potentials)
        charges[conductor.name] = float(through_ties - residuals[own].sum()) - conductor.absorbed
        is_conductor[own] = True

    # Where faces meet, each takes the flux at right angles to it, and an equal share of the rest.
    face_nodes = [face.nodes[~is_conductor[among_held(face.nodes)]] for face in faces]
    faces_at_node = np.zeros(len(held_places))
    for face, nodes in zip(faces, face_nodes, strict=True):
        own = among_held(nodes)
        flux = _inward_flux(equations, phi, nodes, face.face_axis or 0)
        charges[face.name] = float(flux.sum())
        residuals[own] += flux
        faces_at_node[own] += 1
    for face, nodes in zip(faces, face_nodes, strict=True):
        own = among_held(nodes)
        charges[face.name] -= float((residuals[own] / faces_at_node[own]).sum())
    return charges


def _inward_flux(equations: Equations, phi: np.ndarray, nodes: np.ndarray, axis: int) -> np.ndarray:
    """The flux g (φ − φ_inner) from each of a face's `nodes` to its neighbour inside the domain."""
    indices = list(np.unravel_index(nodes, phi.shape))
    is_lower_face = indices[axis] == 0
    indices[axis] = np.where(is_lower_face, 1, indices[axis] - 1)
    inner = equations.places(np.ravel_multi_index(tuple(indices), phi.shape))
    on_face = equations.places(nodes)
    edges = np.where(is_lower_face, on_face, inner)  # an edge is stored at its lower node
    g = np.broadcast_to(equations.flux_stencil.up(axis), phi.shape)[np.unravel_index(edges, phi.shape)]
    return g * (phi.reshape(-1)[on_face] - phi.reshape(-1)[inner])


def _residuals_at(equations: Equations, phi: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The residual at sorted places, fixed or not, found without room for the whole field."""
    values = np.empty(len(places))
    planes, within_plane = np.divmod(places, phi[0].size)

    def pick(residual: np.ndarray, sink: np.ndarray, start: int, stop: int) -> None:
        these = slice(*np.searchsorted(planes, (start, stop)))
        by_plane = residual.reshape(len(residual), -1)
        values[these] = by_plane[planes[these] % len(residual), within_plane[these]]

    source = equations.source_less_surface_term(phi)
    evaluate_residual(with_all_free(equations.stencil), source, equations.ion_term, phi, consumer=pick)
    return values


def field_energy(equations: Equations, phi: np.ndarray) -> float:
    """½ Σ g Δφ² over the edges and ties, with the surface term."""
    flat_phi = phi.reshape(-1)
    edges_alone = with_all_free(equations.flux_stencil)._replace(sink=np.zeros((1, 1, phi.shape[2])))
    inflow = np.empty(phi.shape)
    equations.apply_negated(edges_alone, phi, inflow)
    twice_energy = -dot(phi, inflow)
    if equations.surface is not None:
        twice_energy -= equations.surface.source @ flat_phi[equations.surface.places]
    for electrode in equations.electrodes:
        if len(electrode.ties):
            across_ties = electrode.potential - flat_phi[equations.places(electrode.tied_nodes)]
            twice_energy += electrode.ties @ across_ties**2
    return float(twice_energy) / 2


def action(equations: Equations, phi: np.ndarray) -> float:
    """The functional that the solution minimises: ∫ (½ ε |∇φ|² − ρφ/ε₀), plus the ions' excess osmotic pressure."""
    electrodes = equations.electrodes
    inflow = np.empty(phi.shape)
    equations.apply_negated(with_all_free(equations.flux_stencil), phi, inflow)
    source = equations.source.rows[equations.source.row_numbers[:, :, 0], 0]
    total = -dot(phi, inflow) / 2 - dot(phi, source)
    # A tie's energy is ½ g (φ − V)². The sink and the source hold all of that but ½ g V².
    total += sum(float(np.sum(each.ties * each.potential**2)) / 2 for each in electrodes if len(each.ties))
    # The fixed charge that a conductor took from nearby nodes, and that which it carries if it floats.
    total -= sum(each.absorbed * float(each.potential) for each in electrodes if each.absorbed)
    total -= sum(each.charge * float(each.potential) for each in electrodes if each.charge)
    if equations.ion_term is not None and equations.ions is not None:
        total += float((equations.ion_term.volume * equations.ions.pressure(phi)).sum())
    return total
