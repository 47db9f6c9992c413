"""A film's cell, voltammogram and impedance spectrum: their rules, and what they become."""

import math

from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.problem.experiments import Cell, Spectrum, Voltammogram
from poisson_cli.problem.limits import MAX_CYCLES, MAX_FREQUENCIES, MAX_SCAN_VOLTS, MAX_VOLTAMMOGRAM_POINTS

_SQUARE_CENTIMETRE = 1e-4  # m²


def check_voltammogram(case: Values, reading: Reading) -> None:
    if "voltammogram" not in case:
        return
    scan = case["voltammogram"]
    span = abs(scan["to"] - scan["from"])
    if not span:
        reading.refuse("voltammogram.to", "the scan would turn where it starts; give another potential than from")
    elif span > MAX_SCAN_VOLTS:
        message = f"the scan spans {span:g} V, and at most {MAX_SCAN_VOLTS} V are served"
        reading.refuse("voltammogram.to", f"{message}; bare potentials are in V, so write mV if you meant that")
    elif scan["cycles"] > MAX_CYCLES:
        reading.refuse("voltammogram.cycles", f"found {scan['cycles']:,}; give at most {MAX_CYCLES:,}")
    elif 2 * scan["cycles"] * span / scan["step"] > MAX_VOLTAMMOGRAM_POINTS:
        message = f"the voltammogram would have more than {MAX_VOLTAMMOGRAM_POINTS:,} points"
        reading.refuse("voltammogram.step", f"{message}; give a longer step, or fewer cycles")
    elif scan["step"] > span:
        message = f"a step of {scan['step']:g} V is longer than the scan, of {span:g} V"
        reading.refuse("voltammogram.step", f"{message}; give a shorter one, and write mV if you meant that")
    if "impedance" not in case and case.get("cell", {}).get("cpe_exponent", 1) != 1:
        reading.warn("cell.cpe_exponent", "has no effect on a voltammogram; it acts in impedances alone")


def check_spectrum(case: Values, reading: Reading) -> None:
    spectrum = build_spectrum(case)
    if spectrum is not None and spectrum.frequency_count > MAX_FREQUENCIES:
        reading.refuse("impedance.per_decade", f"the spectrum would have more than {MAX_FREQUENCIES:,} frequencies")


def check_ions_can_follow(case: Values, reading: Reading) -> None:
    for name in ("voltammogram", "impedance"):
        if name in case and "profile" in case["electrolyte"]:
            reading.refuse(name, "the ions of a profile table cannot follow the potential; remove one of them")


RULES = (check_voltammogram, check_spectrum, check_ions_can_follow)


def build_cell(case: Values) -> Cell:
    if "cell" not in case:
        return Cell()
    cell = case["cell"]
    return Cell(
        area=cell["area"] * _SQUARE_CENTIMETRE,
        resistance=cell["resistance"],
        leak=math.inf if cell["leak"] == "none" else cell["leak"],
        cpe_exponent=cell["cpe_exponent"],
        cpe_frequency=cell["cpe_frequency"],
    )


def build_voltammogram(case: Values) -> Voltammogram | None:
    if "voltammogram" not in case:
        return None
    scan = case["voltammogram"]
    return Voltammogram(scan["from"], scan["to"], scan["scan_rate"], scan["cycles"], scan["step"])


def build_spectrum(case: Values) -> Spectrum | None:
    if "impedance" not in case:
        return None
    spectrum = case["impedance"]
    return Spectrum(spectrum["from"], spectrum["to"], spectrum["per_decade"])
