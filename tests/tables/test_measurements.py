import re

import numpy as np
import pytest
from commands import CONFIGS, poisson
from equilibrium_rows import read_measurements
from tables.instrument_files import WRITERS, write_biologic, write_clean, write_gamry, write_nova

from poisson_cli import load_case
from poisson_cli.problem.errors import CaseError
from poisson_cli.studies.fit.case_tables import matched_columns
from poisson_cli.studies.scan_options import parse_area, parse_scan_rate
from poisson_cli.tables.vocabulary import parse_column

FILM = load_case({"sam": {"thickness": 12}, "electrolyte": {"concentration": 0.1}})
AREA = 0.5e-4
RATE = 0.02
E = "electrode.potential"
HEAD = "potential (V),capacitance (µF/cm²)\n"
ROWS = "0.1,20\n-0.25,21.5\n0.1,1.125\n"
IN_MILLIVOLTS = "100,20\n-250,21.5\n100,1.125\n"
POTENTIALS = [0.1, -0.25, 0.1]
CAPACITANCES = [0.2, 0.215, 0.01125]


@pytest.fixture
def read(tmp_path):
    def read(table, columns=(), area=AREA, rate=RATE, case=FILM):
        path = tmp_path / "data.csv"
        path.write_bytes(table if isinstance(table, bytes) else table.encode())
        return read_measurements(path, case, dict(map(parse_column, columns)), area, rate)

    return read


@pytest.fixture
def refusal(read):
    def refusal(*arguments, **options):
        with pytest.raises(CaseError) as caught:
            read(*arguments, **options)
        return str(caught.value)

    return refusal


def assert_is_clean(found):
    [only] = found
    assert (only.key, list(only.inputs), only.errors, only.directions) == ("capacitance", [E], None, None)
    assert only.inputs[E].tolist() == POTENTIALS
    assert only.values == pytest.approx(CAPACITANCES, rel=1e-14)


def with_cells(rows, before="", after=""):
    return "".join(f"{before}{row}{after}\n" for row in rows.split())


@pytest.mark.parametrize(
    "table",
    [
        HEAD + ROWS,
        (HEAD + ROWS).encode("utf-16"),
        (HEAD + ROWS).encode("cp1252"),
        (HEAD + ROWS).replace(",", ";").replace(".", ","),
        (HEAD + ROWS).replace(",", "\t").replace(".", ","),
        "# " + (HEAD + ROWS).replace(",", "  "),
        "Run 3\n25,0.1,7\ngain,10\n" * 30 + HEAD + "\n" + ROWS,
        "E,C\nmV,uF/cm2\n" + IN_MILLIVOLTS,
        "E/V,C/F m-2\n0.1,0.2\n-0.25,0.215\n0.1,0.01125\n",
        "E/V,C/F\n0.1,1e-5\n-0.25,1.075e-5\n0.1,5.625e-7\n",
        "E_mV,Cdl_uF_per_cm2\n" + IN_MILLIVOLTS,
        "E (mV vs. Ag/AgCl (3 M KCl)),C / µF cm⁻²\n" + IN_MILLIVOLTS,
        "E vs Ag/AgCl / mV,Differential capacitance [μFcm-2]\n" + IN_MILLIVOLTS,
        "Electrode potential (mV) vs SCE,C/(µF/cm^2)\n" + IN_MILLIVOLTS,
        "Potential applied (V),c (µF/cm2)\n" + ROWS,
        "electrode.potential (mV),capacitance (µF/cm2)\n" + IN_MILLIVOLTS,
        "potential,capacitance\n100 mV,20 µF/cm2\n-0.25 V,0.215 F/m2\n0.1 V,1.125 µF/cm2\n",
    ],
    ids=lambda table: "",
)
def test_same_numbers_as_the_clean_table(table, read):
    found = read(table)
    assert_is_clean(found)
    assert found[0].notes == ()


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ("E vs Ag/AgCl,C (µF/cm2)\n" + ROWS, "has no unit, and is taken to be in V"),
        ("POTENTIAL (MV),CAPACITANCE (UF/CM2)\n" + IN_MILLIVOLTS, "is taken to be in mV"),
        ("E,C\nMV,UF/CM2\n" + IN_MILLIVOLTS, "is taken to be in mV"),
        ("POTENTIAL,C (F/M2)\n100 MV,0.2\n-250MV,0.215\n100 MV,0.01125\n", "is taken to be in mV"),
        ("date," + HEAD + with_cells(ROWS, "2024-03-04 10:15,"), "columns not used: 'date'"),
        ("T (s)," + HEAD + with_cells(ROWS, "4,"), "columns not used: 'T (s)'"),
        ("control/V," + HEAD + with_cells(ROWS, "4,"), "columns not used: 'control/V'"),
        ("error," + HEAD + with_cells(ROWS, "0,"), "columns not used: 'error'"),
        ("pH," + HEAD + with_cells(ROWS, ","), "columns not used: 'pH'"),
        (HEAD[:-1] + ",error (mV)\n" + with_cells(ROWS, after=",2"), "columns not used: 'error (mV)'"),
        (HEAD + "0.3,\n,7\nNaN,1\n0.2,#N/A\n0.2,n/a\n0.4\n" + ROWS, "6 rows skipped for empty cells (lines 2, 3, 4,"),
        (HEAD + ROWS + "Exported by Kim\n", "left out (line 5): 'Exported by Kim'"),
        ("run," + HEAD + with_cells(ROWS, "a,") + "Mean,0,14\n", "left out (line 5): 'Mean 0 14'"),
        (HEAD + ROWS.replace("\n", "\n" + HEAD, 1), "2 tables with the same headings were joined (lines 1, 3)"),
        ("0.5,30\n" + HEAD + ROWS, "above the headings, on line 1, are left out"),
        (HEAD + "raw,smoothed\n" + ROWS, "below the headings are left out (line 2)"),
    ],
    ids=lambda value: "",
)
def test_what_is_assumed_or_left_out_is_noted(table, note, read):
    found = read(table)
    assert_is_clean(found)
    assert note in "\n".join(found[0].notes)


def test_rows_keep_their_lines(read):
    [found] = read("title\n" + HEAD + "0.1,20\n\n# again\n0.2,\n0.1,20\n")
    assert found.lines.tolist() == [3, 7]


def test_inputs_are_in_the_units_of_the_case(read):
    table = "c (mM),pH,T (°C),thickness (nm),electrolyte.valences[0],Electrode.Sigma (µC/cm2),ionised fraction (%)\n"
    [found] = read(table + "100,4.5,25,1.236,2,3,40\n")
    assert {key: values[0] for key, values in found.inputs.items()} == {
        "electrolyte.concentration": 0.1,
        "electrolyte.pH": 4.5,
        "electrolyte.temperature": 298.15,
        "sam.thickness": 12.36,
        "electrolyte.valences.0": 2,
        "electrode.surface_charge": 0.03,
    }
    assert (found.key, found.values[0]) == ("ionised_fraction", 0.4)
    in_si = load_case({"units": "si", "sam": {"thickness": "12 Å"}, "electrolyte": {"concentration": 0.1}})
    [found] = read("thickness (nm),debye_length (Å)\n2,10\n", case=in_si)
    assert (found.inputs["sam.thickness"][0], found.values[0]) == (2e-9, 1e-9)


def test_inputs_in_capitals(read):
    [found] = read("CONCENTRATION (MM),THICKNESS (M),PH,SITE_POTENTIAL (MV)\n100,1e-9,7,-50\n")
    assert ([values[0] for values in found.inputs.values()], found.values[0]) == ([0.1, 10, 7], -0.05)


def test_megavolts_are_possible_without_an_electrolyte(refusal):
    gap = load_case({"domain": {"x": [0, 1]}, "mesh": {"cells": 4}, "boundaries": {"all": {"potential": 0}}})
    assert "millivolts or megavolts" in refusal("PERMITTIVITY,POTENTIAL_MAX (MV)\n2,1\n", case=gap)


def test_a_concentration_as_a_number_density(read):
    [found] = read("c (cm-3),flow_in,N (1/cm3),C (F/m2)\n6.02214076e19,3,1e15,0.2\n")
    assert {key: values[0] for key, values in found.inputs.items()} == {"electrolyte.concentration": 0.1}


def test_each_measured_column_has_its_own_rows_and_errors(read):
    table = "pH,C (µF),sd,apparent_pKa.acid,site_potential (mV),apparent_pKa.acid error\n4,10,1,,5,\n5,20,2,6.5,7,0.1\n"
    capacitance, pka, site = read(table)
    assert (capacitance.values, capacitance.errors) == (pytest.approx([0.2, 0.4]), pytest.approx([0.02, 0.04]))
    assert (pka.key, pka.lines.tolist(), pka.errors.tolist()) == ("apparent_pKa.acid", [3], [0.1])
    assert (site.values.tolist(), site.errors) == ([0.005, 0.007], None)


@pytest.mark.parametrize(("heading", "error"), [("error (F/m2)", 5), ("C_err", 0.05), ("uncertainty (%)", 0.01)])
def test_an_error_has_its_own_unit_or_that_of_its_column(heading, error, read):
    assert read(f"E (V),C (µF/cm2),{heading}\n0.1,20,5\n")[0].errors == pytest.approx([error])


@pytest.mark.parametrize("varied", ["electrode.potential", "electrode.surface_charge"])
def test_the_summary_of_a_sweep_is_data(varied, tmp_path):
    (tmp_path / "case.yaml").write_text("sam: {thickness: 12, smeared: true}\nelectrolyte: {concentration: 0.1}")
    options = ["--vary", f"{varied}=-0.01,0.02", "--vary", "electrolyte.concentration=10mM", "--no-plots"]
    poisson("sweep", "case.yaml", *options, "--jobs", "1", "-o", "out", cwd=tmp_path)
    path = tmp_path / "out" / "summary.csv"
    found = {each.key: each for each in read_measurements(path, FILM, {}, None, None)}
    headings, *rows = (line.split(",") for line in path.read_text(encoding="utf-8").splitlines())
    assert {"capacitance", "electrode_potential", "debye_length"} <= set(found)
    assert not {"iterations", "residual", "error_estimate"} & set(found)
    for key, each in found.items():
        assert each.values.tolist() == [float(row[headings.index(key)]) for row in rows]
        inputs = {name: values.tolist() for name, values in each.inputs.items()}
        assert inputs == {varied: [-0.01, 0.02], "electrolyte.concentration": [0.01, 0.01]}


def test_a_general_case_has_its_own_keys(read):
    [found] = read("permittivity,probe.middle (mV)\n2,30\n", case=load_case(CONFIGS / "two_electrodes.yaml"))
    assert (found.inputs["permittivity"][0], found.key) == (2, "probe.middle")


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (ROWS, ["1=potential", "2=capacitance (µF/cm2)"]),
        ("a,b\n" + IN_MILLIVOLTS, ["a=electrode.potential (mV)", "B=capacitance [uF/cm2]"]),
        ("E (MV),C (1e-6 F/cm2)\n" + IN_MILLIVOLTS, ["E=potential (mV)", "2=capacitance (µF/cm2)"]),
        ("Cs/µF,<Ewe>/V,Cp/µF/cm2,<I>/mA\n" + with_cells(ROWS, "9,", ",3"), ["Cp=capacitance"]),
        ("Cs/µF,<Ewe>/V,Cp/µF/cm2\n" + with_cells(ROWS, "9,"), ["Cs/µF=ignore", "absent=pH"]),
        ("Ewe/V,control/V,C (µF/cm2)\n" + with_cells(ROWS, "9,"), ["control=potential"]),
        ("E vs RHE (V),E vs SCE (V),C (µF/cm2)\n" + with_cells(ROWS, "9,"), ["E vs SCE=potential"]),
        ("c,E (V),C\n" + with_cells(ROWS, "9,"), ["c=ignore", "C=capacitance (µF/cm2)"]),
    ],
    ids=lambda value: "",
)
def test_a_choice_beats_a_guess(table, columns, read):
    assert_is_clean(read(table, columns))


def test_rows_with_empty_cells_do_not_hide_the_start_of_a_table_with_no_headings(read):
    [found] = read("a,0.1,20\nb,0.2,\nc,0.3,21\nd,0.4,22\n", ["2=potential", "3=capacitance (F/m2)"])
    assert found.lines.tolist() == [1, 3, 4]


def test_which_choices_a_table_takes(tmp_path):
    (tmp_path / "data.csv").write_text("<Ewe>/V,Cs/µF\n" + ROWS, encoding="utf-8")
    columns = {"Cs": "capacitance", "Cp": "ignore", "<Ewe>": "potential", "3": "pH"}
    assert matched_columns(tmp_path / "data.csv", FILM, columns) == {"Cs", "<Ewe>"}


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ("E/V,Cs/µF,Cp/µF\n" + with_cells(ROWS, after=",9"), "'Cs/µF=capacitance' or --column 'Cp/µF=capacitance'"),
        ("E/V,C/µF,C/µF\n" + with_cells(ROWS, after=",9"), "'2=capacitance' or --column '3=capacitance'"),
        ("E/V,C/µF,I/mA\n" + with_cells(ROWS, after=",9"), "'C/µF=capacitance'"),
        ("E/V,capacitance\n" + ROWS, "'capacitance=capacitance (µF/cm2)'"),
        ("E/V,Kapazität (µF)\n" + ROWS, "'Kapazität (µF)=capacitance'"),
        ("E/V,C (furlong)\n" + ROWS, "'C (furlong)=capacitance (µF/cm2)'"),
        ("control/V,C/µF\n" + ROWS, "'control/V=electrode.potential'"),
        ("-potential (V),C/µF\n" + ROWS, "'-potential (V)=electrode.potential'"),
        ("potential,C/µF\n" + IN_MILLIVOLTS, "'potential=electrode.potential (mV)'"),
        ("electrode_potential,C/µF\n" + ROWS, "'electrode_potential=electrode.potential'"),
        ("concentration,C/µF\n" + ROWS, "'concentration=electrolyte.concentration (M)'"),
        ("NaF (mM)," + HEAD + with_cells(ROWS, "5,"), "'NaF (mM)=electrolyte.concentration'"),
        ("temperature," + HEAD + with_cells(ROWS, "25,"), "'temperature=electrolyte.temperature (°C)'"),
        ("T," + HEAD + with_cells(ROWS, "300,"), "'T=electrolyte.temperature (K)'"),
        ("error,pH,C/µF,site_potential\n1,4,20,0.1\n2,5,21,0.2\n", "'error=error of capacitance'"),
    ],
    ids=lambda value: "",
)
def test_an_unclear_column_gets_the_headings_and_an_option_that_works(table, advice, read, refusal):
    message = refusal(table)
    assert f"--column {advice}" in message
    assert all(repr(heading) in message.partition("The headings are")[2] for heading in table.split("\n")[0].split(","))
    assert read(table, re.findall(r"--column '(.*?)'", message)[:1])


@pytest.mark.parametrize(
    ("table", "columns", "expected"),
    [
        (ROWS, [], "--column '1=electrode.potential (V)' --column '2=capacitance (µF/cm2)'. The 2 columns have no"),
        (HEAD + ROWS + "0.3,2O\n", [], "csv:5: found '2O'"),
        (HEAD + "#DIV/0!,1\n" + ROWS, [], "csv:2: found '#DIV/0!'"),
        (HEAD + "0.1,inf\n" + ROWS, [], "csv:2: found 'inf'"),
        (HEAD + ROWS + "0,3,20\n", [], "csv:5: found 3 cells, where the table has 2"),
        ("E/V,C/µF,pH\n" + ROWS, [], "found 3 headings over rows of 2 cells"),
        (HEAD + ROWS + "second run\n" + ROWS, [], "csv:5: found 1 cell"),
        ("n," + HEAD[:-1] + ",scan\n" + with_cells(ROWS, "1,", ",1") + "0.1,20,1\n", [], "csv:5: found 3 cells"),
        (HEAD + ROWS + '0.1,"1,250"\n', [], "csv:5: '1,250' is ambiguous"),
        (HEAD + ROWS + "# " + HEAD.replace("(V)", "(mV)") + IN_MILLIVOLTS, [], "csv:5: these headings differ"),
        ("E/V,C/µF,error\n0.1,20,1\n0.2,21,0\n", [], "csv:3: an error must be above zero"),
        ("E/V,I\n" + ROWS, [], "--column 'I=current (µA/cm2)'"),
        ("pH,I/A\n" + ROWS, [], "a current needs the potential"),
        ("E/V,I/A\n0.1,1\n0.1,2\n", [], "never changes"),
        ("sam.thicknes," + HEAD + with_cells(ROWS, "5,"), [], "cannot tell what column 'sam.thicknes' holds"),
        ("electrolyte.model,pH,C/µF\nlinear,4,20\nsteric,4,21\n", [], "'electrolyte.model=ignore'"),
        ("E/V,C/µF,scan\n0.1,,1\n,20,1\n", [], "no row has a number"),
        (HEAD + ROWS, ["1=sam.thicknes"], "did you mean thickness"),
        (HEAD + ROWS, ["1=electrolyte.model"], "not a key that holds a number"),
        (HEAD + ROWS, ["2=capacitance (V)"], "'V' is not a unit of capacitance"),
        (HEAD + ROWS, ["1=potential (mV)"], "is in V, but --column says mV"),
        (HEAD + ROWS, ["1=pH"], "this is a pure number"),
        (HEAD + ROWS, ["1=potential", "potential=pH"], "twice"),
    ],
    ids=lambda value: "",
)
def test_refusal(table, columns, expected, refusal):
    assert expected in refusal(table, columns)


def test_farads_need_an_area_and_currents_a_scan_rate(read, refusal):
    assert "--area 0.1241cm2" in refusal("E/V,C/µF\n" + ROWS, area=None)
    assert "--area 0.1241cm2" in refusal("E/V,I/µA\n0.1,1\n0.2,1\n", area=None)
    assert "--scan-rate 10mV/s" in refusal("E/V,I/µA\n0.1,1\n0.2,1\n", rate=None)
    [found] = read("E/V,j (µA/cm²),error\n0.1,1,0.1\n0.2,1,0.1\n", area=None)
    assert (found.values, found.errors) == (pytest.approx([0.5, 0.5]), pytest.approx([0.05, 0.05]))


def test_options():
    assert [parse_area(text) for text in ("0.1241cm2", "12,41 mm²", "1.241e-5 m^2")] == [1.241e-5] * 3
    assert [parse_scan_rate(text) for text in ("10mV/s", "0.01 V s-1")] == [0.01] * 2
    assert parse_column(" C (f=1 kHz) = capacitance ") == ("C (f=1 kHz)", "capacitance")


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (parse_area, "0.1241", "--area 0.1241cm2"),
        (parse_area, "3 mm", "unit of a length"),
        (parse_area, "0cm2", "above zero"),
        (parse_scan_rate, "10", "--scan-rate 10mV/s"),
        (parse_scan_rate, "10MV/s", "megavolts"),
        (parse_column, "Cs", "HEADING=KEY"),
    ],
)
def test_refused_options(parse, text, expected):
    with pytest.raises(CaseError, match=re.escape(expected)):
        parse(text)


def voltammogram(step=0.005):
    """From the middle down, up and down again. The capacitance has a peak."""
    legs = [(-1, 0.2), (1, 0.8), (-1, 0.8), (1, 0.3)]
    directions = np.concatenate([[-1], *(np.full(round(span / step), sign) for sign, span in legs)])
    potential = np.cumsum(directions) * step + step - 0.1
    capacitance = 0.2 + np.exp(-((potential / 0.1) ** 2))
    time = np.arange(len(potential)) * step / RATE
    return time, potential, capacitance * AREA * RATE * directions, capacitance, directions


@pytest.mark.parametrize("step", [0.005, 0.1])
@pytest.mark.parametrize(
    ("write", "options"),
    [
        *((write, {}) for write in (write_clean, *WRITERS.values())),
        (write_biologic, {"decimal": "."}),
        (write_gamry, {"decimal": ",", "curves": 5}),
        (write_nova, {"separator": "\t", "decimal": ","}),
    ],
)
def test_each_instrument_gives_the_same_numbers(write, options, step, tmp_path):
    time, potential, current, capacitance, directions = voltammogram(step)
    path = write(tmp_path / "scan", time, potential, current, **options)
    [found] = read_measurements(path, FILM, {}, AREA, RATE)
    assert (found.key, list(found.inputs), found.errors) == ("total_capacitance", [E], None)
    assert found.inputs[E] == pytest.approx(potential, abs=1e-9)
    assert found.values == pytest.approx(capacitance, rel=1e-8)
    assert found.directions.tolist() == directions.tolist()
    notes = "\n".join(found.notes)
    assert ("sign was reversed" in notes) == (write is WRITERS["chi.txt"])
    assert ("the table on line 11, headed 'Pt T Vf Vm" in notes) == (write is write_gamry)
    assert "scan rate" not in notes


def scan_table(**columns):
    units = {"t": "s", "E": "V", "I": "A"}
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(f"{name} ({units[name]})" for name in columns), *rows])


@pytest.mark.parametrize(("noise", "stair"), [(0.002, 1e-9), (0, 0.01), (0.0005, 0.005)])
def test_directions_survive_noise_and_stairs(noise, stair, read):
    time, potential, current, _, directions = voltammogram(0.0005)
    rough = np.round(potential / stair) * stair + np.random.default_rng(1).normal(0, noise, len(potential))
    [found] = read(scan_table(t=time, E=rough, I=current))
    assert np.count_nonzero(np.diff(found.directions)) == 3
    assert np.count_nonzero(found.directions != directions) <= 6
    assert found.notes == ()


def test_times_restore_the_order_of_sorted_rows(read, refusal):
    time, potential, current, capacitance, _ = voltammogram()
    shuffled = np.random.default_rng(1).permutation(len(time))
    for order in (np.argsort(potential), shuffled, np.arange(len(time))[::-1]):
        [found] = read(scan_table(t=time[order], E=potential[order], I=current[order]))
        assert (found.values, found.notes) == (pytest.approx(capacitance), ())
    for order in (np.argsort(potential), shuffled):
        assert "order in which they were measured" in refusal(scan_table(E=potential[order], I=current[order]))


def test_times_may_restart(read):
    time, potential, current, capacitance, _ = voltammogram()
    [found] = read(scan_table(t=time % 40, E=potential, I=current))
    assert found.values == pytest.approx(capacitance)


def test_a_jump_back_to_the_start_is_not_a_scan(read):
    potential = np.tile(np.linspace(0, 0.5, 20), 3)
    assert set(read(scan_table(E=potential, I=np.full(60, 1e-6)))[0].directions) == {1}


def test_a_steady_current_does_not_reverse_the_sign(read):
    _, potential, current, _, directions = voltammogram()
    [found] = read(scan_table(E=potential, I=current + 1e-5))
    assert found.values == pytest.approx((current + 1e-5) * directions / AREA / RATE)
    assert "negative capacitance" in found.notes[0]


def test_a_held_potential_is_noted(read):
    potential = np.r_[np.zeros(40), np.linspace(0, 0.5, 101)]
    assert "held in about 41 rows" in read(scan_table(E=potential, I=np.full(141, 1e-6)))[0].notes[0]


@pytest.mark.parametrize("heading", ["buffer pH", "pH of buffer", "pH (measured)", "solution_pH"])
def test_a_heading_with_the_word_ph_is_a_ph(heading, read):
    [found] = read(f"Sample\t{heading}\tC_dl (nF)\tStd. Dev. (nF)\nA1\t2\t150\t1\nA1\t12\t160\t2\n")
    assert found.inputs["electrolyte.pH"].tolist() == [2, 12]
    assert found.errors == pytest.approx([2e-5, 4e-5])


@pytest.mark.parametrize("heading", ["buffer pH shift", "ΔpH", "signal at pH 7", "sensor pH (Hz)"])
def test_what_only_mentions_the_ph_is_none(heading, read):
    assert_is_clean(read(f"{heading},{HEAD}{with_cells(ROWS, '4,')}"))


def test_hints_name_every_unknown_heading_and_guess_only_from_units(read, refusal):
    both = refusal("Spannung [mV],Strom [µA]\n" + ROWS)
    assert "--column 'Spannung [mV]=electrode.potential' --column 'Strom [µA]=current'" in both
    assert "--column 'Säure=KEY'" in refusal("Säure,C (nF)\n" + ROWS)
    assert "--column 'Strom=KEY' --column 'Spannung=KEY'" in refusal("Strom,Spannung\n" + ROWS)
    assert "'signal=KEY', where KEY is such as capacitance (µF/cm2)" in refusal("E/V,signal\n" + ROWS)
    assert_is_clean(read("x,signal\n" + ROWS, ["x=potential (V)", "signal=capacitance (µF/cm2)"]))
    [found] = read("E (V),C (nF),Fehler (nF)\n" + with_cells(ROWS, after=",1"))
    assert any("add --column 'Fehler (nF)=error'" in note for note in found.notes)
