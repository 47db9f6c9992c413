"""Sharing pictures among processes."""

import pytest
from processes import SLAB, command_after, names_in, started

TWO_CORES = "from poisson_cli import machine; machine.available_cores = lambda: 2"  # however few there are
NO_FORKS = "from poisson_cli import worker_pool; worker_pool.START_METHOD = 'spawn'"


def pictures_from(folder, prelude, *options):
    folder.mkdir()
    with started("run", SLAB, "-o", "a.h5", *options, cwd=folder, command=command_after(prelude)) as run:
        run.ends_with(0)
    return {name: (folder / name).read_bytes() for name in names_in(folder) if name.endswith(".png")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prelude", "options"), [(TWO_CORES, ["--threads=1"]), (f"{TWO_CORES}\n{NO_FORKS}", [])], ids=["one", "no forks"]
)
def test_the_files_are_the_same_from_one_process_as_from_two(prelude, options, tmp_path):
    shared = pictures_from(tmp_path / "shared", TWO_CORES)
    assert {"a_profile.png", "a_residual.png"} <= shared.keys()
    assert pictures_from(tmp_path / "alone", prelude, *options) == shared
