"""Voltammograms as instruments record them, through the whole fit."""

import numpy as np
import pytest
import reference
from studies.fit import measured_film as made
from studies.fit.made_up import fitted, slow, write_table
from studies.fit.measured_film import AT_EQUILIBRIUM, CASE, COUPLE_KEYS, COVERAGE, FORMAL, OFF, notes_of, write_scan
from tables.instrument_files import WRITERS, write_biologic, write_chi, write_gamry

from poisson_cli.studies.fit.selection import Window

RATE_OF_WRITERS = 0.02  # V/s, as the headers of those files state


def couple_from(*tables, **options):
    return fitted(CASE, tables, *COUPLE_KEYS, overrides=OFF, **options)


def wave_from(*tables, **options):
    """At equilibrium."""
    return fitted(CASE, tables, FORMAL, COVERAGE, overrides=OFF | AT_EQUILIBRIUM, **options)


def edited(path, old, new):
    text = path.read_bytes()
    assert old.encode() in text
    path.write_bytes(text.replace(old.encode(), new.encode()))
    return path


def write_rows(path, top, columns, separator="\t", bottom="", encoding="utf-8"):
    rows = (separator.join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True))
    path.write_text("\n".join([top, *rows, bottom]), encoding=encoding)
    return path


@pytest.mark.parametrize("name", WRITERS)
def test_each_instruments_file_is_fitted_in_time(tmp_path, name):
    table = WRITERS[name](tmp_path / name, *made.scan(RATE_OF_WRITERS, rate_constant=0.2))
    made.assert_exact(couple_from(table, scan_rate=RATE_OF_WRITERS), made.TRUTH | {made.RATE: 0.2})


def test_the_headers_scan_rate_counts_before_the_option(tmp_path):
    table = write_chi(tmp_path / "chi.txt", *made.reversible_scan(0.2))
    outcome = wave_from(edited(table, "Segment = 2", "Scan Rate (V/s) = 0.2"), scan_rate=0.1)
    made.assert_exact(outcome)
    assert "200 mV/s, which is used, though --scan-rate gives 100 mV/s" in outcome.summary["warnings"][0]


def test_each_file_takes_its_own_scan_rate(tmp_path):
    rates = [0.05, 0.4]
    tables = [write_scan(tmp_path / f"{rate}.csv", made.reversible_scan(rate), with_times=False) for rate in rates]
    made.assert_exact(wave_from(*tables, scan_rate=rates))


def test_a_one_way_biologic_scan_keeps_its_sign_under_a_negative_background(tmp_path):
    rising = made.reversible_scan(RATE_OF_WRITERS).rows(slice(161)).plus(-150e-9)
    assert np.mean(rising.current < 0) > 0.7
    made.assert_exact(wave_from(write_biologic(tmp_path / "scan.mpt", *rising), baseline=0))


@pytest.mark.parametrize(
    ("write", "line", "setting"),
    [
        (write_biologic, "Run on channel : 1 (SN 1234)", "Step percent        50"),
        (write_gamry, "DATE\tLABEL\t3/4/2024\tDate", "SAMPLINGMODE\tSELECTOR\t0\tSampling Mode"),
    ],
)
def test_late_sampling_of_a_staircase_is_noted(tmp_path, write, line, setting):
    table = edited(write(tmp_path / "scan.txt", *made.reversible_scan(RATE_OF_WRITERS)), line, setting)
    outcome = wave_from(table)
    made.assert_exact(outcome)
    assert notes_of(outcome, "a film's current may be too low")


@pytest.mark.parametrize("is_in_time", [False, True])
def test_overloaded_rows_are_not_fitted(tmp_path, is_in_time):
    exact = made.scan() if is_in_time else made.reversible_scan(1)
    limit = 0.8 * exact.current.max()
    is_over = np.abs(exact.current) > limit
    clipped = exact.current.clip(-limit, limit)
    columns = {"Time (s)": exact.time, "WE(1).Potential (V)": exact.potential, "WE(1).Current (A)": clipped}
    table = write_table(tmp_path / "nova.txt", columns | {"Overload": is_over})
    outcome = couple_from(table) if is_in_time else wave_from(table)
    made.assert_exact(outcome)
    assert outcome.points == np.count_nonzero(~is_over)
    assert notes_of(outcome, f"{is_over.sum()} rows marked as overloaded")


def write_three_headings(path, scan):
    return write_rows(path, "time/s\tE/V\tI/A", [*scan, scan.potential + 1e-4])


def write_padded(path, scan):
    headings = "Scan\tTime (s)\tWE(1).Current (A)\tWE(1).Potential (V)"
    return write_rows(path, headings, [1, scan.time, scan.current, scan.potential], bottom="2\t\t\t\n" * 400)


def write_palmsens(path, scan):
    top = "Cyclic Voltammetry: CV i vs E,\nDate and time measurement:,2024-03-04 10:15:00\nV,µA"
    return write_rows(path, top, [scan.potential, scan.current * 1e6], ",", encoding="utf-16")


def write_two_channels(path, scan):
    """The second electrode is held, and has one column more."""
    top = "CURVE {}\tTABLE\n\tPt\tT\tVf\tIm{}\n\t#\ts\tV vs. Ref.\tA{}"
    points = np.arange(len(scan.time))
    held = write_rows(path, top.format("DETECTOR", "\tVu", "\tV"), ["", points, scan.time, 0.5, 1e-9, 0]).read_text()
    return write_rows(path, "EXPLAIN\nTAG\tCV\n" + top.format("GENERATOR", "", ""), ["", points, *scan], bottom=held)


@pytest.mark.parametrize("write", [write_three_headings, write_padded, write_palmsens, write_two_channels])
def test_ordinary_layouts_are_fitted(tmp_path, write):
    made.assert_exact(couple_from(write(tmp_path / "scan.txt", made.scan()), scan_rate=1))


@pytest.mark.parametrize(("with_times", "resistance"), [(False, 0), (True, 150), slow(True, 0), slow(False, 150)])
@pytest.mark.parametrize("flaw", ["noise", "staircase", "no row on the vertex"])
def test_the_potentials_as_read_need_not_be_a_clean_ramp(tmp_path, flaw, with_times, resistance):
    scan = made.scan(resistance=resistance)
    if flaw == "noise":
        scan = scan._replace(potential=scan.potential + 5e-4 * made.noise(len(scan.time), seed=0))
    elif flaw == "staircase":
        scan = scan._replace(potential=0.015 * np.round((scan.potential + 0.1) / 0.015) - 0.1)
    else:
        scan = scan.rows(slice(None, None, 3))
    table = write_scan(tmp_path / "scan.csv", scan, with_times)
    outcome = fitted(CASE, [table], *COUPLE_KEYS, overrides=OFF | {made.RESISTANCE: resistance}, scan_rate=1)
    made.assert_exact(outcome, rel=0.01)


def test_a_hold_lets_a_slow_film_catch_up(tmp_path):
    corners = [0, 0.02, 0.07, 0.12, 0.17]
    times = np.linspace(0, corners[-1], 341)

    def applied(time):
        return np.interp(time, corners, [-0.1, -0.1, 0.4, 0.4, -0.1])

    trace = reference.transient(made.film(), applied, times, made.CELL, corners, made.TOLERANCE)
    made.assert_exact(couple_from(write_scan(tmp_path / "scan.csv", made.Scan(times, trace.potential, trace.current))))


def test_a_current_density_needs_no_area_but_for_the_resistance(tmp_path):
    def density_table(scan):
        columns = {"t (s)": scan.time, "E (V)": scan.potential, "j (mA/cm2)": scan.current * 1e3 / made.AREA}
        return write_table(tmp_path / "scan.csv", columns)

    without_cell = {key: block for key, block in CASE.items() if key != "cell"}
    outcome = fitted(without_cell, [density_table(made.scan(resistance=0))], *COUPLE_KEYS, overrides=OFF)
    made.assert_exact(outcome)
    assert outcome.summary["warnings"] == []
    made.assert_exact(fitted(CASE, [density_table(made.scan(10))], f"{made.RESISTANCE}=20"))

    outcome = fitted(without_cell, [density_table(made.scan(10))], f"{made.RESISTANCE}=20")
    assert notes_of(outcome, "taken to be 1 cm²")


def test_the_area_comes_from_the_option_or_the_file_or_the_fit(tmp_path):
    scan = made.scan(RATE_OF_WRITERS, rate_constant=0.2)
    truth = made.TRUTH | {made.RATE: 0.2, "cell.area": made.AREA}
    case = CASE | {"cell": {"resistance": 150}}
    silent = write_biologic(tmp_path / "silent.mpt", *scan, decimal=".")
    stating = edited(write_biologic(tmp_path / "stating.mpt", *scan, decimal="."), "0.001 cm", "0.200 cm")
    made.assert_exact(fitted(case, [stating], *COUPLE_KEYS), truth)
    made.assert_exact(fitted(case, [silent], *COUPLE_KEYS, area=made.AREA * 1e-4), truth)
    assert notes_of(fitted(case, [silent]), "taken to be 1 cm²")

    with_free_area = fitted(case, [silent], made.RATE, "cell.area")
    made.assert_exact(with_free_area, truth)
    assert not notes_of(with_free_area, "taken to be 1 cm²")
    made.assert_exact(fitted(case, [stating], made.RATE, "cell.area=0.5"), truth)


def test_a_spread_comes_back_from_a_start_of_zero(tmp_path):
    table = write_scan(tmp_path / "scan.csv", made.sloping(made.scan(spread=0.05)))
    outcome = fitted(CASE, [table], *COUPLE_KEYS, "sam.spread", overrides=OFF, baseline=2)
    made.assert_exact(outcome, made.TRUTH | {"sam.spread": 0.05})


def test_an_accuracy_takes_the_meshs_error_out_of_the_values(tmp_path):
    table = write_scan(tmp_path / "scan.csv", made.scan())
    made.assert_exact(fitted(CASE, [table], *COUPLE_KEYS, overrides=OFF | {"mesh.accuracy": 1e-4}), rel=1e-4)


def test_a_lattice_is_fitted_in_time(tmp_path):
    """The reference has a lattice only at equilibrium. That is a scan too, if the reaction is fast."""
    group = reference.Group(0, formal_potential=0.3, share=0.2)
    rising = np.linspace(0.1, 0.6, 11)
    films = [
        reference.Film(layers=((12, 2.5),), groups=(group,), ions=((1, 1), (-1, 1)), electrode_potential=potential)
        for potential in rising
    ]
    densities = [reference.solve(film).total_capacitance * 0.1 for film in films]
    table = write_table(tmp_path / "scan.csv", {"t (s)": rising / 0.1, "E (V)": rising, "j (A/m2)": densities})
    group_keys = {"charge": 0, "formal_potential": 0, "share": 0.05, "rate_constant": 1e5}
    sam = {"thickness": 12, "permittivity": 2.5, "groups": [group_keys]}
    case = {"sam": sam, "electrolyte": {"concentration": 1}, "electrode": {"potential": 0}, "mesh": {"spacing": 0.6}}
    truth = {"sam.groups.0.formal_potential": 0.3, "sam.groups.0.share": 0.2}
    made.assert_exact(fitted(case, [table], *truth, windows=[Window(0.12, 0.6)]), truth, rel=0.01)
