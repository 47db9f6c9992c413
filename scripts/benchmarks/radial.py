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

    def derivatives(r: np.ndarray, state: np.ndarray) -> np.ndarray:
        """ψ'' + 2ψ'/r = κ² sinh ψ, as a system of the first order."""
        psi, slope = state
        return np.vstack([slope, kappa**2 * np.sinh(psi) - 2 * slope / r])

    def boundary_residuals(at_surface: np.ndarray, far_out: np.ndarray) -> np.ndarray:
        """Gauss's law gives the slope at the surface, and ψ vanishes far out."""
        return np.array([at_surface[1] - surface_slope, far_out[0]])

    guess = np.zeros((2, len(radii)))
    solution = integrate.solve_bvp(derivatives, boundary_residuals, radii, guess, tol=1e-8, max_nodes=100_000)
    if not solution.success:
        raise InvalidMeasurement(f"the radial solution failed: {solution.message}")
    return THERMAL_VOLTAGE * float(solution.sol(cases.PROBE_DISTANCE)[0])
