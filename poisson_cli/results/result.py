"""The result of a solve."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from poisson_cli.case.loading import load_case_text
from poisson_cli.case.spec import Case
from poisson_cli.case.unit_systems import UnitSystem
from poisson_cli.case.writing import case_to_yaml
from poisson_cli.model.mesh import Mesh

if TYPE_CHECKING:
    import xarray

Summary = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Setting:
    """What pictures and exports need beside the potential. The case is parsed or written only when asked for."""

    source: Case | str
    units: UnitSystem
    mesh: Mesh
    # For `model: fixed`, along z: the ions' charge density, and the potential that they were in balance with.
    ion_density: np.ndarray | None = None
    smeared_potential: np.ndarray | None = None

    @cached_property
    def case(self) -> Case:
        return load_case_text(self.source) if isinstance(self.source, str) else self.source

    @cached_property
    def case_text(self) -> str:
        return self.source if isinstance(self.source, str) else case_to_yaml(self.source)


@dataclass(frozen=True, eq=False)
class Result:
    """Made by `solve` and `load_result`. Every number is in the case's units."""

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
    _setting: Setting = field(repr=False)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The nodes' positions along each axis, by name."""
        return self._setting.mesh.coords

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file. Whatever was at `path` stays whole until the new file is complete."""
        from poisson_cli.results.storage import write_result

        write_result(self, Path(path))

    def to_xarray(self) -> "xarray.Dataset":
        """The variables and attributes of the result file, as a dataset. Needs xarray."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("Result.to_xarray needs xarray: pip install xarray") from error
        from poisson_cli.results.layout import attributes_of, variables_of

        variables = {name: (item.dimensions, item.values, item.attributes) for name, item in variables_of(self).items()}
        return xarray.Dataset(variables, attrs=attributes_of(self))


def setting_of(result: Result) -> Setting:
    return result._setting


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file. Raises `CaseError` if it is damaged, not a result, or from a newer format."""
    from poisson_cli.results.storage import read_result

    return read_result(Path(path))
