"""The result of a solve."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_cli.results.contents import ResultContents
from poisson_cli.results.layout import attributes_of, variables_of

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Result(ResultContents):
    """Made by `solve` and `load_result`. Every number is in the case's units."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file. Whatever was at `path` stays whole until the new file is complete."""
        from poisson_cli.results.storage import write_result  # h5py is slow to import

        write_result(self, Path(path))

    def to_xarray(self) -> "xarray.Dataset":
        """The variables and attributes of the result file, as a dataset. Needs xarray."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("Result.to_xarray needs xarray: pip install xarray") from error

        variables = {name: (item.dimensions, item.values, item.attributes) for name, item in variables_of(self).items()}
        return xarray.Dataset(variables, attrs=attributes_of(self))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file. Raises `CaseError` if it is damaged, not a result, or from a newer format."""
    from poisson_cli.results.storage import read_result

    return Result(**vars(read_result(Path(path))))
