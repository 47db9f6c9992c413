"""A mock of Windows' rule that a file which another program has open can be neither replaced nor deleted."""

import errno
import os
import re
from pathlib import Path

import pytest
from commands import CONFIGS, in_process
from processes import SLAB, command_after, names_in, started
from studies.sweep.sweeping import arguments_of, column, rows_in

from poisson_cli import load_case, load_result, solve
from poisson_cli.results.replacing import remove_abandoned, replacing

HOLDING = """
import os, re, time
from poisson_cli.cli import resuming
from poisson_cli.studies.sweep import study
time.sleep = lambda seconds: None  # these holds never pass, so waiting for them only slows the test
study.TABLE_SECONDS = study.SOLVING_PER_WRITING = resuming.SOLVING_PER_SAVING = 0
def replace(source, target, free=os.replace):
    if re.search({!r}, str(target)):
        raise PermissionError(13, "Access is denied", str(source), None, str(target))
    free(source, target)
os.replace = replace
"""


def refuse(source, target):
    raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))


@pytest.fixture
def hold(monkeypatch, tmp_path):
    def hold(*names):
        free = os.replace
        monkeypatch.setattr(os, "replace", lambda old, new: (refuse if Path(new).name in names else free)(old, new))

    monkeypatch.chdir(tmp_path)
    return hold


def kept_in(message):
    return [Path(name) for name in re.findall(r"is kept as (/[^\s;]+)", str(message))]


def test_each_result_is_kept_under_a_name_of_its_own(hold, tmp_path):
    results = [solve(load_case(SLAB, {"permittivity": value})) for value in (1, 2, 3)]
    results[0].save("a.h5")
    hold("a.h5")
    paths = [Path("a.h5")]
    for result in results[1:]:
        with pytest.raises(PermissionError, match="open in another program") as failure:
            result.save("a.h5")
        paths += kept_in(failure.value.strerror)
    assert [load_result(path).summary for path in paths] == [result.summary for result in results]
    assert names_in(tmp_path) == sorted(path.name for path in paths)
    assert re.fullmatch(r"a\.kept-\w{8}\.h5", paths[1].name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "name", "start"),
    [
        (["export", "a.h5", "a.csv"], "a.csv", b"x (m)"),
        (["plot", "a.h5"], "a_residual.png", b"\x89PNG"),
        (["example", "charged_slab", "-o", "a.yaml"], "a.yaml", SLAB.read_bytes()),
    ],
    ids=["export", "plot", "example"],
)
def test_so_is_every_other_kind_of_file(arguments, name, start, hold):
    solve(load_case(SLAB)).save("a.h5")
    hold(name)
    with pytest.raises(PermissionError) as failure:
        in_process(*arguments)
    (kept,) = kept_in(failure.value.strerror)
    assert kept.suffix == Path(name).suffix
    assert kept.read_bytes().startswith(start)


def test_a_fit_writes_its_other_files(hold, tmp_path):
    Path("data.csv").write_text("potential (V),capacitance (F/m2)\n0,0.02\n0.1,0.021\n")
    hold("fit.yaml", "fit_excel.csv")
    with pytest.raises(OSError, match="is kept as") as failure:
        in_process("fit", CONFIGS / "bare_electrode.yaml", "data.csv", "-o", "out", "--no-plots", "--jobs=1")
    case, table = kept_in(failure.value)
    assert load_case(case).title == "Bare electrode"
    assert table.read_text(encoding="utf-8-sig") == Path("out/fit.csv").read_text(encoding="utf-8")


def test_a_hold_that_passes_is_waited_out(monkeypatch, tmp_path):
    tries = iter([refuse, os.replace])
    monkeypatch.setattr(os, "replace", lambda *paths: next(tries)(*paths))
    with replacing(tmp_path / "a") as draft:
        draft.write_text("new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "new")]


def test_a_draft_that_cannot_be_renamed_at_all_outlives_the_clearing_up(hold, monkeypatch, tmp_path):
    hold("a")
    monkeypatch.setattr(os, "rename", refuse)
    monkeypatch.setattr(os, "getpid", lambda: 999_999_999)  # no process has it
    with pytest.raises(PermissionError) as failure, replacing(tmp_path / "a") as draft:
        draft.write_text("new")
    remove_abandoned(tmp_path)
    assert [path.read_text() for path in kept_in(failure.value.strerror)] == ["new"]


@pytest.mark.slow
def test_a_run_names_its_result_and_keeps_only_its_latest_state(tmp_path):
    how = {"command": command_after(HOLDING.format(r"\.h5$")), "env": {"POISSON_SAVE_SECONDS": "0"}}
    arguments = "run", SLAB, "-o", "a.h5", "--no-plots"
    with started(*arguments, cwd=tmp_path, **how) as process:
        process.ends_with(1)
        *earlier, state, result = kept_in(process.stderr)
    assert earlier
    assert names_in(tmp_path) == sorted([state.name, result.name])
    assert state.name.endswith(".partial.h5")
    assert load_result(result).summary["status"] == "converged"


def test_a_sweep_goes_on_while_its_table_and_a_result_are_held(tmp_path, monkeypatch):
    arguments = arguments_of("title=a,b,c", options=["--jobs=1"])
    command = command_after(HOLDING.format(r"summary\.csv$|title=b"))
    with started(*arguments, cwd=tmp_path, command=command) as process:
        process.ends_with(1)
        result, table = kept_in(process.stderr)
    rows = rows_in(table)
    assert column(rows, "status") == ["converged"] * 3
    assert rows[1]["file"] == result.name
    assert load_result(result).summary["status"] == "converged"
    assert names_in(tmp_path / "out") == sorted([".points.jsonl", table.name, *column(rows, "file")])

    monkeypatch.chdir(tmp_path)
    assert "0 solved now" in in_process(*arguments).stdout
    assert rows_in(tmp_path / "out" / "summary.csv") == rows
