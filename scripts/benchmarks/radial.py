"""The charged ball without a mesh: the Poisson–Boltzmann equation along one radius."""

import math

import numpy as np
from scipy import constants, integrate

from benchmarks import cases
from benchmarks.bench import InvalidMeasurement

THERMAL_VOLTAGE = constants.k * cases.TEMPERATURE / constants.e


def probe_potential() -> float:
    """In volts, with the salt unbounded. The box's faces are so far out that they change it by about 0.01%."""
    bjerrum = constants.e / (4 * math.pi * constants.epsilon_0 * cases.WATER_PERMITTIVITY * THERMAL_VOLTAGE) * 1e10
    kappa = math.sqrt(8 * math.pi * bjerrum * cases.CONCENTRATION * constants.N_A * 1e-27)
    surface_slope = -cases.BALL_CHARGE * bjerrum / cases.BALL_RADIUS**2
    radii = np.linspace(cases.BALL_RADIUS, cases.BALL_RADIUS + 20 / kappa, 400)
    solution = integrate.solve_bvp(
        lambda r, psi: np.vstack([psi[1], kappa**2 * np.sinh(psi[0]) - 2 * psi[1] / r]),
        lambda surface, far: np.array([surface[1] - surface_slope, far[0]]),
        radii,
        np.zeros((2, len(radii))),
        tol=1e-8,
        max_nodes=100_000,
    )
    if not solution.success:
        raise InvalidMeasurement(f"the radial solution failed: {solution.message}")
    return THERMAL_VOLTAGE * float(solution.sol(cases.PROBE_DISTANCE)[0])
