"""Writes a voltammogram, given in s, V and A, as each of four instruments exports it. Each writer returns the path."""

import numpy as np


def _saved(path, lines, encoding):
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding))
    return path


def _wide(value):
    """With a three-digit exponent."""
    mantissa, exponent = f"{value:.9E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


def write_clean(path, time, potential, current):
    rows = (f"{t:.9e},{e:.9e},{i:.9e}" for t, e, i in zip(time, potential, current, strict=True))
    return _saved(path, ["time (s),potential (V),current (A)", *rows], "utf-8")


def write_biologic(path, time, potential, current, decimal=","):
    settings = [
        "",
        "Cyclic Voltammetry",
        "",
        "Run on channel : 1 (SN 1234)",
        "Ewe ctrl range : min = -2.50 V, max = 2.50 V",
        "Acquisition started on : 03/04/2024 10:15:00",
        "Saved on :",
        "\tFile : gold 1.mpr",
        "Electrode surface area : 0.001 cm²",
        *(f"{name:20}{value:20}" for name, value in [("Ei (V)", "0.000"), ("dE/dt", "20.000"), ("dE/dt unit", "mV/s")]),
        *(f"{f'E{number} (V)':20}{number / 10:<20.3f}{number / 5:<20.3f}" for number in range(1, 30)),
        "",
    ]
    headings = "mode\tox/red\terror\tcontrol changes\tcounter inc.\ttime/s\tcontrol/V\t<Ewe>/V\t<I>/mA\tcycle number\t"
    headings += "(Q-Qo)/C\tI Range\tCapacitance charge/µF\tP/W\t"
    rows = [
        "\t".join(["2", str(int(i > 0)), "0", "1", "0", *map(_wide, (t, e + 0.002, e, i * 1e3, 1, i * t)), "41"])
        + f"\t{_wide(0)}\t{_wide(e * i)}"
        for t, e, i in zip(time, potential, current, strict=True)
    ]
    lines = ["EC-Lab ASCII FILE", f"Nb header lines : {len(settings) + 3}", *settings, headings, *rows]
    return _saved(path, [line if "inc." in line else line.replace(".", decimal) for line in lines], "cp1252")


def write_gamry(path, time, potential, current, decimal=".", curves=2):
    lines = [
        "EXPLAIN",
        "TAG\tCV",
        "TITLE\tLABEL\tCyclic Voltammetry\tTest &Identifier",
        "DATE\tLABEL\t3/4/2024\tDate",
        "NOTES\tNOTES\t1\t&Notes...",
        "\tgold, 25 °C",
        "VINIT\tPOTEN\t0.00000E+000\tF\tInitial &E (V)",
        "SCANRATE\tQUANT\t2.00000E+001\t&Scan Rate (mV/s)",
        "CONDIT\tTWOPARAM\tF\t1.50000E+001\t0.00000E+000\tConditionin&g\tTime(s)\tE(V)",
        "OCVCURVE\tTABLE\t3",
        "\tPt\tT\tVf\tVm\tAch\tOver\tTemp",
        "\t#\ts\tV vs. Ref.\tV\tV\tbits\tdeg C",
        *(f"\t{row}\t{row / 4}\t{_wide(0.21)}\t{_wide(0.21)}\t{_wide(0)}\t...........\t-327.75" for row in range(3)),
        "EOC\tQUANT\t0.21\tOpen Circuit (V)",
        "PSTATMODEL\tIQUANT\t5\tPstat Model",
    ]
    for number, rows in enumerate(np.array_split(np.arange(len(time)), curves), 1):
        lines += [
            f"CURVE{number}\tTABLE",
            "\tPt\tT\tVf\tIm\tVu\tSig\tAch\tIERange\tOver\tTemp",
            "\t#\ts\tV vs. Ref.\tA\tV\tV\tV\t#\tbits\tdeg C",
        ]
        for row in rows:
            numbers = map(_wide, (time[row], potential[row], current[row], 0, potential[row] + 0.002, 0))
            lines.append("\t".join(["", str(row), *numbers, "6", "...........", "-327.75"]))
    lines.append("EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted")
    local = [line if "vs." in line else line.replace(".", decimal).replace(decimal * 11, "." * 11) for line in lines]
    return _saved(path, local, "cp1252")


def write_chi(path, time, potential, current, sign=-1):
    """There are no times. By default a cathodic current is positive."""
    lines = [
        "Mar. 4, 2024   10:15:00",
        "Cyclic Voltammetry",
        "File: gold 1.bin",
        "Instrument Model:  CHI660E",
        "",
        f"Init E (V) = {potential[0]:.3f}",
        f"High E (V) = {max(potential):.3f}",
        "Segment = 2",
        "Quiet Time (sec) = 2",
        "Sensitivity (A/V) = 1e-6",
        "",
        "Segment 1:",
        "Ep = 0.250V",
        "ip = -1.234e-6A",
        "",
        "Potential/V, Current/A",
        "",
        *(f"{e:.9f}, {sign * i:.9e}" for e, i in zip(potential, current, strict=True)),
    ]
    return _saved(path, lines, "ascii")


def write_nova(path, time, potential, current, separator=";", decimal="."):
    headings = ["Potential applied (V)", "Time (s)", "WE(1).Current (A)", "WE(1).Potential (V)", "Scan", "Index"]
    rows = [
        separator.join(f"{value:.10G}".replace(".", decimal) for value in (e + 0.002, t, i, e, 1, index))
        for index, (t, e, i) in enumerate(zip(time, potential, current, strict=True), 1)
    ]
    return _saved(path, [separator.join(headings), *rows], "utf-8-sig")


WRITERS = {"biologic.mpt": write_biologic, "gamry.DTA": write_gamry, "chi.txt": write_chi, "nova.txt": write_nova}
