"""What a file says of its scan: the rate, area, sign, cycles, overloads and sampling; and the layouts of scans."""

import numpy as np
import pytest
from tables.instrument_files import write_biologic, write_chi, write_gamry, write_nova

from poisson_cli.studies.fit.case_tables import CaseKeys

RATE = 0.02
STEP = 0.01


def scan(cycles=1, rate=RATE):
    """Times, potentials and currents, from 0 V up to 0.3 V and back."""
    steps = np.tile(np.repeat([1, -1], 30), cycles)
    directions = np.r_[1, steps]
    potential = np.r_[0, np.cumsum(steps)] * STEP
    current = directions * (1e-6 + 4e-6 * np.exp(-(((potential - 0.15) / 0.05) ** 2)))
    return np.arange(len(potential)) * STEP / rate, potential, current


TIME, POTENTIAL, CURRENT = scan()


def rows(*columns, separator=","):
    cells = zip(*np.broadcast_arrays(*columns), strict=True)
    return "".join(separator.join(map(str, row)) + "\n" for row in cells)


def edited(path, old, new):
    content = path.read_bytes()
    assert old.encode("cp1252") in content
    path.write_bytes(content.replace(old.encode("cp1252"), new.encode("cp1252")))
    return path


def assert_is_the_scan(found):
    assert found.potentials == pytest.approx(POTENTIAL, abs=1e-9)
    assert found.currents == pytest.approx(CURRENT, rel=1e-8)
    assert found.scan_rate == pytest.approx(RATE)
    assert found.elapsed() == pytest.approx(TIME)


UNTIMED = "E (V),I (A)\n" + rows(POTENTIAL, CURRENT)
TIMED = "t (s),E (V),I (A)\n" + rows(TIME, POTENTIAL, CURRENT)


@pytest.mark.parametrize("write", [write_biologic, write_gamry, write_nova])
def test_an_instrument_needs_no_options(write, data, tmp_path):
    [found] = data(write(tmp_path / "scan", TIME, POTENTIAL, CURRENT))
    assert_is_the_scan(found)
    assert (found.rate_source, found.area, found.is_density, found.warnings) == ("times", None, False, ())


@pytest.mark.parametrize(
    "line",
    [
        "Scan Rate (V/s) = 0.02",
        "# scan rate: 20 mV/s",
        "Sweep rate [mV/s];20,0",
        "scan_rate,20,mV/s",
        "SCAN RATE (MV/S) 20",
        "Scan rate = 2e-2 V s⁻¹",
    ],
)
def test_a_rate_in_the_header_counts_before_a_given_one(line, data):
    [found] = data(f"{line}\n{UNTIMED}")
    assert_is_the_scan(found)
    assert (found.rate_source, found.times, found.warnings) == ("header", None, ())
    [found] = data(f"{line}\n{UNTIMED}", scan_rate=0.1)
    assert found.scan_rate == RATE
    assert "20 mV/s, which is used, though --scan-rate gives 100 mV/s" in found.warnings[0]


def test_the_header_of_ch_instruments(data, tmp_path):
    path = write_chi(tmp_path / "scan", TIME, POTENTIAL, CURRENT)
    [found] = data(edited(path, "Segment = 2", "Scan Rate (V/s) = 0.02"))
    assert_is_the_scan(found)


def test_times_count_before_all_else_but_a_setting_that_agrees_is_more_exact(data):
    [found] = data(f"scan rate: 50 mV/s\n{TIMED}", scan_rate=0.0215)
    assert (found.scan_rate, len(found.warnings)) == (pytest.approx(RATE), 2)
    [found] = data(TIMED, scan_rate=0.0201)
    assert (found.scan_rate, found.warnings) == (0.0201, ())


def test_a_rate_is_asked_for_only_if_the_file_has_none(data, refused):
    assert "--scan-rate 10mV/s" in refused(UNTIMED)
    [found] = data(UNTIMED, scan_rate=RATE)
    assert_is_the_scan(found)
    assert found.rate_source == "given"


def test_a_long_hold_does_not_lower_the_rate(data):
    potential = np.r_[np.zeros(100), POTENTIAL]
    [found] = data("t (s),E (V),I (A)\n" + rows(np.arange(161) * 0.5, potential, np.r_[np.zeros(100), CURRENT]))
    assert found.scan_rate == pytest.approx(RATE)


def test_scans_at_several_rates_are_parted(data):
    fast, *_ = scan(rate=0.1)
    by_column = "scan rate (mV/s),E (V),I (A)\n" + rows(20, POTENTIAL, CURRENT) + rows(100, POTENTIAL, CURRENT)
    by_times = TIMED + rows(TIME[-1] + fast[1:], POTENTIAL[1:], CURRENT[1:])
    by_headers = f"scan rate: 20 mV/s\n{UNTIMED}scan rate: 100 mV/s\n{UNTIMED}"
    for table in (by_column, by_times, by_headers):
        slow, quick = data(table)
        assert_is_the_scan(slow)
        assert (quick.scan_rate, slow.warnings, quick.warnings) == (pytest.approx(0.1), (), ())


def test_rates_that_change_within_a_scan(data, refused):
    assert "changes within a scan" in refused("v (mV/s),E (V),I (A)\n" + rows([20, 50] * 30 + [20], POTENTIAL, CURRENT))
    time = np.r_[TIME[:31], TIME[30] + TIME[1:31] / 5]
    [found] = data("t (s),E (V),I (A)\n" + rows(time, POTENTIAL, CURRENT))
    assert "from 20 mV/s to 100 mV/s" in found.warnings[0]


def test_scans_under_other_conditions_are_parted_but_a_logged_temperature_parts_nothing(data):
    acid, base = data("pH,E (V),I (A)\n" + rows(3, POTENTIAL, CURRENT) + rows(9, POTENTIAL, CURRENT), scan_rate=RATE)
    assert_is_the_scan(base)
    assert (set(acid.inputs["electrolyte.pH"]), set(base.inputs["electrolyte.pH"])) == ({3}, {9})
    [found] = data("T (K),E (V),I (A)\n" + rows(298 + TIME / 100, POTENTIAL, CURRENT), scan_rate=RATE)
    assert_is_the_scan(found)


@pytest.mark.parametrize(
    ("stated", "area"), [("0,196 cm²", 0.196e-4), ("113,100 mm²", 113.1e-6), ("0,2 cmï¿½", 0.2e-4), ("0,000 cm²", None)]
)
def test_a_stated_area_is_used_unless_one_is_given(stated, area, data, tmp_path):
    path = edited(write_biologic(tmp_path / "scan", TIME, POTENTIAL, CURRENT), "0,001 cm²", stated)
    assert data(path)[0].area == pytest.approx(area)
    [found] = data(path, area=1e-6)
    assert (found.area, bool(found.warnings)) == (1e-6, area is not None)


@pytest.mark.parametrize(("stated", "area"), [("1.00000E+000", None), ("7.00000E-002", 7e-6)])
def test_the_area_that_gamry_states_by_default_is_none(stated, area, data, tmp_path):
    path = write_gamry(tmp_path / "scan", TIME, POTENTIAL, CURRENT)
    [found] = data(edited(path, "SCANRATE", f"AREA\tQUANT\t{stated}\tElectrode &Area (cm^2)\r\nSCANRATE"))
    assert found.area == pytest.approx(area)


def test_a_density_stays_one(data):
    [found] = data("E (mV),j (µA/cm²)\n" + rows(POTENTIAL * 1e3, CURRENT * 1e6), scan_rate=RATE)
    assert (found.is_density, found.currents) == (True, pytest.approx(CURRENT * 1e4))


@pytest.mark.parametrize("write", [write_biologic, write_gamry, write_nova])
def test_a_background_does_not_reverse_a_sign_that_the_format_fixes(write, data, tmp_path):
    current = CURRENT[:31] - 3e-6
    path = write(tmp_path / "scan", TIME[:31], POTENTIAL[:31], current)
    assert data(path)[0].currents == pytest.approx(current)
    assert data(path, sign="cathodic")[0].currents == pytest.approx(-current)


def test_a_guessed_sign_gives_way_to_a_given_one(data, refused):
    current = CURRENT[:31] - 3e-6
    table = "E (V),I (A)\n" + rows(POTENTIAL[:31], current)
    assert "give --sign" in data(table, scan_rate=RATE)[0].warnings[0]
    [found] = data(table, scan_rate=RATE, sign="anodic")
    assert (found.currents, found.warnings) == (pytest.approx(current), ())
    assert "give --sign anodic" in data(TIMED, sign="cathodic")[0].warnings[0]
    assert "anodic or cathodic" in refused(TIMED, sign="up")


def test_gamry_set_to_the_other_convention(data, tmp_path):
    path = write_gamry(tmp_path / "scan", TIME, POTENTIAL, -CURRENT)
    [found] = data(edited(path, "PSTATMODEL", "CONVENTION\tIQUANT\t0\tCurrent Convention\r\nPSTATMODEL"))
    assert_is_the_scan(found)


def test_cycles_by_the_potential_by_a_column_and_by_tables(data, tmp_path):
    time, potential, current = scan(cycles=3)
    [found] = data("E (V),I (A)\n" + rows(potential, current), scan_rate=RATE)
    assert np.bincount(found.cycles).tolist() == [0, 61, 60, 60]
    [found] = data("cycle,t (s),E (V),I (A)\n" + rows(np.arange(181) // 100, time % 40, potential, current))
    assert (np.bincount(found.cycles).tolist(), found.times) == ([0, 100, 81], pytest.approx(time))
    [found] = data(write_gamry(tmp_path / "scan", time, potential, current, curves=2))
    assert np.bincount(found.cycles).tolist() == [0, 91, 90]


def test_a_few_rows_beyond_a_cycle_are_no_new_one(data):
    _, potential, current = scan(cycles=2)
    assert set(data("E (V),I (A)\n" + rows(potential[:64], current[:64]), scan_rate=RATE)[0].cycles) == {1}


def test_the_times_of_a_noisy_scan_rise(data):
    noisy = POTENTIAL + np.random.default_rng(1).normal(0, 0.005, 61)
    [found] = data("E (V),I (A)\n" + rows(noisy, CURRENT), scan_rate=RATE)
    assert found.elapsed() == pytest.approx(TIME, rel=0.1)


@pytest.mark.parametrize(
    ("headings", "clear", "marked"),
    [
        ("Overload;WE(1).Potential (V);WE(1).Current (A)", "0", "1"),
        ("Overload;WE(1).Potential (V);WE(1).Current (A)", "", "Current"),
        ("overload;E (V);I (A)", "False", "True"),
        ("error;Ewe/V;<I>/A", "0", "1"),
        ("Over;Vf (V);Im (A)", "..........a", "....ih..i.a"),
    ],
)
def test_overloaded_rows_are_marked_and_not_compared(headings, clear, marked, data, refused):
    flags = [marked if row in (14, 15) else clear for row in range(61)]
    table = f"{headings}\n" + rows(flags, POTENTIAL, CURRENT, separator=";")
    [found] = data(table, scan_rate=RATE, area=1e-4)
    assert_is_the_scan(found)
    assert np.flatnonzero(found.overloaded).tolist() == [14, 15]
    assert "2 rows marked as overloaded, and not compared (lines 16, 17)" in found.warnings[0]
    assert len(found.as_capacitance(CaseKeys.electrode).values) == 59
    assert not data(table, f"{headings.split(';')[0]}=ignore", scan_rate=RATE)[0].overloaded.any()
    assert "every row" in refused(f"{headings}\n" + rows(marked, POTENTIAL, CURRENT, separator=";"), scan_rate=RATE)


@pytest.mark.parametrize(
    ("write", "before", "setting", "said"),
    [
        (write_biologic, "Saved on", "Step percent        50", "over the last 50% of each step"),
        (write_biologic, "Saved on", "Step percent        100", None),
        (write_gamry, "SCANRATE", "SAMPLINGMODE\tSELECTOR\t0\tSampling &Mode", "at the end of each step"),
        (write_gamry, "SCANRATE", "SAMPLINGMODE\tSELECTOR\t2\tSampling &Mode", None),
    ],
)
def test_late_sampling_of_a_staircase_is_noted(write, before, setting, said, data, tmp_path):
    [found] = data(edited(write(tmp_path / "scan", TIME, POTENTIAL, CURRENT), before, f"{setting}\r\n{before}"))
    assert [said in note for note in found.notes if "staircase" in note] == ([True] if said else [])


def test_rows_at_open_circuit_are_left_out(data):
    table = "mode,time/s,Ewe/V,<I>/A\n" + rows(3, [-2, -1], 0.4, 0) + rows(2, TIME, POTENTIAL, CURRENT)
    assert_is_the_scan(data(table)[0])


def test_other_techniques_are_refused(refused, tmp_path):
    path = write_chi(tmp_path / "scan", TIME, POTENTIAL, CURRENT)
    assert "is 'Square Wave Voltammetry'" in refused(edited(path, "Cyclic", "Square Wave"))
    assert "not controlled" in refused("mode,time/s,Ewe/V,<I>/A\n" + rows(1, TIME, POTENTIAL, 1e-3))
    assert "no voltammogram" in refused("t (s),E (V),I (A)\n" + rows(TIME, 0.2 * (TIME > 10), CURRENT))


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_a_last_column_with_no_heading(separator, data):
    headings = separator.join(["time/s", "E/V", "I/A"])
    [found] = data(f"{headings}\n" + rows(TIME, POTENTIAL, CURRENT, POTENTIAL + 1e-4, separator=separator))
    assert_is_the_scan(found)


@pytest.mark.parametrize(("headings", "first"), [("time/s E/V I/A", [np.arange(61), TIME]), ("E/V I/A", [TIME])])
def test_a_first_column_with_no_heading_shifts_nothing(headings, first, refused):
    assert "give each column one heading" in refused(f"{headings}\n" + rows(*first, POTENTIAL, CURRENT, separator=" "))


@pytest.mark.parametrize("separator", ["\t", ";", ","])
def test_rows_that_only_pad_the_table(separator, data):
    headings = separator.join(["Scan", "Time (s)", "WE(1).Current (A)", "WE(1).Potential (V)"])
    padding = f"2{separator * 3}\n" * 200
    [found] = data(f"{headings}\n" + rows(1, TIME, CURRENT, POTENTIAL, separator=separator) + padding)
    assert_is_the_scan(found)


def palmsens(path, titles, *scans):
    """Each scan is its potentials and its currents."""
    lines = ["Date and time:,2024-03-04 10:15:00", "Notes:", "," * (2 * len(scans) - 2), ",,".join(titles)]
    lines += ["Date and time measurement:,2024-03-04 10:14:00," * len(scans), ",".join(["V,µA"] * len(scans))]
    for row in range(max(len(potential) for potential, _ in scans)):
        lines.append(",".join(f"{e[row]},{i[row] * 1e6}" if row < len(e) else "," for e, i in scans))
    path.write_bytes("\r\n".join(lines).encode("utf-16"))
    return path


def test_palmsens_scans_of_one_measurement_are_its_cycles(data, tmp_path):
    whole = POTENTIAL, CURRENT
    titles = [f"Cyclic Voltammetry: CV i vs E Scan {number}" for number in (1, 2, 3)]
    [found] = data(palmsens(tmp_path / "one.csv", titles[:1], whole), scan_rate=RATE)
    assert_is_the_scan(found)
    rest = POTENTIAL[1:], CURRENT[1:]
    [found] = data(palmsens(tmp_path / "three.csv", titles, whole, rest, rest), scan_rate=RATE)
    assert found.currents == pytest.approx(scan(cycles=3)[2])
    assert (np.bincount(found.cycles).tolist(), found.warnings) == ([0, 61, 60, 60], ())


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_palmsens_scans_that_were_pasted_into_a_sheet(separator, data):
    one = "CV i vs E,\nV,µA\n" + rows(POTENTIAL, CURRENT * 1e6)
    [found] = data(one.replace(",", separator), scan_rate=RATE)
    assert_is_the_scan(found)
    two = "CV i vs E Scan 1,,CV i vs E Scan 2,\nV,µA,V,µA\n" + rows(*[POTENTIAL, CURRENT * 1e6] * 2)
    [found] = data(two.replace(",", separator), scan_rate=RATE)
    assert np.bincount(found.cycles).tolist() == [0, 61, 61]


def test_palmsens_measurements_stay_apart(data, tmp_path):
    scans = (POTENTIAL[:31], CURRENT[:31]), (POTENTIAL, CURRENT)
    first, second = data(palmsens(tmp_path / "two.csv", ["CV i vs E Scan 1"] * 2, *scans), scan_rate=RATE)
    assert_is_the_scan(second)
    assert "at one scan rate" in first.warnings[0]
    first, second = data(palmsens(tmp_path / "two.csv", ["gold 50 mV/s: CV", "gold 20 mV/s: CV"], *scans))
    assert (first.scan_rate, second.scan_rate, first.warnings) == (0.05, 0.02, ())


def test_scans_side_by_side_in_any_sheet(data):
    table = "100 mV/s,,20 mV/s\nE (V),I (A),E (V),I (A)\n" + rows(POTENTIAL, 5 * CURRENT, POTENTIAL, CURRENT)
    fast, slow = data(table)
    assert_is_the_scan(slow)
    assert (fast.scan_rate, fast.currents) == (0.1, pytest.approx(5 * CURRENT))


def test_each_scan_has_the_settings_above_it(data):
    table = "E (V),I (A),E (V),I (A)\n" + rows(POTENTIAL, CURRENT, POTENTIAL, CURRENT)
    found = data(f"area,0.2,cm2\nscan rate (V/s),0.1,scan rate (V/s),0.5\nfirst,,second\n{table}")
    assert [(each.title, each.scan_rate, each.area) for each in found] == [("first", 0.1, 2e-5), ("second", 0.5, 2e-5)]


def gamry_channel(title, potential, current, has_extra=False):
    width = 6 if has_extra else 5
    headings = ["", "Pt", "T", "Vf", "Im", "Ach"][:width]
    units = ["", "#", "s", "V vs. Ref.", "A", "V"][:width]
    columns = ["", np.arange(61), TIME, potential, current, 0.5][:width]
    return "\n".join([f"CURVE {title}\tTABLE", "\t".join(headings), "\t".join(units), rows(*columns, separator="\t")])


@pytest.mark.parametrize("extra", [False, True])
def test_two_channels_of_gamry(extra, data):
    generator = "EXPLAIN\nTAG\tCV\n" + gamry_channel("GENERATOR", POTENTIAL, CURRENT)
    first, second = data(generator + gamry_channel("DETECTOR", POTENTIAL, 2 * CURRENT, extra))
    assert_is_the_scan(first)
    assert second.currents == pytest.approx(2 * CURRENT)
    assert "('CURVE GENERATOR' and 'CURVE DETECTOR') are taken to be of one film" in first.warnings[0]
    [only] = data(generator + gamry_channel("DETECTOR", 0.5, CURRENT, extra))
    assert_is_the_scan(only)
    assert "is no voltammogram, and is left out" in only.notes[-1]


@pytest.mark.parametrize("cell", ["", "NaN", "#VALUE!", "2.5*"])
def test_one_lost_time_does_not_lose_the_others(cell, data):
    [found] = data(TIMED.replace("\n2.5,", f"\n{cell},").replace("\n0.0,", f"\n{cell},"))
    assert_is_the_scan(found)
    assert "2 rows with no time, which is interpolated (lines 2, 7)" in found.notes


def test_a_loss_of_control_does_not_set_the_scan_rate(data):
    time = np.arange(400) * 0.1
    potential = np.abs(RATE * time - 0.4) - 0.1
    potential[-6:] = -0.6, -1.2, -1.8, -2.4, -3.0, -3.6
    [found] = data("t (s),E (V),I (A)\n" + rows(time, potential, 1e-6 * np.sign(time - 20)))
    assert found.scan_rate == pytest.approx(RATE)
