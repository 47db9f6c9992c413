"""What is solved: the electrode, its film, the groups on it and the electrolyte."""

import math
from dataclasses import dataclass
from functools import reduce

from .constants import AVOGADRO


def hexagonal(spacing):
    """The cell and sites of a triangular lattice, for `Film(**hexagonal(5))`. A nearest neighbour lies along x."""
    return {"cell": (spacing, spacing * math.sqrt(3)), "sites": ((0, 0), (0.5, 0.5))}


def hexagonal_coverage(coverage):
    """The same, for a coverage in mol/cm²."""
    area = 1e16 / (coverage * AVOGADRO)
    return hexagonal(math.sqrt(2 * area / math.sqrt(3)))


@dataclass(frozen=True)
class Group:
    """A head group: an acid or base if it has a pKa, a redox couple if it has a formal potential."""

    charge: float  # in e: of the ionised form of an acid or base, or of the reduced form of a couple
    share: float = 1  # of the sites
    offset: float = 0  # above (+) or below (−) the film's surface
    radius: float = 2  # Born's
    pka: float | None = None
    formal_potential: float | None = None
    electrons: int = 1

    def __post_init__(self):
        if self.pka is not None and (self.formal_potential is not None or self.charge == 0):
            raise ValueError("a group with a pKa needs a charge, and no formal potential")

    @property
    def reacts(self):
        return self.pka is not None or self.formal_potential is not None

    @property
    def states(self):
        """The charges z₀ and z₁. A fraction counts the second."""
        if self.formal_potential is not None:
            return self.charge, self.charge + self.electrons
        return 0, self.charge


_CARBOXYLATE = (Group(-1),)
_AU111 = hexagonal(2.884 * math.sqrt(3))


@dataclass(frozen=True)
class Film:
    """One case. The defaults are configs/cooh_sam_au111.yaml."""

    layers: tuple = ((12.36, 3),)  # (thickness, permittivity), from the electrode up; () is a bare electrode
    groups: tuple = _CARBOXYLATE
    cell: tuple = _AU111["cell"]
    sites: tuple = _AU111["sites"]  # as fractions of the cell
    smeared: bool = False
    electrode_potential: float | None = None
    electrode_charge: float = 0  # uniform; it holds when there is no potential
    ions: tuple = ((1, 0.1), (-1, 0.1))  # (charge, concentration)
    sizes: tuple | float | None = None  # the side of each ion's cube, or one for all
    model: str = "nonlinear"
    temperature: float = 298.15
    solvent: float = 78.5
    stern: float = 3
    stern_permittivity: float | None = None
    wet_layers: tuple = ()  # (thickness, density[, permittivity]), from the Stern plane up
    ph: float | str | None = None
    ionisation: str = "corrected"

    def __post_init__(self):
        if not self.layers and self.groups == _CARBOXYLATE:
            object.__setattr__(self, "groups", ())
        titrating = sum(group.pka is not None for group in self.groups)
        if self.model not in ("nonlinear", "linear", "steric", "fixed"):
            raise ValueError(f"unknown model {self.model!r}")
        if self.ionisation not in ("corrected", "fractional"):
            raise ValueError(f"unknown ionisation {self.ionisation!r}")
        if (self.model == "steric") != (self.sizes is not None):
            raise ValueError("sizes and the steric model go together")
        if self.held and self.electrode_charge:
            raise ValueError("give the electrode a potential or a charge, not both")
        if abs(sum(z * c for z, c in self.ions)) >= 1e-9 * sum(abs(z) * c for z, c in self.ions):
            raise ValueError("the ions must be a neutral salt")
        if titrating and self.ph is None:
            raise ValueError("a pKa needs a pH")
        if self.ph == "half" and titrating != 1:
            raise ValueError("half ionisation needs exactly one group with a pKa")
        if sum(group.share for group in self.groups) > 1 + 1e-9:
            raise ValueError("the shares add up to more than 1")
        if any(height <= 0 for height in self.heights):
            raise ValueError("groups must lie above the electrode")

    @property
    def held(self):
        """Whether the electrode is at a given potential."""
        return self.electrode_potential is not None

    @property
    def surface(self):
        # Rounded layer by layer, as the interfaces are.
        return reduce(lambda height, layer: snap(height + layer[0]), self.layers, 0.0)

    @property
    def stern_plane(self):
        return snap(self.surface + self.stern)

    @property
    def heights(self):
        return tuple(snap(self.surface + group.offset) for group in self.groups)

    @property
    def site_area(self):
        return self.cell[0] * self.cell[1] / len(self.sites)


def snap(height):
    """Round a height, so that a group meant for an interface lies exactly on it."""
    return round(float(height), 9)
