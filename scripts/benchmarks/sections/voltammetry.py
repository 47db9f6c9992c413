"""Voltammograms: a smeared film's against ElectroKitty, and a lattice's against the default run."""

import itertools
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import constants
from scipy.integrate import cumulative_simpson

from benchmarks.bench import Bench, InvalidMeasurement, MissingPeer, medians, seconds_of, warm_up
from benchmarks.cases import CONFIGS, DEFAULT_CASE, CaseData
from benchmarks.peers.electrokitty_couple import IdealCouple, electrokitty_currents
from benchmarks.processes import run
from benchmarks.table import Report, Row, at_most, duration, figure
from poisson_cli import Result, load_case, solve

sys.path.append(str(Path(__file__).parents[3] / "tests"))
from reference.smeared_film import Cell, SmearedFilm, SmearedGroup
from reference.voltammetry import voltammogram

_ACCURACY = 1e-3  # of the peak current
_MOST_SUBSTEPS = 100  # of ElectroKitty's, to one row of the voltammogram
_CM2 = 1e-4  # m²

_THICKNESS = 14.0  # Å
_PERMITTIVITY = 2.5
_CONDUCTING = 1e12  # a permittivity of the solution that leaves no potential at the sites, and so no interaction
_COUPLE = IdealCouple(
    coverage=1e-6,
    formal_potential=0.3,
    rate_constant=50.0,
    transfer_coefficient=0.5,
    capacitance=constants.epsilon_0 * _PERMITTIVITY / (_THICKNESS * constants.angstrom),
    area=0.2 * _CM2,
    resistance=100.0,
    temperature=298.15,
    start=-0.1,
    vertex=0.7,
    scan_rate=2.0,
)

_SCAN = {"voltammogram.from": -0.1, "voltammogram.to": 0.9, "voltammogram.scan_rate": 1, "cell.area": "1 cm2"}
# For each lattice, the charge in C/m² that its couple passes when all of it is oxidised.
_FARADAIC_CHARGES = {"ferrocene": 0.2 * 4.6e-10 / _CM2 * constants.e * constants.N_A, "titration": 0.0}
_ALLOWED_SHIFT = 0.3e-3  # V
_NEW_TEMPERATURES = itertools.count(298.15, 1e-6)


def _solved(case: CaseData | Path, overrides: CaseData | None = None) -> Result:
    return solve(load_case(case, overrides or {}))


def _ideal_case() -> CaseData:
    group = {
        "charge": 0,
        "formal_potential": _COUPLE.formal_potential,
        "rate_constant": _COUPLE.rate_constant,
        "transfer_coefficient": _COUPLE.transfer_coefficient,
    }
    return {
        "sam": {
            "thickness": _THICKNESS,
            "permittivity": _PERMITTIVITY,
            "coverage": f"{_COUPLE.coverage * _CM2} mol/cm2",
            "smeared": True,
            "groups": [{"name": "couple", **group}],
        },
        "electrolyte": {"concentration": 0.1, "model": "linear", "stern_thickness": 0, "permittivity": _CONDUCTING},
        "cell": {"area": f"{_COUPLE.area / _CM2} cm2", "resistance": _COUPLE.resistance},
        "voltammogram": {"from": _COUPLE.start, "to": _COUPLE.vertex, "scan_rate": _COUPLE.scan_rate},
    }


def _reference_currents() -> np.ndarray:
    group = SmearedGroup(
        charge=0,
        coverage=_COUPLE.coverage * _CM2,
        formal_potential=_COUPLE.formal_potential,
        rate_constant=_COUPLE.rate_constant,
        transfer_coefficient=_COUPLE.transfer_coefficient,
    )
    film = SmearedFilm(((_THICKNESS, _PERMITTIVITY),), (group,), model="linear", stern=0, solvent=_CONDUCTING)
    cell = Cell(_COUPLE.area / _CM2, _COUPLE.resistance)
    return voltammogram(film, _COUPLE.start, _COUPLE.vertex, _COUPLE.scan_rate, cell).current


def _error(currents: np.ndarray, reference: np.ndarray) -> float:
    return np.abs(currents - reference).max() / np.abs(reference).max()


def _fewest_steps(reference: np.ndarray) -> tuple[int, float]:
    """With which ElectroKitty is accurate enough, and its error then. Every row of the reference is on a step."""
    for substeps in range(1, _MOST_SUBSTEPS + 1):
        steps = substeps * (len(reference) - 1)
        error = _error(electrokitty_currents(_COUPLE, steps)[::substeps], reference)
        if error <= _ACCURACY:
            return steps, error
    raise InvalidMeasurement(f"ElectroKitty is still off by {error:.1e} of the peak after {steps:,} steps")


def _smeared(bench: Bench) -> Report:
    case = _ideal_case()
    reference = _reference_currents()
    our_error = _error(_solved(case).curves["voltammogram"]["current"], reference)
    if not our_error <= _ACCURACY:
        raise InvalidMeasurement(f"the smeared voltammogram is off by {our_error:.1e} of its peak")
    try:
        steps, their_error = _fewest_steps(reference)
    except MissingPeer as advice:
        yield str(advice)
        return
    ours, theirs = medians(
        bench.repeats, partial(seconds_of, _solved, case), partial(seconds_of, electrokitty_currents, _COUPLE, steps)
    )
    against = f"ElectroKitty {duration(theirs)}"
    yield Row("A smeared film, to 0.1%: time", duration(ours), against, ours / theirs, at_most(0.2))
    yield f"we are off by {our_error:.1e} of the peak, and ElectroKitty by {their_error:.1e} with {steps:,} steps"


def _largest_shift(bench: Bench, case: Path) -> float:
    """In volts, between the charge that the rising scan has passed and that of direct solves at equilibrium."""
    curve = _solved(case, _SCAN).curves["voltammogram"]
    rising = slice(curve["potential"].argmax() + 1)
    scanned_charges = cumulative_simpson(curve["current"][rising] / _CM2, x=curve["time"][rising], initial=0)

    rows = np.linspace(0, len(scanned_charges) - 1, bench.size(11, 3)).round().astype(int)
    charges = []
    capacitances = []
    for potential in curve["potential"][rows].tolist():
        summary = _solved(case, {"electrode.potential": potential, "solver.tolerance": 1e-8}).summary
        faradaic = _FARADAIC_CHARGES[case.stem] * summary.get("ionised_fraction.ferrocene", 0.0)
        charges.append(summary["electrode_charge"] + faradaic)
        capacitances.append(summary.get("total_capacitance", summary["capacitance"]))
    direct_charges = np.subtract(charges, charges[0])
    return np.abs((scanned_charges[rows] - direct_charges) / capacitances).max()


def _seconds_in_process(case: Path, overrides: CaseData) -> float:
    """A process keeps the tables of its last lattices, so each run is given a film that it has not seen."""
    return seconds_of(_solved, case, overrides | {"electrolyte.temperature": next(_NEW_TEMPERATURES)})


def _seconds_of_command(bench: Bench, case: Path, overrides: CaseData) -> float:
    settings = [f"--set={key}={value}" for key, value in overrides.items()]
    return run(["poisson", "run", case, *settings, "-o", "result.h5", "--no-plots"], bench.folder).seconds


def _lattice(bench: Bench, name: str) -> Report:
    case = CONFIGS / f"{name}.yaml"
    clocks = {"within one process": _seconds_in_process, "as whole commands": partial(_seconds_of_command, bench)}
    for how, clock in clocks.items():
        sides = [partial(clock, case, _SCAN), partial(clock, DEFAULT_CASE, {})]
        warm_up(*sides)
        ours, default = medians(bench.repeats, *sides)
        against = f"default case {duration(default)}"
        yield Row(f"The lattice of `{name}`, {how}: time", duration(ours), against, ours / default, at_most(10))

    shift = _largest_shift(bench, case)
    what = f"The lattice of `{name}`, against 3-D solves: largest shift"
    allowed = f"allowed {figure(_ALLOWED_SHIFT * 1e3)} mV"
    yield Row(what, f"{figure(shift * 1e3)} mV", allowed, shift / _ALLOWED_SHIFT, at_most(1))


def measure(bench: Bench) -> Report:
    yield from _smeared(bench)
    for name in _FARADAIC_CHARGES:
        yield from _lattice(bench, name)
