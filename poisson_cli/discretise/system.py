"""The discrete problem: what the model hands to the solvers.

At each free node, Σ g (φ − φ_neighbour) + surface term = charge + ion volume × ρ(φ)/ε₀, in the case's units.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.ion_law import Ions

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]

# Past this ratio of permittivities, multigrid needs coarse levels that follow the materials.
HIGH_CONTRAST = 85.0


@dataclass(frozen=True, eq=False)
class Electrode:
    """A conductor, or a face held at a potential. Nodes are flat indices."""

    name: str
    nodes: np.ndarray
    potential: float | np.ndarray
    face_axis: int | None = None
    # Where a conductor passes between two nodes, each is tied to it by a conductance of its own.
    tied_nodes: np.ndarray = field(default_factory=lambda: np.zeros(0, np.intp))
    ties: np.ndarray = field(default_factory=lambda: np.zeros(0))
    absorbed: float = 0.0  # the shares of nearby fixed charges that go to its surface instead of a node
    charge: float | None = None  # over ε₀, if it floats


class Triplets(NamedTuple):
    """A sparse matrix. Entries at the same place add up."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    def times(self, vector: np.ndarray, size: int) -> np.ndarray:
        return np.bincount(self.row, self.value * vector[self.column], size)


@dataclass(frozen=True, eq=False)
class SurfaceTerm:
    """A further outflow Gᵀ M (G φ − offsets) from the nodes along curved dielectric surfaces.

    Each row of G is a gauge: a weighted difference of nodal potentials. M is symmetric.
    """

    gauges: Triplets
    couplings: Triplets
    offsets: np.ndarray  # what charge on the surface adds to each gauge

    def outflow(self, phi: np.ndarray) -> np.ndarray:
        count, (gauge, node, weight) = len(self.offsets), self.gauges
        readings = self.gauges.times(phi.reshape(-1), count) - self.offsets
        return Triplets(node, gauge, weight).times(self.couplings.times(readings, count), phi.size).reshape(phi.shape)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Arrays are contiguous and 3-D, and either of their first two axes may have length 1 to broadcast."""

    conductances: Edges  # entry i joins node i to the next; the last wraps round, and is zero unless periodic
    free: np.ndarray
    ion_volume: np.ndarray | None
    expanded: tuple[Edges, Edges] | None = None  # that scheme's weights of each edge for its lower and upper node
    surface: SurfaceTerm | None = None


@dataclass(eq=False)
class System:
    mesh: Mesh
    coefficients: Coefficients
    charge: RowField  # fixed charge at each node, over ε₀
    electrodes: tuple[Electrode, ...]
    ions: Ions | None
    layered: bool  # the materials vary along the last axis alone
    contrast: float  # largest permittivity over smallest
    warnings: tuple[Finding, ...] = ()
    contacts: frozenset[frozenset[str]] = frozenset()  # the pairs of electrodes that touch

    @property
    def singular(self) -> bool:
        """Whether nothing sets the potential's zero."""
        return not self.electrodes and self.ions is None

    def release_coefficients(self) -> Coefficients:
        """Hand the arrays to a solver, which reorders them in place. The system can no longer show them."""
        coefficients = self.coefficients
        del self.coefficients
        return coefficients
