"""Spectra, in each instrument's layout and each way to write a complex number."""

import re

import numpy as np
import pytest

from poisson_cli.tables.measurements import Measurements, Spectrum, Voltammogram

F = np.logspace(5, -1, 13)
Z = 50 + 1 / (1 / 2e6 + 2j * np.pi * F * 1e-6)
DEGREES = np.degrees(np.angle(Z))
SERIES_MICROFARADS = -1e6 / (2 * np.pi * F * Z.imag)


def rows(*columns, separator="\t"):
    cells = zip(*np.broadcast_arrays(*columns), strict=True)
    return "".join(separator.join(map(str, row)) + "\n" for row in cells)


def assert_is_the_spectrum(found):
    [only] = found
    assert isinstance(only, Spectrum)
    assert only.frequencies == pytest.approx(F, rel=1e-12)
    assert only.impedances == pytest.approx(Z, rel=1e-12)
    assert (only.is_times_area, only.inputs, set(only.cycles)) == (False, {}, {1})
    return only


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("f (Hz)\tZ' (Ω)\tZ'' (Ω)", (F, Z.real, Z.imag)),
        ("f (kHz)\tZ′ (kΩ)\t−Z″ (kΩ)", (F / 1e3, Z.real / 1e3, -Z.imag / 1e3)),
        ("Freq/Hz\tZ'/ohm\tZ\"/ohm", (F, Z.real, Z.imag)),
        ("frequency [Hz]\tRe(Z) [Ohm]\t-Im(Z) [Ohm]", (F, Z.real, -Z.imag)),
        ("FREQUENCY (HZ)\tZ_REAL (OHM)\tZ_IMAG (OHM)", (F, Z.real, Z.imag)),
        ("Frequency\tZre\tZimg", (F, Z.real, Z.imag)),
        ("Frequenz (Hz)\treal (ohms)\timaginary (ohms)", (F, Z.real, Z.imag)),
        ("f/Hz\t|Z|/Ω\tPhase(Z)/deg", (F, abs(Z), DEGREES)),
        ("f (Hz)\tZ (Ω)\t-Phase (°)", (F, abs(Z), -DEGREES)),
        ("freq / Hz\tneg. Phase / °\tZ / Ohm", (F, -DEGREES, abs(Z))),
        ("f (Hz)\tZmod (ohm)\tθ (rad)", (F, abs(Z), np.angle(Z))),
        ("f (Hz)\tZmod (ohm)\tphase", (F, abs(Z), DEGREES)),
    ],
)
def test_each_way_to_write_an_impedance(headings, columns, data):
    found = assert_is_the_spectrum(data(f"{headings}\n{rows(*columns)}"))
    assert (found.potentials, found.area, found.warnings) == (None, None, ())


BIOLOGIC_HEADINGS = "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t<Ewe>/V\t<I>/mA\tCs/µF\tCp/µF\t|Ewe|/V\tRe(M)\tIm(M)\tRwe/Ohm\t"
BIOLOGIC_ROWS = rows(F, Z.real, -Z.imag, 0.25, 1e-5, SERIES_MICROFARADS, 1, 0.01, 0, 0, 1e7)
BIOLOGIC = "EC-Lab ASCII FILE\nNb header lines : 5\nE (V)   0.25\nE range (V)  -2.5  2.5\n" + BIOLOGIC_HEADINGS
ZPLOT_HEADINGS = "  Freq(Hz)\tAmpl\tBias\tTime(Sec)\tZ'(a)\tZ''(b)\tGD\tErr\tRange"
LAYOUTS = {
    "BioLogic": f"{BIOLOGIC}\n{BIOLOGIC_ROWS}",
    "BioLogic, with stray headings": f"{BIOLOGIC}\tEwe-Ece/V\n{BIOLOGIC_ROWS}",
    "BioLogic, with a stray heading that we know": f"{BIOLOGIC}\ttime/s\n{BIOLOGIC_ROWS}".replace(".", ","),
    "CH Instruments": "A.C. Impedance\nInstrument Model:  CHI660E\nInit E (V) = 0.25\n\n"
    + "Freq/Hz, Z'/ohm, Z\"/ohm, Z/ohm, Phase/deg\n\n"
    + rows(F, Z.real, Z.imag, abs(Z), DEGREES, separator=", "),
    "Gamry, aborted": "EXPLAIN\nTAG\tEISPOT\nOCVCURVE\tTABLE\t2\n\tPt\tT\tVf\n\t#\ts\tV vs. Ref.\n"
    + rows("", [0, 1], [1, 2], 0.1)
    + "ZCURVE\tTABLE\n\tPt\tFreq\tZreal\tZimag\tZsig\tZmod\tZphz\tIdc\tVdc\n\t#\tHz\tohm\tohm\tV\tohm\t°\tA\tV\n"
    + rows("", np.arange(13), F, Z.real, Z.imag, 1, abs(Z), DEGREES, 1e-9, 0.25)
    + "EXPERIMENTABORTED\tTOGGLE\tT\nFRACURVE\tTABLE\t9\n\tPt\tT\tV\tI\n\t#\tS\tV\tA\n"
    + rows("", np.arange(9), np.arange(9), np.sin(np.arange(9)), 1e-8),
    "Parstat": "Potential (V)\tCurrent (A)\tElapsed Time (s)\tFrequency (Hz)\tZre (ohms)\tZim (ohms)\t|Vac| (V)\t\n"
    + rows([0.1, 0.15, 0.2], 1e-6, [1, 2, 3], 0, 0, 0, 0, "")
    + rows(0.25, 1e-9, np.arange(4, 17), F, Z.real, Z.imag, 0.01, ""),
    "VersaStudio": "<Application>\nName=VersaStudio\n</Application>\n<Segment1>\nType=2\n"
    + "Definition=Segment #, Point #, E(V), I(A), Frequency(Hz), E Real, Z Real, Z Imag, AC Amplitude, 0\n"
    + rows(0, np.arange(13), 0.25, 1e-9, F, 0.01, Z.real, Z.imag, 0.01, separator=",")
    + "</Segment1>\n<Graph1>\n"
    + "Colour=0,0,255\n" * 60,
    "ZPlot": f"ZPLOT2 ASCII\n  Data Points:  13\n{ZPLOT_HEADINGS}\nEnd Comments\n"
    + rows(F, 0.01, 0.25, 1, Z.real, Z.imag, 0, 0, 4),
    "Autolab": f'"Z60W Data File: Version 1.1"\n""\n0,2,0,1,0.1,10000\n13\n"{ZPLOT_HEADINGS.expandtabs()}"\n'
    + rows(F, 0, 0, 0, Z.real, Z.imag, 0, 0, 0, separator=","),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_instrument(name, data):
    found = assert_is_the_spectrum(data(LAYOUTS[name], scan_rate=0.1))
    assert found.warnings == ()
    assert found.potentials is None if name == "Autolab" else set(found.potentials) == {0.25}


def test_a_spectrum_is_never_a_capacitance(data, refused):
    assert_is_the_spectrum(data(LAYOUTS["BioLogic"], "Cs=capacitance", area=1e-4))
    messages = [
        refused(LAYOUTS["BioLogic"], "Cs=capacitance", "freq=ignore", area=1e-4),
        refused("f (Hz)\tE (V)\tCs (µF)\n" + rows(F, 0.25, SERIES_MICROFARADS), "Cs=capacitance", area=1e-4),
        refused("f (Hz)\tRealteil (Ω)\tImaginärteil (Ω)\n" + rows(F, Z.real, Z.imag)),
        refused(rows(F, Z.real, Z.imag)),
    ]
    assert not [message for message in messages if "capacitance" in message.partition("The headings")[0]]


def test_the_advice_for_a_table_with_no_headings_works(data, refused):
    table = rows(F, Z.real, Z.imag)
    assert_is_the_spectrum(data(table, *re.findall(r"--column '(.*?)'", refused(table))))


def test_a_capacitance_at_one_frequency_is_no_spectrum(data):
    [found] = data("f (Hz)\tE (V)\tC (F/m2)\n" + rows(1e3, [0.1, 0.2], 0.02))
    assert isinstance(found, Measurements)
    table = "f (Hz)\tE (V)\tZ' (Ω)\tZ'' (Ω)\tC (F/m2)\n" + rows(1e3, [0.1, 0.2], 50, -80, 0.02)
    assert data(table, "C=capacitance")[0].values.tolist() == [0.02, 0.02]
    assert data(table)[0].potentials.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("headings", "columns"), [("Frequency (Hz)\tZre (ohms)\tZim (ohms)", (0, 0, 0)), ("f (Hz)", (5e6 - np.arange(5),))]
)
def test_a_scan_with_idle_columns_or_a_quartz_balance_is_no_spectrum(headings, columns, data):
    [found] = data(f"E (V)\tI (A)\t{headings}\n" + rows(np.arange(5) / 10, 1e-6, *columns), scan_rate=0.1)
    assert isinstance(found, Voltammogram)


def test_a_minus_sign_that_the_heading_lacks(data):
    table = "f (Hz)\tZ' (Ω)\tZ'' (Ω)\n" + rows(F, Z.real, -Z.imag)
    [warning] = assert_is_the_spectrum(data(table)).warnings
    assert assert_is_the_spectrum(data(table, "3=-imaginary")).warnings == ()
    assert "--column '3=-imaginary part'" in warning
    [as_told] = data(table, "3=imaginary part")
    assert (as_told.impedances, len(as_told.warnings)) == (pytest.approx(Z.conj()), 1)


def test_small_phases_need_their_unit(refused):
    assert "deg or rad" in refused("f (Hz)\t|Z| (Ω)\tphase\n" + rows(F, abs(Z), np.angle(Z)))


@pytest.mark.parametrize("unit", ["Ω cm²", "Ω·cm2", "ohm-cm2", "Ohm.cm^2", "Ωcm²"])
def test_an_impedance_times_the_area(unit, data):
    [found] = data(f"f (Hz)\tZ' ({unit})\tZ'' ({unit})\n" + rows(F, Z.real, Z.imag))
    assert (found.is_times_area, found.impedances) == (True, pytest.approx(Z * 1e-4))


def test_spectra_at_several_potentials(data):
    wavering = np.linspace(-2e-4, 2e-4, 13)
    table = "E (V)\tpH\tf (Hz)\tZ' (Ω)\tZ'' (Ω)\n"
    table += "".join(rows(potential + wavering, 7, F, Z.real, Z.imag) for potential in (0.1, 0.102, 0.3))
    [found] = data(table)
    assert found.potentials == pytest.approx(np.repeat([0.1, 0.102, 0.3], 13))
    assert (found.cycles.tolist(), set(found.inputs["electrolyte.pH"])) == (np.repeat([1, 2, 3], 13).tolist(), {7})


def test_potentials_stepped_at_each_frequency_stay_apart(data):
    potentials = np.tile([0.1, 0.104], 13)
    table = "E (V)\tf (Hz)\tZ' (Ω)\tZ'' (Ω)\n" + rows(potentials, *np.repeat([F, Z.real, Z.imag], 2, axis=1))
    assert data(table)[0].potentials == pytest.approx(potentials)


def test_an_overloaded_row_is_left_out(data):
    table = "f (Hz)\tZ' (Ω)\tZ'' (Ω)\tOverload\n1e6\t1\t1\t1\n" + rows(F, Z.real, Z.imag, 0)
    assert "1 row marked as overloaded" in assert_is_the_spectrum(data(table)).warnings[0]


@pytest.mark.parametrize("imaginary", ["Z''", "-Z''"])
def test_palmsens_negates_the_imaginary_part_and_gives_an_amplitude(imaginary, data):
    headings = f"freq / Hz,neg. Phase / °,Idc / uA,Z / Ohm,Z' / Ohm,{imaginary} / Ohm,Eac / V\n"
    table = headings + rows(F, -DEGREES, 0.1, abs(Z), Z.real, -Z.imag, 0.01, separator=",")
    found = assert_is_the_spectrum(data(table))
    assert (found.potentials, found.notes, found.warnings) == (None, (), ())


def test_a_byte_order_mark_at_the_end_is_no_text(data):
    found = assert_is_the_spectrum(data("f (Hz)\tZ' (Ω)\tZ'' (Ω)\n" + rows(F, Z.real, Z.imag) + "\ufeff"))
    assert found.notes == ()
