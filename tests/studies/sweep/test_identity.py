"""A change to any code behind the numbers makes a sweep solve again. The changes are made to a copy of the package."""

import shutil
from pathlib import Path

import pytest
from studies.sweep.sweeping import column, numbers, sweep

import poisson_cli
from poisson_cli.solvers.kernels.toolchain.kernel_cache import cache_folder
from poisson_cli.studies.sweep.identity import program_identity

PACKAGE = Path(poisson_cli.__file__).parent
identity_now = program_identity.__wrapped__  # past the cache


@pytest.fixture
def copy(tmp_path, monkeypatch):
    folder = tmp_path / "checkout" / "poisson_cli"
    shutil.copytree(PACKAGE, folder, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(poisson_cli, "__file__", str(folder / "__init__.py"))
    return folder


@pytest.mark.slow
def test_every_module_counts_but_those_that_only_present(copy):
    ignored, before = set(), identity_now()
    modules = sorted(path.relative_to(copy) for path in copy.rglob("*.py"))
    for module in modules:
        with (copy / module).open("a") as file:
            file.write("EDITED = True\n")
        if (after := identity_now()) == before:
            ignored.add(module)
        before = after
    assert ignored == {module for module in modules if module.parts[0] in ("cli", "plots")}
    assert 0 < len(ignored) < len(modules)


@pytest.mark.parametrize("name", ["new.py", "new/module.py", "solvers/new/deeper/module.py", "results/plots/module.py"])
def test_so_does_a_new_module_wherever_it_is(name, copy):
    before = identity_now()
    (copy / name).parent.mkdir(parents=True, exist_ok=True)
    (copy / name).write_text("FACTOR = 2\n")
    assert identity_now() != before


def test_the_place_of_the_checkout_does_not_count(copy, monkeypatch):
    of_the_copy = identity_now()
    monkeypatch.undo()
    assert identity_now() == of_the_copy


@pytest.mark.slow
def test_a_sweep_solves_again_after_an_edit_to_the_physics_but_not_to_the_pictures(copy, tmp_path):
    # The kernels are not edited, so the copy can share the compiled ones.
    env = {"PYTHONPATH": str(copy.parent), "NUMBA_CACHE_DIR": str(cache_folder().parent)}

    def swept():
        done, rows = sweep("permittivity=1,2", cwd=tmp_path, env=env, options=["--jobs=1"])
        return int(done.stdout.split()[2]), rows

    count, first = swept()
    assert count == 2

    with (copy / "plots" / "standard.py").open("a") as file:
        file.write("EDITED = True\n")
    assert swept() == (0, first)

    with (copy / "discretise" / "readings" / "probes.py").open("a") as file:
        file.write("_once = read_potential\nread_potential = lambda *arguments: 2 * _once(*arguments)\n")
    count, doubled = swept()
    assert count == 2
    assert set(column(doubled, "case_hash")).isdisjoint(column(first, "case_hash"))
    assert numbers(doubled, "probe.middle") == pytest.approx([2 * 5.082341, 5.082341], abs=1e-5)
