"""`info` on files that are not whole results."""

import h5py
import pytest
from commands import poisson
from processes import SLAB

from poisson_cli import load_case, solve
from poisson_cli.results.contents import FORMAT_VERSION


def cut_to(share):
    return lambda path: path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


def someone_elses(path):
    with h5py.File(path, "w") as file:
        file["potential"] = [1.0, 2.0]


def with_attribute(name, value):
    def edit(path):
        with h5py.File(path, "r+") as file:
            file.attrs[name] = value

    return edit


DAMAGE = {
    "empty": (cut_to(0), "not an HDF5 file"),
    "half": (cut_to(0.5), "truncated"),
    "nearly whole": (cut_to(0.999), "truncated"),
    "someone else's": (someone_elses, "not a result of poisson"),
    "newer": (with_attribute("format_version", FORMAT_VERSION + 1), "upgrade"),
    "summary of another shape": (with_attribute("summary", "[1]"), "damaged"),
    "missing": (lambda path: path.unlink(), "no such result file"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DAMAGE)
def test_info_names_the_file_and_what_is_wrong_with_it(kind, tmp_path):
    damage, cause = DAMAGE[kind]
    solve(load_case(SLAB)).save(tmp_path / "a.h5")
    damage(tmp_path / "a.h5")
    done = poisson("info", "a.h5", cwd=tmp_path, status=2)
    assert done.stderr.startswith("error: a.h5: ")
    assert cause in done.stderr
    assert not done.stdout
