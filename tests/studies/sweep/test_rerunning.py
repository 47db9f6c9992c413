"""A second sweep into the same folder."""

import subprocess

import pytest
from commands import CONFIGS, poisson
from processes import PATIENCE, SLAB, command_after, names_in, started
from studies.sweep.sweeping import arguments_of, column, numbers, rows_in, sweep, table_of

from poisson_cli import load_case, solve


def solved(done):
    return int(done.stdout.split()[2])


@pytest.mark.slow
def test_only_points_or_files_that_are_missing_are_solved(tmp_path):
    done, first = sweep("permittivity=1,2,2.0", cwd=tmp_path, options=["--no-fields"])
    assert (solved(done), len(first)) == (2, 3)
    done, wider = sweep("permittivity=4,2,1", cwd=tmp_path, options=["--no-fields"])
    assert solved(done) == 1
    assert wider[1:] == first[1::-1]

    done, rows = sweep("permittivity=4,2,1", cwd=tmp_path)
    assert solved(done) == 3
    (tmp_path / "out" / rows[1]["file"]).unlink()
    assert solved(sweep("permittivity=4,2,1", cwd=tmp_path)[0]) == 1
    assert names_in(tmp_path / "out") == sorted([".points.jsonl", "summary.csv", *column(rows, "file")])


@pytest.mark.slow
def test_another_sweep_is_set_aside_and_comes_back_without_solving(tmp_path):
    out = tmp_path / "out"
    _, first = sweep("permittivity=1,2", cwd=tmp_path)
    done, second = sweep("permittivity=1,2", cwd=tmp_path, options=["--set=charges.0.density=2e-9"])
    assert "moved to" in done.stderr
    assert numbers(second, "probe.middle") == pytest.approx([2 * 5.082341, 5.082341], abs=1e-5)
    assert sorted(path.name for path in out.glob("*.h5")) == column(second, "file")
    assert rows_in(out / "earlier" / "1_summary.csv") == first

    done, back = sweep("permittivity=1,2", cwd=tmp_path)
    assert (solved(done), back) == (0, first)
    assert sorted(path.name for path in out.glob("*.h5")) == column(first, "file")
    assert rows_in(out / "earlier" / "2_summary.csv") == second


@pytest.mark.slow
def test_someone_elses_table_is_kept_and_a_cut_ledger_costs_only_its_last_point(tmp_path):
    sweep("permittivity=1,2,3", cwd=tmp_path)
    ledger, table = tmp_path / "out" / ".points.jsonl", tmp_path / "out" / "summary.csv"
    ledger.write_bytes(ledger.read_bytes()[:-20])
    table.write_bytes(b"my own \xff table")
    done, rows = sweep("permittivity=1,2,3", cwd=tmp_path)
    assert (solved(done), len(rows)) == (1, 3)
    assert (tmp_path / "out" / "earlier" / "1_summary.csv").read_bytes() == b"my own \xff table"
    assert solved(sweep("permittivity=1,2,3", cwd=tmp_path)[0]) == 0


@pytest.mark.slow
def test_a_changed_profile_table_is_solved_again(tmp_path):
    def potentials(density):
        (tmp_path / "b.csv").write_text(f"16,{density}\n20,{density}\n")
        options = ["--set=sam.smeared=true", "--set=electrolyte.model=fixed"]
        case = CONFIGS / "cooh_sam_au111.yaml"
        done, rows = sweep("electrolyte.profile=a.csv,b.csv", case=case, cwd=tmp_path, options=options)
        assert column(rows, "electrolyte.profile") == ["a.csv", "b.csv"]
        return solved(done), numbers(rows, "head_plane_potential")

    (tmp_path / "a.csv").write_text("16,0.01\n20,0.01\n")
    _, before = potentials(0.011)
    count, after = potentials(0.012)
    assert count == 1
    assert after[0] == before[0]
    assert after[1] > before[1]


@pytest.mark.slow
def test_a_changed_initial_file_or_program_is_solved_again(tmp_path):
    solve(load_case(SLAB)).save(tmp_path / "start.h5")
    _, (near,) = sweep("solver.initial=start.h5", cwd=tmp_path)
    solve(load_case(SLAB, {"permittivity": 9})).save(tmp_path / "start.h5")
    _, (far,) = sweep("solver.initial=start.h5", cwd=tmp_path)
    assert int(far["iterations"]) > int(near["iterations"])

    newer = command_after("import poisson_cli; poisson_cli.__version__ = '99'")
    printed = subprocess.check_output(
        [*newer, *arguments_of("solver.initial=start.h5")], cwd=tmp_path, timeout=PATIENCE
    )
    assert b"1 solved now" in printed


@pytest.mark.slow
def test_a_second_sweep_into_a_busy_folder_is_refused(tmp_path, gate):
    with started(*arguments_of("title=a,hold,b"), cwd=tmp_path, env=gate.env) as first:
        first.wait_until(gate.held)
        assert "another sweep is writing" in poisson(*arguments_of("title=c"), cwd=tmp_path, status=2).stderr
        gate.open()
        first.ends_with(0)
    assert column(table_of(tmp_path), "title") == ["a", "hold", "b"]


def test_an_input_file_that_changes_during_the_sweep_stops_it(tmp_path, gate):
    solve(load_case(SLAB)).save(tmp_path / "start.h5")
    arguments = arguments_of("title=hold,a,b,c", options=["--jobs=1", "--set=solver.initial=start.h5"])
    with started(*arguments, cwd=tmp_path, env=gate.env) as run:
        run.wait_until(gate.held)
        solve(load_case(SLAB, {"permittivity": 9})).save(tmp_path / "start.h5")
        gate.open()
        run.ends_with(2)
        assert "changed during the sweep" in run.stderr
