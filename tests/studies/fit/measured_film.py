"""One redox film in a cell, as the independent reference would measure it, and the case that describes it."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import reference
from scipy.signal import lfilter
from studies.fit.made_up import write_table

RATE, FORMAL, COVERAGE, PERMITTIVITY, RESISTANCE = KEYS = (
    "sam.rate_constant",
    "sam.formal_potential",
    "sam.coverage",
    "sam.permittivity",
    "cell.resistance",
)
TRUTH = {RATE: 10, FORMAL: 0.3, COVERAGE: 1e-10, PERMITTIVITY: 2.5, RESISTANCE: 150}
COUPLE_KEYS = (RATE, FORMAL, COVERAGE)
AREA = 0.2  # cm²
HELD_AT = 0.33  # V, during a spectrum
FREQUENCIES = np.geomspace(1e5, 0.1, 61)
TOLERANCE = 1e-7  # of the reference's integrator

COUPLE = reference.SmearedGroup(0, 1e-10, formal_potential=0.3, rate_constant=10)
CELL = reference.Cell(AREA, resistance=150)
CASE = {
    "sam": {
        "thickness": 12,
        "permittivity": 2.5,
        "smeared": True,
        "coverage": 1e-10,
        "charge": 0,
        "formal_potential": 0.3,
        "rate_constant": 10,
    },
    "electrolyte": {"concentration": 1},
    "electrode": {"potential": HELD_AT},
    "cell": {"area": AREA, "resistance": 150},
}
AT_EQUILIBRIUM = {RATE: None, RESISTANCE: 0}  # overrides of that case
OFF = {RATE: 1, FORMAL: 0, COVERAGE: 3e-11}  # a start for the couple's keys


class Scan(NamedTuple):
    time: np.ndarray
    potential: np.ndarray
    current: np.ndarray

    def plus(self, current):
        return self._replace(current=self.current + current)

    def rows(self, chosen):
        return Scan(*(values[chosen] for values in self))


def film(salt=1, ph=None, **couple):
    """`couple` are changes to the usual one."""
    return reference.SmearedFilm(((12, 2.5),), (replace(COUPLE, **couple),), ions=((1, salt), (-1, salt)), ph=ph)


@cache
def scan(rate=1, resistance=150, cycles=1, **couple):
    """From −0.1 to 0.7 V and back, with a row every 5 mV."""
    cell = replace(CELL, resistance=resistance)
    found = reference.voltammogram(film(**couple), -0.1, 0.7, rate, cell, cycles, step=5e-3, tolerance=TOLERANCE)
    return Scan(found.time, found.potential, found.current)


def reversible_scan(rate):
    """At equilibrium. The first row has the current that flows once the scan has begun."""
    found = scan(1, resistance=0, rate_constant=None)
    current = np.concatenate([found.current[1:2], found.current[1:]])
    return Scan(found.time / rate, found.potential, current * rate)


@cache
def spectrum(potential=HELD_AT, **cell):
    return reference.impedance(film(), potential, FREQUENCIES, replace(CELL, **cell))


def noise(count, seed, correlation=0.0):
    """With a deviation of 1. Neighbours have that correlation, as in an autoregressive process of first order."""
    settling = 200
    kicks = np.random.default_rng(seed).normal(size=settling + count) * np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], kicks)[settling:]


def noisy(exact, seed=0, level=0.005, correlation=0.0):
    """`level` is a share of the peak."""
    return exact.plus(level * exact.current.max() * noise(len(exact.time), seed, correlation))


def sloping(exact):
    return exact.plus(exact.current.max() * (0.1 + 0.3 * exact.potential))


def noisy_spectrum(exact, seed=0, level=0.005):
    real, imaginary = noise(2 * len(exact), seed).reshape(2, -1)
    return exact * (1 + level * (real + 1j * imaginary))


def write_scan(path, measured, with_times=True):
    times = {"time (s)": measured.time} if with_times else {}
    return write_table(path, times | {"E (V)": measured.potential, "I (A)": measured.current})


def write_spectrum(path, impedances):
    return write_table(path, {"f (Hz)": FREQUENCIES, "Z' (Ω)": impedances.real, "Z'' (Ω)": impedances.imag})


def write_campaign(folder, seed):
    """Scans at three rates, each with its own noise and a sloping background, and a spectrum."""
    paths = []
    for number, (rate, level) in enumerate([(0.1, 0.03), (1, 0.01), (10, 0.005)]):
        measured = sloping(noisy(scan(rate), [seed, number], level))
        paths.append(write_scan(folder / f"scan{number}.csv", measured))
    return [*paths, write_spectrum(folder / "spectrum.csv", noisy_spectrum(spectrum(), [seed, 3], level=0.01))]


def values_of(outcome):
    return {key: found["value"] for key, found in outcome.summary["parameters"].items()}


def assert_exact(outcome, truth=TRUTH, rel=2e-3):
    """For data with no noise."""
    found = values_of(outcome)
    assert outcome.status == "converged", outcome.failure
    for key, value in found.items():
        assert abs(value / truth[key] - 1) < rel, found


def assert_within_bars(summary, truth=TRUTH, widest=0.05):
    """Within four standard errors, none of which is over that share of its value."""
    assert summary["status"] == "converged", summary
    for key, found in summary["parameters"].items():
        assert abs(found["value"] - truth[key]) < 4 * found["error"] < 4 * widest * truth[key], (key, found)


def notes_of(outcome, words):
    """The notes and warnings on how the data were read that hold these words."""
    return [str(finding) for finding in outcome.findings if words in str(finding)]
