"""A monolayer case: a film on an electrode, under an electrolyte. Heights are measured from the electrode."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from poisson_cli.problem.domain import Boundary, Electrolyte, Ion
from poisson_cli.problem.experiments import Cell, Spectrum, Voltammogram
from poisson_cli.problem.unit_systems import BOLTZMANN, ELEMENTARY_CHARGE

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
class Kinetics:
    """The rate law of a reaction: Marcus–Hush–Chidsey if it has a reorganisation energy, and else Butler–Volmer."""

    rate_constant: float  # 1/s
    transfer_coefficient: float = 0.5
    reorganisation_energy: float | None = None  # eV


@dataclass(frozen=True)
class Group:
    """A kind of head group: an acid or base, a redox couple, or a fixed charge.

    It has two forms. The second is the ionised or the oxidised one, and both are alike if it does not react.
    """

    name: str  # empty for the one group whose keys stand directly under `sam`
    key: str  # the block of the case that describes it
    valences: tuple[float, float]  # the charge of each form, in e
    share: float  # of the sites
    offset: float  # above the film's surface
    radius: float  # Born's
    pka: float | None = None
    formal_potential: float | None = None  # at pH 0
    electrons: int = 0  # that the first form gives up to become the second
    protons: int = 0  # likewise; −1 for a base
    kinetics: Kinetics | None = None  # None: always at equilibrium
    spread: float = 0.0  # the standard deviation of its formal potential or pKa over the sites
    pairing: float | None = None  # the binding constant for a counter-ion, in L/mol

    @property
    def reacts(self) -> bool:
        return self.pka is not None or self.formal_potential is not None

    @property
    def is_couple(self) -> bool:
        return self.formal_potential is not None

    @property
    def has_several_states(self) -> bool:
        return self.reacts or self.pairing is not None

    @property
    def is_charged(self) -> bool:
        """In either of its forms."""
        return any(self.valences)

    @property
    def pairing_valence(self) -> float:
        """That of the more highly charged form, which is the one that may bind a counter-ion."""
        return max(self.valences, key=abs)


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
    seeks_half_wave: bool = False  # `electrode.potential: half`; the electrode's value is then only a first guess
    cell: Cell = field(default_factory=Cell)
    voltammogram: Voltammogram | None = None
    spectrum: Spectrum | None = None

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

    @cached_property
    def heights(self) -> list[float]:
        """Of the planes that the groups lie in. Groups at one height share one, and the first group's comes first."""
        return list(dict.fromkeys(self.height_of(group) for group in self.groups))

    def height_of(self, group: Group) -> float:
        return self.thickness + group.offset

    @cached_property
    def planes_of_groups(self) -> list[int]:
        """Each group's place in `heights`."""
        return [self.heights.index(self.height_of(group)) for group in self.groups]

    @cached_property
    def variable_planes(self) -> list[int]:
        """Those whose charge can vary."""
        placed = zip(self.planes_of_groups, self.groups, strict=True)
        return sorted({plane for plane, group in placed if group.has_several_states})

    def _summed_by_plane(self, group_charges: Iterable[float]) -> list[float]:
        charges = [0.0] * len(self.heights)
        for plane, charge in zip(self.planes_of_groups, group_charges, strict=True):
            charges[plane] += charge
        return charges

    def group_charges(self, ionised: Sequence[float], paired: Sequence[float] | None = None) -> list[float]:
        """What each group gives to the mean site, in e, from its fractions in the second form and in ion pairs."""
        charges = []
        for number, group in enumerate(self.groups):
            first, second = group.valences
            of_ions = paired[number] * self.counter_ion(group).charge if paired and group.pairing else 0.0
            charges.append(group.share * (first + ionised[number] * (second - first) + of_ions))
        return charges

    def plane_charges(self, ionised: Sequence[float], paired: Sequence[float] | None = None) -> list[float]:
        """The same for each plane."""
        return self._summed_by_plane(self.group_charges(ionised, paired))

    def extreme_plane_charges(self) -> tuple[list[float], list[float]]:
        """The least and the most that each plane can have, in e per site."""
        charges_of_states = []
        for group in self.groups:
            paired = [group.pairing_valence + self.counter_ion(group).charge] if group.pairing else []
            charges_of_states.append([group.share * valence for valence in (*group.valences, *paired)])
        return self._summed_by_plane(map(min, charges_of_states)), self._summed_by_plane(map(max, charges_of_states))

    @property
    def site_density(self) -> float:
        return len(self.lattice.sites) / (self.lattice.cell[0] * self.lattice.cell[1])

    @property
    def has_salt(self) -> bool:
        return any(ion.concentration for ion in self.electrolyte.ions)

    @property
    def has_charged_groups(self) -> bool:
        return any(group.is_charged or group.reacts for group in self.groups)

    @property
    def has_variable_charge(self) -> bool:
        return any(group.has_several_states for group in self.groups)

    @property
    def has_self_energy(self) -> bool:
        """Whether a group's own site enters the weights of its states."""
        return self.has_variable_charge and not (self.smeared or self.fractional)

    @property
    def thermal_voltage(self) -> float:
        """kT/e."""
        return BOLTZMANN * self.electrolyte.temperature / ELEMENTARY_CHARGE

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

    def at_potential(self, potential: float) -> "Monolayer":
        """The same film with its electrode held there, on the laboratory's scale."""
        return replace(self, electrode=Boundary("potential", potential), seeks_half_wave=False)

    def without_chemistry(self) -> "Monolayer":
        """With no pH, no experiments and one neutral group in each plane. Films that are alike in that share work."""
        offsets = {self.height_of(group): group.offset for group in self.groups}
        groups = tuple(Group("", "", (0.0, 0.0), 1.0, offset, 0.0) for offset in offsets.values())
        return replace(
            self, groups=groups, ph=None, seeks_half_wave=False, cell=Cell(), voltammogram=None, spectrum=None
        )

    def counter_ion(self, group: Group) -> Ion:
        """The ion that a group with `pairing` binds. All ions of that sign have one charge, and count together."""
        ions = [ion for ion in self.electrolyte.ions if ion.charge * group.pairing_valence < 0]
        return Ion(ions[0].charge, sum(ion.concentration for ion in ions))

    def layers_up_to(self, far_face: float) -> list[Layer]:
        """With the free electrolyte."""
        return [*self.layers, Layer("wet", self._top_of("film", "stern", "wet"), far_face, self.water_permittivity)]
