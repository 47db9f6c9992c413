"""--baseline, --blank, --window, --cycle, --sign and --scan-rate: what each does, and when it is refused."""

import numpy as np
import pytest
from commands import poisson
from studies.fit import measured_film as made
from studies.fit.made_up import column, fit_json, fitted, rows_of, slow, write_case, write_table
from studies.fit.measured_film import CASE, COUPLE_KEYS, COVERAGE, OFF, RATE, write_scan, write_spectrum

from poisson_cli.problem.errors import CaseError
from poisson_cli.studies.fit.selection import parse_cycle, parse_window


def couple_from(*tables, windows=(), **options):
    return fitted(CASE, tables, *COUPLE_KEYS, overrides=OFF, windows=list(map(parse_window, windows)), **options)


def directions_of(scan):
    return np.sign(np.diff(scan.potential, prepend=-1))


def spoilt(scan, is_bad):
    return scan.plus(is_bad * scan.current.max())


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_a_baseline_is_a_polynomial_for_each_direction(tmp_path, degree):
    exact = made.scan()
    background = 2e-6 * (1 + exact.potential) ** degree * np.where(directions_of(exact) > 0, 1, -0.4)
    outcome = couple_from(write_scan(tmp_path / "scan.csv", exact.plus(background)), baseline=degree)
    made.assert_exact(outcome)
    assert column(outcome, "baseline_current") == pytest.approx(background, abs=5e-9)


def test_a_baseline_serves_a_film_at_equilibrium(tmp_path):
    table = write_scan(tmp_path / "scan.csv", made.sloping(made.reversible_scan(0.1)))
    start = OFF | made.AT_EQUILIBRIUM
    made.assert_exact(fitted(CASE, [table], made.FORMAL, COVERAGE, overrides=start, baseline=1))


def impurity(scan):
    """A wave of the bare electrode, which no polynomial follows."""
    return directions_of(scan) * 3e-6 * np.exp(-(((scan.potential - 0.2) / 0.08) ** 2))


def test_each_scan_loses_the_blank_of_its_own_rate(tmp_path):
    tables = []
    blanks = []
    for rate in (1, 10):
        exact = made.scan(rate)
        tables.append(write_scan(tmp_path / f"scan{rate}.csv", exact.plus(rate * impurity(exact))))
        # The blank has rows of its own, twice as close.
        time = np.linspace(0, exact.time[-1], 641)
        blank = made.Scan(time, np.interp(time, exact.time, exact.potential), 0)
        blanks.insert(0, write_scan(tmp_path / f"blank{rate}.csv", blank.plus(rate * impurity(blank))))
    outcome = couple_from(*tables, blanks=blanks)
    made.assert_exact(outcome)
    assert made.notes_of(outcome, "--baseline 0")


@pytest.mark.parametrize("window", ["0.1:0.55", "0.1V:0.55V", "550mV:100mV"])
def test_a_window_leaves_out_the_solvents_edge(tmp_path, window):
    exact = made.scan()
    outcome = couple_from(write_scan(tmp_path / "scan.csv", spoilt(exact, exact.potential > 0.56)), windows=[window])
    made.assert_exact(outcome)
    assert outcome.points == 2 * 91


def test_a_scan_is_simulated_whole_though_the_window_begins_within_its_wave(tmp_path):
    made.assert_exact(couple_from(write_scan(tmp_path / "scan.csv", made.scan(10)), windows=["0.42:"]))


@pytest.mark.parametrize("windows", [["1Hz:10kHz", ":0.55V"], ["1:1e4", "-0.1:0.55"]])
def test_a_scan_and_a_spectrum_each_take_their_own_window(tmp_path, windows):
    exact = made.scan()
    scan = write_scan(tmp_path / "scan.csv", spoilt(exact, exact.potential > 0.56))
    is_bad = (made.FREQUENCIES < 0.99) | (made.FREQUENCIES > 1.01e4)
    spectrum = write_spectrum(tmp_path / "spectrum.csv", made.spectrum() * (1 + is_bad))
    outcome = couple_from(scan, spectrum, windows=windows)
    made.assert_exact(outcome)
    assert outcome.points == 2 * 131 + 41
    assert bool(made.notes_of(outcome, "add units to choose")) == ("Hz" not in windows[0])


@pytest.mark.parametrize(("cycle", "good"), [slow("1", 0), ("2", 1), slow("last", 2)])
def test_one_cycle_is_compared_and_those_before_it_are_simulated(tmp_path, cycle, good):
    exact = made.scan(10, cycles=3, rate_constant=0.2)  # so slow that each cycle differs from the one before
    cycle_of_row = np.maximum(np.arange(len(exact.time)) - 1, 0) // 320
    drifted = exact._replace(current=exact.current * np.where(cycle_of_row == good, 1, 1.5))
    table = write_table(tmp_path / "scan.csv", dict(zip(["t (s)", "E (V)", "I (A)"], drifted, strict=True)))
    outcome = fitted(CASE, [table], f"{RATE}=0.3", f"{COVERAGE}=5e-11", cycle=parse_cycle(cycle))
    made.assert_exact(outcome, made.TRUTH | {RATE: 0.2})
    assert outcome.points in (320, 321)


@pytest.mark.parametrize(("sign", "factor"), [("anodic", 1), ("cathodic", -1)])
def test_the_sign_settles_a_one_way_scan_that_a_background_turns_over(tmp_path, sign, factor):
    rising = made.scan().rows(slice(161)).plus(-2e-5)
    table = write_scan(tmp_path / "scan.csv", rising._replace(current=factor * rising.current))
    made.assert_exact(couple_from(table, sign=sign, baseline=0))


def test_a_wrong_sign_is_obeyed_with_a_warning(tmp_path):
    outcome = fitted(CASE, [write_scan(tmp_path / "scan.csv", made.scan())], sign="cathodic")
    assert made.notes_of(outcome, "give --sign anodic")
    assert column(outcome, "current") == pytest.approx(-made.scan().current)


def test_every_option_on_the_command_line(tmp_path):
    """Two files with no times, in the US convention, each with its own rate and blank."""
    arguments = []
    for rate, typed in [(1, "1V/s"), (10, "10000 mV/s")]:
        exact = made.scan(rate)
        measured = made.noisy(spoilt(made.sloping(exact), exact.potential < -0.06).plus(impurity(exact)), rate)
        write_scan(tmp_path / f"scan{rate}.csv", measured._replace(current=-measured.current), with_times=False)
        write_scan(tmp_path / f"blank{rate}.csv", exact._replace(current=-impurity(exact)))
        arguments += [f"scan{rate}.csv", "--scan-rate", typed, "--blank", f"blank{rate}.csv"]
    arguments += ["--window", "-0.05:0.7", "--cycle", "last", "--sign", "cathodic", "--baseline", 1]
    free = [f"--free={key}={start}" for key, start in OFF.items()]
    found, _ = fit_json(write_case(tmp_path, CASE), *arguments, *free, "--no-plots", cwd=tmp_path)
    made.assert_within_bars(found, widest=0.01)
    assert (found["points"], found["warnings"]) == (2 * 301, [])
    assert len(rows_of(tmp_path / "case_fit/fit.csv")) == found["points"]


@pytest.fixture
def files(tmp_path):
    exact = made.scan()
    return {
        "scan": write_scan(tmp_path / "scan.csv", exact),
        "fast": write_scan(tmp_path / "fast.csv", made.scan(10)),
        "rising": write_scan(tmp_path / "rising.csv", exact.rows(slice(161))),
        "timeless": write_scan(tmp_path / "timeless.csv", exact, with_times=False),
        "spectrum": write_spectrum(tmp_path / "spectrum.csv", made.spectrum()),
        "table": write_table(tmp_path / "table.csv", {"pH": [4, 7], "C (F/m2)": 0.02}),
    }


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ("spectrum", {"baseline": 1}, "--baseline: it is for voltammograms"),
        ("scan", {"baseline": 9}, "--baseline: give a degree from 0 to 8"),
        ("scan", {"baseline": 8, "windows": ["0.3:0.33"]}, "--baseline: .* lower the degree, or widen"),
        ("table", {"blanks": ["scan"]}, "--blank: it is for voltammograms"),
        ("scan", {"blanks": ["spectrum"]}, "--blank: .* is no voltammogram"),
        ("scan", {"blanks": ["fast"]}, "scanned at 1 V/s, and the blank at 10 V/s"),
        ("scan", {"blanks": ["rising"]}, "does not cover the falling scan"),
        ("scan", {"blanks": ["rising", "timeless"]}, "2 blank scans suit"),
        ("scan", {"blanks": ["scan"]}, "--blank: .* is one of the tables"),
        ("scan", {"windows": ["1:2"]}, "holds no row of .* from -0.1 to 0.7 V"),
        ("scan", {"windows": ["1Hz:2Hz"]}, "no table runs along the frequency"),
        ("spectrum", {"windows": ["0V:1V"]}, "no table runs along the potential"),
        ("scan", {"windows": ["0:1", "0.1:0.2"]}, "given twice"),
        ("scan", {"windows": ["0.1"]}, "write LOW:HIGH"),
        ("scan", {"windows": ["0.1V:1Hz"]}, "write LOW:HIGH"),
        ("scan", {"windows": ["100:500mV"]}, "only one end"),
        ("scan", {"cycle": "2"}, "has only 1 cycle"),
        ("scan", {"cycle": "0"}, "from 1, or last"),
        ("table", {"cycle": "1"}, "no table is a voltammogram"),
        ("timeless", {}, "add the scan rate"),
        ("timeless scan fast", {"scan_rate": [1, 2]}, "found 2 for 3 files"),
    ],
)
def test_refusals(files, tables, options, words):
    readers = {
        "blanks": lambda names: [files[name] for name in names],
        "windows": lambda texts: list(map(parse_window, texts)),
        "cycle": parse_cycle,
    }
    with pytest.raises(CaseError, match=words):
        read = {name: readers[name](value) if name in readers else value for name, value in options.items()}
        fitted(CASE, [files[name] for name in tables.split()], RATE, **read)


@pytest.mark.parametrize(
    "option",
    [
        "--baseline=-1",
        "--sign=up",
        "--window=0.2",
        *map(slow, ["--blank=missing.csv", "--cycle=first", "--scan-rate=0"]),
    ],
)
def test_a_bad_option_exits_with_2_and_writes_nothing(files, tmp_path, option):
    done = poisson("fit", write_case(tmp_path, CASE), files["scan"], option, cwd=tmp_path, status=2)
    assert any(part in done.stderr for part in option.split("=") if len(part) > 5)
    assert not (tmp_path / "case_fit").exists()


def test_the_picture_shows_the_baseline_and_what_was_left_out(tmp_path):
    exact = made.scan()
    measured = made.sloping(exact)
    table = write_scan(tmp_path / "scan.csv", measured)
    outcome = fitted(CASE, [table], windows=[parse_window("0:0.6")], baseline=1, with_fine_curves=True)
    ((data, prediction),) = outcome.comparisons
    (panel,) = data.panels(outcome.case, prediction)
    (curve,) = panel.curves
    is_compared = (exact.potential > -1e-9) & (exact.potential < 0.6 + 1e-9)
    assert (panel.unit, panel.title) == ("µA", "scan.csv, 1 V/s")
    assert curve.data == pytest.approx(measured.current[is_compared] * 1e6)
    assert curve.left_out.values == pytest.approx(measured.current[~is_compared] * 1e6)
    assert curve.model[~np.isnan(curve.model)] == pytest.approx(curve.data, abs=0.01)
    # Before the wave, the baseline and the charging current are all that there is.
    assert curve.baseline[0] == pytest.approx(curve.model[0], abs=0.01)
    assert np.nanmax(curve.model - curve.baseline) > 0.8 * exact.current.max() * 1e6
