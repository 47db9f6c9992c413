"""Quadrature over the plane of lateral wavenumbers."""

import numpy as np


def radial_rule(largest, step):
    """Points and weights for ∫ f(k) d²k/(2π)², for an f that has died away by k = `largest`.

    It is the trapezoidal rule in t, with k = k₀ exp(t − exp(−t)): even in ln k above k₀, and quick to reach 0.
    """
    knee = 1e-4
    t = np.arange(-3, np.log(largest / knee) + step, step)
    k = knee * np.exp(t - np.exp(-t))
    return k, step * (1 + np.exp(-t)) * k * k / (2 * np.pi)
