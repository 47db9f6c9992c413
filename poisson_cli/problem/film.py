"""A monolayer case: a film on an electrode, under an electrolyte. Heights are measured from the electrode."""

from dataclasses import dataclass

from poisson_cli.problem.domain import Boundary, Electrolyte


@dataclass(frozen=True)
class Profile:
    """The user's table for `model: fixed`, by ascending z."""

    z: tuple[float, ...]
    density: tuple[float, ...]
    potential: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Lattice:
    """A rectangular cell and its sites, as fractions of the cell."""

    cell: tuple[float, float]
    sites: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Monolayer:
    thickness: float
    film_permittivity: float
    lattice: Lattice
    charge: float
    charge_offset: float
    smeared: bool
    electrode: Boundary  # a potential or a surface charge
    electrolyte: Electrolyte
    water_permittivity: float
    stern_thickness: float
    stern_permittivity: float
    depth: float | None = None  # None: auto
    profile: Profile | None = None
    pka: float | None = None
    ph: float | None = None
