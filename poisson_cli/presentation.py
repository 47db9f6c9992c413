"""How results are shown to people. Each kind of problem gives this as data, so that nothing else asks for its kind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from poisson_cli.problem.domain import Domain
    from poisson_cli.problem.unit_systems import UnitSystem
    from poisson_cli.quantities.description import Key


@dataclass(frozen=True)
class Description:
    """What is known of a case's results before it is solved."""

    keys: tuple[Key, ...]  # the physical keys that the summary will have
    units: UnitSystem
    space_dimension: int  # of the space that a charge or an energy is a total over
    uninformative: frozenset[Key] = frozenset()  # these say nothing of this case, and are neither printed nor drawn
    mesh_dependent: frozenset[Key] = frozenset()  # these mostly show the mesh, and are not worth a curve
    labels: Mapping[Key, str] = field(default_factory=dict)  # where a key's own label does not suit this case
    # For a stored unit: the one that people are shown, and what numbers are multiplied by.
    shown_units: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    matrix_rows: tuple[str, ...] = ()  # the electrodes of the capacitance matrix, if there is one
    matrix_title: str = "capacitance matrix"
    scan_keys: tuple[str, ...] = ()  # the case keys that a `Scan` can change
    # The typical size of a change in a case key, by the key's SI unit. Empty if only the key's value can tell.
    input_scales: Mapping[str, str] = field(default_factory=dict)

    def key(self, text: str) -> Key:
        """That one of `keys` which is spelt so. Raises `KeyError` if the case has no such result."""
        return {key.text: key for key in self.keys}[text]

    def label(self, key: Key) -> str:
        return self.labels.get(key, key.label)

    def unit(self, key: Key) -> str:
        """As it is stored."""
        return key.quantity.unit(self.units, self.space_dimension)

    def shown_unit(self, unit: str) -> tuple[str, float]:
        """The unit that people are shown in place of a stored one, and what its numbers are multiplied by."""
        return self.shown_units.get(unit, (unit, 1.0))


@dataclass(frozen=True)
class Band:
    """One layer of a `Stack`."""

    name: str
    kind: Literal["film", "stern", "wet"]
    bottom: float
    top: float


@dataclass(frozen=True)
class Stack:
    """What pictures need to know of a problem that is built in layers along z, on an electrode at z = 0."""

    bands: tuple[Band, ...]  # from the electrode up; the free electrolyte follows the last
    charge_heights: Mapping[str, float]  # by the names of the groups there
    site_spacing: float
    site_y: float  # of a plane that passes through a site
    decay_length: float | None  # of the potential beyond the last band, if known

    @property
    def bands_top(self) -> float:
        return self.bands[-1].top if self.bands else 0.0

    @property
    def focus(self) -> float:
        """The height of most interest."""
        film_tops = [band.top for band in self.bands if band.kind == "film"]
        return next(iter(self.charge_heights.values()), max(film_tops, default=0.0))


@dataclass(frozen=True)
class Presentation:
    """What is needed to show one solved case."""

    domain: Domain  # the problem as boundaries, materials and charges, from which derived fields are assembled
    remarks: Mapping[Key, str]  # what a reader should be told beside a summary value
    stack: Stack | None = None
