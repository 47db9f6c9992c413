"""A monolayer, written out as a general problem."""

from dataclasses import replace

import numpy as np

from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.domain import Boundary, Charge, Dielectric, Domain, PlaneCharge, PointCharge
from poisson_cli.problem.film import Monolayer, Profile
from poisson_cli.problem.shapes import Box
from poisson_cli.problem.unit_systems import UnitSystem


def head_height(film: Monolayer) -> float:
    return film.thickness + film.charge_offset


def stern_plane(film: Monolayer) -> float:
    return film.thickness + film.stern_thickness


def site_positions(film: Monolayer) -> np.ndarray:
    """A row (x, y, z) for each head group."""
    lateral = np.array(film.lattice.sites) * film.lattice.cell
    return np.column_stack([lateral, np.full(len(lateral), head_height(film))])


def head_charge_density(film: Monolayer) -> float:
    """Of the fully ionised film, in charge per length²."""
    return film.charge * len(film.lattice.sites) / (film.lattice.cell[0] * film.lattice.cell[1])


def head_groups(film: Monolayer, mesh: Mesh, units: UnitSystem, fraction: float) -> tuple[Charge, ...]:
    """Point charges on a 3-D mesh, and a uniform sheet on a 1-D one."""
    if len(mesh.named) == 1:
        return (PlaneCharge("z", head_height(film), fraction * head_charge_density(film) / units.per_surface_charge),)
    return tuple(PointCharge(tuple(site), fraction * film.charge) for site in site_positions(film))


def as_domain(film: Monolayer, mesh: Mesh, units: UnitSystem, fraction: float = 1.0) -> Domain:
    """The film in general form, with this `fraction` of its head groups ionised."""
    spans = {axis.name: (float(axis.closed[0]), float(axis.closed[-1])) for axis in mesh.named.values()}
    boundaries = {f"{name}_{side}": Boundary("periodic") for name in spans for side in ("min", "max")}
    dry = Box({"z": (-spans["z"][1], stern_plane(film))})
    return Domain(
        spans=spans,
        boundaries=boundaries | {"z_min": film.electrode, "z_max": Boundary("potential")},
        permittivity=film.water_permittivity,
        dielectrics=(
            Dielectric(dry, film.stern_permittivity),
            Dielectric(Box({"z": (-spans["z"][1], film.thickness)}), film.film_permittivity),
        ),
        charges=head_groups(film, mesh, units, fraction),
        electrolyte=replace(film.electrolyte, exclude=(dry,)),
    )


def tabulated_charge(profile: Profile, z: Axis) -> np.ndarray:
    """The charge per area in each cell: the exact integral of the table, linear between rows and zero outside."""
    rows, density = np.array(profile.z), np.array(profile.density)
    running = np.concatenate([[0.0], np.cumsum(np.diff(rows) * (density[1:] + density[:-1]) / 2)])
    edges = z.cell_edges.clip(rows[0], rows[-1])
    row = (np.searchsorted(rows, edges, side="right") - 1).clip(max=len(rows) - 2)
    return np.diff(running[row] + (edges - rows[row]) * (density[row] + np.interp(edges, rows, density)) / 2)
