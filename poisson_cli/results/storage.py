"""Results to and from HDF5."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Summary
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.unit_systems import UNIT_SYSTEMS
from poisson_cli.results.contents import ResultContents, ResultContext
from poisson_cli.results.layout import FORMAT_VERSION, HISTORY, attributes_of, variables_of
from poisson_cli.results.replacing import replacing
from poisson_cli.results.summary_keys import SOLVER_KEYS


def write_result(result: ResultContents, path: Path) -> None:
    # Through a Python file, a full disk is a plain OSError, and no HDF5 lock is taken.
    with replacing(path) as draft, draft.open("w+b") as stream, h5py.File(stream, "w", track_order=True) as file:
        file.attrs.update(attributes_of(result))
        for name, variable in variables_of(result).items():
            dataset = file.create_dataset(name, data=variable.values)
            dataset.attrs.update(variable.attributes)
            if variable.dimensions == (name,):
                dataset.make_scale(name)
            else:
                for dimension, scale in zip(dataset.dims, variable.dimensions, strict=True):
                    dimension.attach_scale(file[scale])


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    def refusal(message: str) -> CaseError:
        return CaseError(Finding(message, place=str(path)))

    if not path.is_file():
        raise refusal("this is a folder; name a result file" if path.is_dir() else "no such result file")
    try:
        if not h5py.is_hdf5(path):
            raise refusal("this is not an HDF5 file; name the .h5 file that `poisson run` wrote")
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs.get("format_version")
            if not isinstance(version, int | np.integer) or not {"case", "summary"} <= file.attrs.keys():
                raise refusal("this HDF5 file is not a result of poisson; name the file that `poisson run` wrote")
            if version > FORMAT_VERSION:
                raise refusal(
                    f"its format version {version} is newer than this program's ({FORMAT_VERSION}); upgrade poisson-cli"
                )
            yield file
    except CaseError:
        raise
    except PermissionError as error:
        raise refusal(f"cannot read it: {error.strerror}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError) as error:
        raise refusal(f"the file is truncated or damaged ({error}); copy it again, or rerun the case") from None


def _summary(file: h5py.File) -> Summary:
    summary = json.loads(file.attrs["summary"])
    if not isinstance(summary, dict) or not summary.keys() >= set(SOLVER_KEYS):
        raise ValueError("its summary is incomplete")
    return summary


def _context(file: h5py.File) -> ResultContext:
    coords = {name: file[name][:] for name in "xyz" if name in file}
    periods = {name: float(file[name].attrs["period"]) for name in coords if "period" in file[name].attrs}
    mesh = Mesh.from_coords(coords, periods)
    if file["potential"].shape != tuple(map(len, coords.values())):
        raise ValueError("the potential does not fit the coordinates")
    profiles = (file[name][:] if name in file else None for name in ("ion_density", "smeared_potential"))
    return ResultContext(file.attrs["case"], UNIT_SYSTEMS[file.attrs["unit_system"]], mesh, *profiles)


def read_description(path: Path) -> tuple[Summary, tuple[str, ...], ResultContext]:
    """The summary, warnings and context, without the large arrays."""
    with _opened(path) as file:
        return _summary(file), tuple(json.loads(file.attrs["warnings"])), _context(file)


def read_result(path: Path) -> ResultContents:
    with _opened(path) as file:
        kept = (
            zip(file["snapshot"][:].tolist(), file["potential_snapshots"][:], strict=True) if "snapshot" in file else ()
        )
        return ResultContents(
            potential=file["potential"][:],
            summary=_summary(file),
            history={name: file[name][:] for name in HISTORY if name != "action" or name in file},
            snapshots=dict(kept),
            warnings=tuple(json.loads(file.attrs["warnings"])),
            _context=_context(file),
        )
