"""What a result holds, apart from how it is stored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.casefile.loading import load_case_text
from poisson_cli.casefile.writing import case_to_yaml
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.errors import Finding, Note
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.quantities.catalogue import CURVES
from poisson_cli.quantities.description import Quantity

FORMAT_VERSION = 2


class SolvedMesh(NamedTuple):
    """One of a series of meshes."""

    factor: int  # into how many the coarsest mesh's cells are split
    nodes: int  # those beyond open faces included
    summary: Summary
    scatter: dict[str, float]  # for potentials that may lie between nodes, the error of interpolating there


@dataclass(frozen=True, eq=False)
class ResultContext:
    """What pictures and exports need beside the potential. The case is parsed or written only when asked for."""

    source: Case | str
    units: UnitSystem
    mesh: Mesh
    arrays: Mapping[Quantity, np.ndarray] = field(default_factory=dict)  # those beside the potential and the history
    notes: tuple[str, ...] = ()  # those of the warnings that are only worth knowing
    series: tuple[SolvedMesh, ...] = ()  # that `mesh.accuracy` extrapolated from
    limit: str = ""  # why it went no further
    format_version: int = FORMAT_VERSION  # format 1 also stands for the discretisation of release 1.0.0

    @cached_property
    def case(self) -> Case:
        return load_case_text(self.source) if isinstance(self.source, str) else self.source

    @cached_property
    def case_text(self) -> str:
        return self.source if isinstance(self.source, str) else case_to_yaml(self.source)


@dataclass(frozen=True, eq=False)
class ResultContents:
    potential: np.ndarray = field(repr=False)
    """At the nodes, with axes in the order of `coords`."""
    summary: Summary
    """The flat mapping that `poisson run --json` prints. A value that is not defined is None."""
    history: dict[str, np.ndarray] = field(repr=False)
    """`iteration`, `residual` and `update`, and `action` if it was recorded."""
    snapshots: dict[int, np.ndarray] = field(repr=False)
    """The potential after each iteration listed in `output.snapshots`."""
    warnings: tuple[str, ...]
    """Reasons to doubt the numbers, as the command prints them."""
    _context: ResultContext = field(repr=False)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The nodes' positions along each axis, by name."""
        return self._context.mesh.coords

    @property
    def curves(self) -> dict[str, dict[str, np.ndarray]]:
        """The columns of each experiment, as in `curves["voltammogram"]["current"]`. They are in SI units."""
        arrays = self._context.arrays
        return {
            curve.name: {column.name: arrays[column] for column in curve.columns}
            for curve in CURVES
            if curve.columns[0] in arrays
        }


def context_of(result: ResultContents) -> ResultContext:
    return result._context


def notes_among(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(str(finding) for finding in findings if isinstance(finding, Note))
