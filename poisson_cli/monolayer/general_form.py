"""A monolayer, written out as a general problem."""

from dataclasses import replace

import numpy as np

from poisson_cli.geometry.shapes.box import Box
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.domain import Boundary, Charge, Dielectric, Domain, PlaneCharge, PointCharge, VolumeCharge
from poisson_cli.problem.film import Monolayer, Profile
from poisson_cli.problem.unit_systems import UnitSystem


def layer_of_steps(film: Monolayer, z: Axis) -> np.ndarray:
    """For each step of the mesh, its place in `film.layers_up_to`."""
    return np.searchsorted([layer.top for layer in film.layers], (z.nodes[1:] + z.nodes[:-1]) / 2)


def missed_peaks(film: Monolayer, z: Axis, heights: np.ndarray) -> np.ndarray:
    """What linear interpolation misses of the peak at a sheet between two planes, per unit of σ/ε₀.

    There is a row for each of `heights`, and a column for the sheet of each group.
    """
    (steps, _, shares), (own_steps, _, own_shares) = z.locate(heights), z.locate(np.array(film.heights))
    tent = np.minimum.outer(shares, own_shares) * (1 - np.maximum.outer(shares, own_shares))
    permittivity = np.array([layer.permittivity for layer in film.layers_up_to(z.length)])[layer_of_steps(film, z)]
    return np.equal.outer(steps, own_steps) * tent * (z.steps / permittivity)[own_steps]


def site_positions(film: Monolayer, height: float) -> np.ndarray:
    """A row (x, y, z) for each site."""
    lateral = np.array(film.lattice.sites) * film.lattice.cell
    return np.column_stack([lateral, np.full(len(lateral), height)])


def head_groups(film: Monolayer, mesh: Mesh, units: UnitSystem, charges: np.ndarray) -> tuple[Charge, ...]:
    """Point charges on a 3-D mesh, and uniform sheets on a 1-D one. `charges` is each group's mean over the sites."""
    placed = zip(film.heights, charges.tolist(), strict=True)
    if len(mesh.named) == 1:
        scale = film.site_density / units.per_surface_charge
        return tuple(PlaneCharge("z", height, charge * scale) for height, charge in placed)
    return tuple(PointCharge(tuple(site), charge) for height, charge in placed for site in site_positions(film, height))


def as_domain(film: Monolayer, mesh: Mesh, units: UnitSystem, charges: np.ndarray) -> Domain:
    spans = {axis.name: (float(axis.closed[0]), float(axis.closed[-1])) for axis in mesh.named.values()}
    boundaries = {f"{name}_{side}": Boundary("periodic") for name in spans for side in ("min", "max")}
    electrode = replace(film.electrode, value=film.electrode_value)

    def below(height: float) -> Box:
        return Box({"z": (-spans["z"][1], height)})

    fixed = (VolumeCharge(layer.density, Box({"z": (layer.bottom, layer.top)})) for layer in film.wet_layers)
    return Domain(
        spans=spans,
        boundaries=boundaries | {"z_min": electrode, "z_max": Boundary("potential")},
        permittivity=film.water_permittivity,
        dielectrics=tuple(Dielectric(below(layer.top), layer.permittivity) for layer in reversed(film.layers)),
        charges=(*head_groups(film, mesh, units, charges), *fixed),
        electrolyte=replace(film.electrolyte, exclude=(below(film.stern_plane),)) if film.has_salt else None,
    )


def tabulated_charge(profile: Profile, z: Axis) -> np.ndarray:
    """The charge per area in each cell: the exact integral of the table, linear between rows and zero outside."""
    rows, density = np.array(profile.z), np.array(profile.density)
    running = np.concatenate([[0.0], np.cumsum(np.diff(rows) * (density[1:] + density[:-1]) / 2)])
    edges = z.cell_edges.clip(rows[0], rows[-1])
    row = (np.searchsorted(rows, edges, side="right") - 1).clip(max=len(rows) - 2)
    return np.diff(running[row] + (edges - rows[row]) * (density[row] + np.interp(edges, rows, density)) / 2)


def fixed_charges(film: Monolayer, units: UnitSystem, charges: np.ndarray) -> np.ndarray:
    """Per area and over ε₀: of each group, given its mean charge on a site, and of each wet layer."""
    wet = [layer.density * (layer.top - layer.bottom) for layer in film.wet_layers]
    return np.append(charges * film.site_density, wet) / units.epsilon0


def wet_part(film: Monolayer, z: Axis, profile: np.ndarray) -> np.ndarray:
    return profile[z.nodes >= film.stern_plane - z.slack]
