"""`--help`, `example` and `check`."""

import json
import resource

import jsonschema
import pytest
import yaml
from commands import CONFIGS, poisson

from poisson_cli import load_case

COMMANDS = ("run", "plot", "check", "info", "example", "sweep", "converge", "export")


def without_heavy_imports(*arguments, cwd):
    done = poisson(*arguments, cwd=cwd, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "matplotlib"}
    return done.stdout


@pytest.mark.parametrize("command", [(), *zip(COMMANDS)])
def test_each_help_has_an_example(tmp_path, command):
    assert (
        " ".join(["poisson", *command])
        in without_heavy_imports(*command, "--help", cwd=tmp_path).partition("Example")[2]
    )


def test_example_lists_and_prints_the_bundled_cases(tmp_path):
    listed = [line.split()[0] for line in without_heavy_imports("example", cwd=tmp_path).splitlines()]
    assert sorted(listed) == sorted(path.stem for path in CONFIGS.iterdir())
    printed = poisson("example", "cooh_sam_au111", cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"}).stdout
    assert printed == (CONFIGS / "cooh_sam_au111.yaml").read_text(encoding="utf-8")
    assert "did you mean born_ion" in poisson("example", "born", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize("name", ["cooh_sam_au111", "two_electrodes", "born_ion"])
def test_check_prints_a_case_that_reads_back(tmp_path, name):
    printed = without_heavy_imports("check", CONFIGS / f"{name}.yaml", cwd=tmp_path)
    assert not list(tmp_path.iterdir())
    assert "# mesh: " in printed
    assert "# memory: " in printed
    (tmp_path / "resolved.yaml").write_text(printed, encoding="utf-8")
    assert load_case(tmp_path / "resolved.yaml") == load_case(CONFIGS / f"{name}.yaml")


def test_check_finds_mistakes_that_show_only_on_the_mesh(tmp_path):
    done = poisson("check", CONFIGS / "charged_slab.yaml", "--set", "boundaries.all=insulating", cwd=tmp_path, status=2)
    assert "net charge" in done.stderr


def test_the_schema_accepts_the_bundled_cases_and_no_misspelt_key(tmp_path):
    validator = jsonschema.Draft202012Validator(json.loads(poisson("check", "--schema", cwd=tmp_path).stdout))
    for path in CONFIGS.glob("*.yaml"):
        case = yaml.safe_load(path.read_text(encoding="utf-8"))
        validator.validate(case)
        assert not validator.is_valid(case | {"meshh": {}})


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(20))
POWERS = "domain: {x: [0, 1]}\nmesh: {cells: 9}\nboundaries: {all: {potential: 0}}\npermittivity: 9^9^9^9 + x"


@pytest.mark.parametrize(
    ("text", "cause"),
    [(BOMB, "alias"), ("sam: " + "[" * 10_000 + "]" * 10_000, "nest"), (POWERS, "finite"), (None, "MB")],
    ids=["alias bomb", "brackets", "powers", "gigabyte"],
)
def test_oversized_input_is_refused_under_a_memory_cap(tmp_path, text, cause):
    with (tmp_path / "case.yaml").open("w") as file:
        file.write(text) if text else file.truncate(10**9)

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    assert cause in poisson("run", "case.yaml", cwd=tmp_path, status=2, preexec_fn=cap).stderr
