"""A monolayer case: a film on an electrode, under an electrolyte. Heights are measured from the electrode."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from poisson_cli.problem.domain import Boundary, Electrolyte

LayerKind = Literal["film", "stern", "wet"]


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


class Layer(NamedTuple):
    """A uniform slab. Ions enter the wet ones alone, which may hold a fixed charge density."""

    kind: LayerKind
    bottom: float
    top: float
    permittivity: float
    density: float = 0.0


@dataclass(frozen=True)
class Group:
    """A kind of head group: an acid or base, a redox couple, or a fixed charge."""

    name: str  # empty for the one group whose keys stand directly under `sam`
    key: str  # the block of the case that describes it
    charge: float  # of an acid's or base's ionised form, or of a couple's reduced form
    share: float  # of the sites
    offset: float  # above the film's surface
    radius: float  # Born's
    pka: float | None = None
    formal_potential: float | None = None
    electrons: int = 1

    @property
    def reacts(self) -> bool:
        return self.pka is not None or self.formal_potential is not None

    @property
    def is_couple(self) -> bool:
        return self.formal_potential is not None


@dataclass(frozen=True)
class Monolayer:
    layers: tuple[Layer, ...]  # from the electrode up, none empty; the free electrolyte follows the last
    lattice: Lattice
    groups: tuple[Group, ...]  # at least one, if only of no charge
    smeared: bool
    fractional: bool  # `ionisation: fractional`
    electrode: Boundary  # a surface charge, or a potential on the laboratory's scale
    zero_charge_potential: float
    electrolyte: Electrolyte
    water_permittivity: float
    depth: float | None = None  # from the Stern plane; None: auto
    profile: Profile | None = None
    ph: float | Literal["half"] | None = None

    dimension: ClassVar[int] = 3
    axes: ClassVar[tuple[str, ...]] = ("x", "y", "z")

    def _top_of(self, *kinds: str) -> float:
        return max((layer.top for layer in self.layers if layer.kind in kinds), default=0.0)

    @cached_property
    def thickness(self) -> float:
        return self._top_of("film")

    @cached_property
    def stern_plane(self) -> float:
        """Where the ions begin."""
        return self._top_of("film", "stern")

    @property
    def wet_layers(self) -> list[Layer]:
        return [layer for layer in self.layers if layer.kind == "wet"]

    @property
    def heights(self) -> list[float]:
        """Of each group."""
        return [self.thickness + group.offset for group in self.groups]

    @property
    def site_density(self) -> float:
        return len(self.lattice.sites) / (self.lattice.cell[0] * self.lattice.cell[1])

    @property
    def has_salt(self) -> bool:
        return any(ion.concentration for ion in self.electrolyte.ions)

    @property
    def has_charged_groups(self) -> bool:
        return any(group.charge or group.reacts for group in self.groups)

    @property
    def has_point_charges(self) -> bool:
        return self.has_charged_groups and not self.smeared

    @property
    def electrode_is_held(self) -> bool:
        return self.electrode.kind == "potential"

    @property
    def electrode_value(self) -> float:
        """Its surface charge, or its potential against the bulk solution."""
        assert isinstance(self.electrode.value, float)
        return self.electrode.value - self.zero_charge_potential if self.electrode_is_held else self.electrode.value

    def layers_up_to(self, far_face: float) -> list[Layer]:
        """With the free electrolyte."""
        return [*self.layers, Layer("wet", self._top_of("film", "stern", "wet"), far_face, self.water_permittivity)]
