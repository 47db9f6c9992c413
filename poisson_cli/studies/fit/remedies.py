"""Advice for a poor fit: effects that the model may lack, each with the pattern that it would leave in the residuals.

A pattern, one of a `Remedy`'s `shapes`, is the first-order change of the model's curve if the effect were added.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from poisson_cli.studies.fit.fit_data import Remedy

_GRID_POINTS = 300  # on which a branch is differentiated
_FEWEST_ROWS = 5  # of a branch that has a shape
_NARROWINGS = (1.5, 2.5)  # factors of a wave's width, for a misfit that is too large for a derivative to describe
_USUAL_CPE_FREQUENCY = 1e3  # Hz

LAG = (
    "the measured peaks lie further apart than the model's, which suggests a slow reaction or a resistance; "
    "free the group's rate_constant, or cell.resistance"
)
_SPREAD = "the measured wave is broader than the model's, which suggests that the sites differ; free the group's spread"
_NARROW = (
    "the measured wave is narrower than the model's; free the group's spread if it has one, "
    "or its pairing, since ion pairs screen the charges; or check its electrons"
)
_RESISTANCE = "the real part is off at high frequencies; free cell.resistance"
_LEAK = "a current leaks through at low frequencies; free cell.leak"
_DISPERSION = "the capacitance falls steadily with the frequency; free cell.cpe_exponent"
_INDUCTANCE = "the highest frequencies look inductive, as leads do; leave them out with --window"
_RELAXATION = (
    "a part of the capacitance relaxes within the spectrum, as a reaction's does; "
    "free the rate_constant, spread or share of a group that reacts, or add such a group"
)


def _derivatives(potentials: np.ndarray, currents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivatives of the current by the potential, along one branch."""
    grid = np.linspace(potentials.min(), potentials.max(), min(_GRID_POINTS, len(np.unique(potentials))))
    order = np.argsort(potentials)
    first = np.gradient(np.interp(grid, potentials[order], currents[order]), grid)
    second = np.gradient(first, grid)
    # At its very ends a branch may hold the jump of the charging current, which is no part of the wave.
    first[:2] = first[-2:] = second[:3] = second[-3:] = 0.0
    return np.interp(potentials, grid, first), np.interp(potentials, grid, second)


def _narrowing(potentials: np.ndarray, currents: np.ndarray, factor: float) -> np.ndarray:
    """How the currents of one branch change if its wave, which is positive, is squeezed about its peak."""
    order = np.argsort(potentials)
    wave = currents - np.quantile(currents, 0.1)  # less the charging current
    peak = potentials[wave.argmax()]
    squeezed = factor * np.interp(peak + factor * (potentials - peak), potentials[order], wave[order], left=0, right=0)
    return np.asarray(squeezed - wave)


def wave_remedies(
    potentials: np.ndarray,
    directions: np.ndarray,
    currents: np.ndarray,
    branches: Sequence[np.ndarray],
    baseline_degree: int | None,
) -> Iterator[Remedy]:
    """The remedies for a voltammogram whose model has these `currents`. Their shapes are unweighted currents."""
    slopes = np.zeros(len(currents))
    curvatures = np.zeros(len(currents))
    narrowings = np.zeros((len(currents), len(_NARROWINGS)))
    for branch in branches:
        if len(np.unique(potentials[branch])) < _FEWEST_ROWS:
            continue
        slopes[branch], curvatures[branch] = _derivatives(potentials[branch], currents[branch])
        sign = directions[branch[0]]
        for number, factor in enumerate(_NARROWINGS):
            narrowings[branch, number] = sign * _narrowing(potentials[branch], sign * currents[branch], factor)

    degree = 1 if baseline_degree is None else baseline_degree + 1
    powers = np.vander(potentials - potentials.mean(), degree + 1)
    background = np.hstack([powers * (directions == direction)[:, None] for direction in (1, -1)])
    kind = "a slope or an offset" if baseline_degree is None else "more than the baseline follows"
    yield Remedy(f"the background has {kind}; try --baseline {degree}", background)
    # A wave that comes later moves along the scan. One that is smeared gains its second derivative.
    yield Remedy(LAG, (-directions * slopes)[:, None], is_one_sided=True)
    yield Remedy(_SPREAD, curvatures[:, None], is_one_sided=True)
    yield Remedy(_NARROW, np.column_stack([-curvatures, narrowings]), is_one_sided=True)


def spectrum_remedies(frequencies: np.ndarray, impedances: np.ndarray) -> Iterator[Remedy]:
    """The remedies for a spectrum whose model has these impedances. Their shapes are unweighted impedances."""
    s = 1j * frequencies  # iω / 2π, since the size of a shape does not matter
    of_interface = impedances - impedances.real.min()  # without the series resistance
    # An admittance δY across the interface changes its impedance by −Z² δY.
    per_admittance = -(of_interface**2)
    yield Remedy(_RESISTANCE, np.ones((len(s), 1), complex))
    yield Remedy(_INDUCTANCE, s[:, None], is_one_sided=True)
    yield Remedy(_LEAK, per_admittance[:, None], is_one_sided=True)
    # The derivative of the film's own admittance, which goes as s to the exponent, as that falls below 1.
    dispersion = -s * np.log(s / _USUAL_CPE_FREQUENCY)
    yield Remedy(_DISPERSION, (per_admittance * dispersion)[:, None], is_one_sided=True)
    half_decades = np.arange(np.log10(frequencies.min()) + 0.5, np.log10(frequencies.max()) - 0.5, 0.5)
    for corner in 10**half_decades:  # Debye's relaxation, at each of several frequencies
        yield Remedy(_RELAXATION, (per_admittance * s / (1 + s / corner))[:, None], is_alternative=True)
