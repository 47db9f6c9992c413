"""A monolayer, written out as a general problem. The charge of a plane of groups is in e per site."""

from dataclasses import replace

import numpy as np

from poisson_cli.geometry.shapes.box import Box
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.case import Summary
from poisson_cli.problem.domain import Boundary, Charge, Dielectric, Domain, PlaneCharge, PointCharge, VolumeCharge
from poisson_cli.problem.film import Monolayer, Profile
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.quantities.catalogue import IONISED_FRACTION, PAIRED_FRACTION


def charge_of_sites(film: Monolayer, units: UnitSystem) -> float:
    """The charge per area, over ε₀, of one e on every site."""
    return units.elementary_charge * film.site_density / units.epsilon0


def stored_fractions(film: Monolayer, summary: Summary) -> tuple[np.ndarray, np.ndarray]:
    """The ionised and the paired fraction of each group. They are NaN where a diverged solve left none."""
    ionised = [IONISED_FRACTION(group.name).value_in(summary) if group.reacts else 1.0 for group in film.groups]
    paired = [PAIRED_FRACTION(group.name).value_in(summary) if group.pairing else 0.0 for group in film.groups]
    return np.array(ionised, float), np.array(paired, float)


def stored_charges(film: Monolayer, summary: Summary) -> np.ndarray:
    """The charge of each plane of groups, from the fractions in a summary."""
    ionised, paired = stored_fractions(film, summary)
    return np.array(film.plane_charges(ionised.tolist(), paired.tolist()))


def layer_of_steps(film: Monolayer, z: Axis) -> np.ndarray:
    """For each step of the mesh, its place in `film.layers_up_to`."""
    middles = (z.nodes[1:] + z.nodes[:-1]) / 2
    return np.searchsorted([layer.top for layer in film.layers], middles)


def missed_peaks(film: Monolayer, z: Axis, heights: np.ndarray) -> np.ndarray:
    """What linear interpolation misses of the peak at a sheet between two nodes, per unit of σ/ε₀.

    There is a row for each of `heights`, and a column for each plane of groups. The peak is a tent within one step.
    """
    steps, _, shares = z.locate(heights)
    sheet_steps, _, sheet_shares = z.locate(np.array(film.heights))
    tent = np.minimum.outer(shares, sheet_shares) * (1 - np.maximum.outer(shares, sheet_shares))
    permittivity = np.array([layer.permittivity for layer in film.layers_up_to(z.length)])[layer_of_steps(film, z)]
    resistance = z.steps / permittivity
    return np.equal.outer(steps, sheet_steps) * tent * resistance[sheet_steps]


def site_positions(film: Monolayer, height: float) -> np.ndarray:
    """A row (x, y, z) for each site."""
    lateral = np.array(film.lattice.sites) * film.lattice.cell
    return np.column_stack([lateral, np.full(len(lateral), height)])


def _head_groups(film: Monolayer, mesh: Mesh, units: UnitSystem, charges: np.ndarray) -> list[Charge]:
    """The groups as point charges on a 3-D mesh, or as uniform sheets on a 1-D one."""
    groups: list[Charge] = []
    for height, charge in zip(film.heights, (charges * units.elementary_charge).tolist(), strict=True):
        if len(mesh.named) == 1:
            groups.append(PlaneCharge("z", height, charge * (film.site_density / units.per_surface_charge)))
        else:
            groups += [PointCharge(tuple(site), charge) for site in site_positions(film, height)]
    return groups


def as_domain(film: Monolayer, mesh: Mesh, units: UnitSystem, charges: np.ndarray) -> Domain:
    """The film as a general problem, with these charges on its planes of groups."""
    spans = {axis.name: (float(axis.closed[0]), float(axis.closed[-1])) for axis in mesh.named.values()}
    boundaries = {f"{name}_{side}": Boundary("periodic") for name in spans for side in ("min", "max")}
    boundaries["z_min"] = replace(film.electrode, value=film.electrode_value)
    boundaries["z_max"] = Boundary("potential")

    def below(height: float) -> Box:
        return Box({"z": (-spans["z"][1], height)})

    wet_layers = [VolumeCharge(layer.density, Box({"z": (layer.bottom, layer.top)})) for layer in film.wet_layers]
    return Domain(
        spans=spans,
        boundaries=boundaries,
        permittivity=film.water_permittivity,
        dielectrics=tuple(Dielectric(below(layer.top), layer.permittivity) for layer in reversed(film.layers)),
        charges=(*_head_groups(film, mesh, units, charges), *wet_layers),
        electrolyte=replace(film.electrolyte, exclude=(below(film.stern_plane),)) if film.has_salt else None,
    )


def tabulated_charge(profile: Profile, z: Axis) -> np.ndarray:
    """The charge per area in each cell: the exact integral of the table, linear between rows and zero outside."""
    heights = np.array(profile.z)
    density = np.array(profile.density)
    between_rows = np.diff(heights) * (density[1:] + density[:-1]) / 2
    below_row = np.concatenate([[0.0], np.cumsum(between_rows)])

    edges = z.cell_edges.clip(heights[0], heights[-1])
    row = (np.searchsorted(heights, edges, side="right") - 1).clip(max=len(heights) - 2)
    from_row_to_edge = (edges - heights[row]) * (density[row] + np.interp(edges, heights, density)) / 2
    return np.diff(below_row[row] + from_row_to_edge)


def fixed_charges(film: Monolayer, units: UnitSystem, charges: np.ndarray) -> np.ndarray:
    """The charge per area, over ε₀, of each group and then each wet layer. `charges` are in e per mean site."""
    wet = [layer.density * (layer.top - layer.bottom) for layer in film.wet_layers]
    return np.append(charges * units.elementary_charge * film.site_density, wet) / units.epsilon0


def wet_part(film: Monolayer, z: Axis, profile: np.ndarray) -> np.ndarray:
    """The part of a profile along z that ions reach: from the Stern plane up."""
    return profile[z.nodes >= film.stern_plane - z.tolerance]
