"""Programs, states and folders of release 1.0.0. It wrote all of fixtures/release-1.0.0/, which never changes."""

import json
import runpy
import shutil
from pathlib import Path
from unittest.mock import ANY

import pytest
import yaml
from commands import in_process
from releases import FIXTURES, assert_holds, with_numbers
from studies.sweep.sweeping import column, rows_in

from poisson_cli import CaseError, load_case, load_result, solve
from poisson_cli.casefile.schema.json_schema import json_schema
from poisson_cli.cli.main import poisson

RELEASE = FIXTURES / "release-1.0.0"


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def beside_its_cases(tmp_path, monkeypatch):
    shutil.copytree(RELEASE / "cases", tmp_path / "cases")
    monkeypatch.chdir(tmp_path)


def test_its_python_program_gives_the_same():
    seen = runpy.run_path(str(RELEASE / "program.py"))["main"](Path("cases"))
    vanishing = ("/dipole/charge.y_min", "/dipole/charge.y_max")
    assert_holds(json.loads(json.dumps(seen)), recorded("program"), vanishing=vanishing)


@pytest.mark.slow
def test_its_script_prints_and_writes_the_same():
    old = recorded("script")
    printed = {line: in_process(*line.split()).stdout for line in (RELEASE / "script.txt").read_text().splitlines()}
    for line, values in old["printed"].items():
        assert_holds((json.loads if "--json" in line else yaml.safe_load)(printed[line]), values, line)
    assert [name for name in old["files"] if not Path(name).is_file()] == []
    for name, step in (("slab.csv", 10), ("study/summary.csv", 1)):
        rows = rows_in(Path(name))[::step]
        assert_holds(with_numbers(rows), with_numbers(old["tables"][name]), name)
        assert next(iter(rows[0])) == next(iter(old["tables"][name][0]))


def test_every_option_keeps_its_form_and_no_new_one_is_required():
    for command, options in recorded("interface")["options"].items():
        now = {
            name: [option.is_flag, option.multiple, option.nargs, option.required]
            for option in poisson.get_command(None, command).params
            if option.param_type_name == "option"
            for name in option.opts + option.secondary_opts
        }
        assert {name: now.get(name) for name in options} == options
        assert not any(now[name][-1] for name in now.keys() - options.keys())


def keys_in(schema, parent=""):
    """Dotted keys, and KEY=CHOICE for each of their choices."""
    for word, part in schema.items() if isinstance(schema, dict) else enumerate(schema):
        if word == "properties":
            for name, entry in part.items():
                yield from (parent + name, *keys_in(entry, f"{parent}{name}."))
        elif word == "enum":
            yield from (f"{parent[:-1]}={choice}" for choice in part)
        elif isinstance(part, dict | list):
            yield from keys_in(part, parent)


def test_every_case_key_and_choice_remains():
    old = set(recorded("interface")["keys"])
    assert len(old) > 100
    assert old - set(keys_in(json_schema())) == set()


@pytest.mark.parametrize("path", sorted((RELEASE / "cases").iterdir()), ids=lambda path: path.stem)
def test_its_bundled_cases_keep_their_method(path):
    written = yaml.safe_load(path.read_text(encoding="utf-8")).get("solver", {})
    assert load_case(path).solver.method == written.get("method", "sor")


TITRATION = {"mesh.spacing": 1, "solver.method": "sor"}


@pytest.mark.parametrize(
    ("case", "overrides", "output", "iteration"),
    [
        ("titration", TITRATION, "titration.h5", 5),
        ("titration", TITRATION | {"sam.ionisation": "fractional"}, "titration.h5", 5),
        ("born_ion", {"mesh.spacing": 2, "output.snapshots": [2]}, "open.h5", 3),
        ("charged_slab", {}, None, 3),
    ],
    ids=["titration", "fractional", "open faces", "default name"],
)
def test_its_states_resume(case, overrides, output, iteration):
    shutil.copytree(RELEASE / "states", ".", dirs_exist_ok=True)
    options = [f"--set={key}={value}" for key, value in overrides.items()]
    if output:
        options += ["-o", output]
    done = in_process("run", f"cases/{case}.yaml", *options, "--resume", "--no-plots")
    assert f"at iteration {iteration}" in done.stderr
    resumed = load_result(output or f"{case}.h5")
    afresh = solve(load_case(f"cases/{case}.yaml", overrides))
    assert resumed.potential == pytest.approx(afresh.potential, abs=1e-5)
    assert resumed.snapshots.keys() == afresh.snapshots.keys()
    assert len(list(Path().glob("*.partial.h5"))) == 2


@pytest.mark.parametrize("case", ["titration", "charged_slab"])
def test_its_state_of_another_problem_is_still_refused(case):
    shutil.copy(next((RELEASE / "states").glob(f"{case}*")), "a.partial.h5")
    with pytest.raises(CaseError, match="different problem"):
        in_process("run", "cases/titration.yaml", "--set=mesh.spacing=1", "--set=sam.pKa=5", "-o", "a.h5", "--resume")


def test_its_sweep_is_solved_again_and_loses_no_file():
    shutil.copytree(RELEASE / "sweep", "sweep")
    old = rows_in(RELEASE / "sweep" / "summary.csv")
    options = "--vary=solver.max_iterations=1000,auto", "--set=mesh.cells=20", "--no-plots", "--jobs=1"
    assert "2 solved now" in in_process("sweep", "cases/charged_slab.yaml", *options, "-o", "sweep").stdout
    assert_holds(with_numbers(rows_in(Path("sweep/summary.csv")))[1], with_numbers(old)[1] | {"file": ANY})
    assert rows_in(Path("sweep/earlier/1_summary.csv")) == old
    statuses = [load_result(Path("sweep/earlier", name)).summary["status"] for name in column(old, "file")]
    assert statuses == ["iteration-limit", "converged"]
