"""The exact potential of one lateral Fourier mode in flat, linear layers.

A mode of wavenumber k varies as exp(±pz) in each layer, with p² = k² + κ². The admittance ε |∂φ/∂z| / φ is carried
through the layers as along a transmission line.
"""

import math

import numpy as np

from .film import snap
from .ions import Ions

_METAL = 1e30  # the admittance of a conductor


class Stack:
    """The film's layers. They hold ions only in the linear model, which they then solve exactly."""

    def __init__(self, film, held):
        self.electrode = _METAL if held else 0.0
        screening = Ions(film).bulk_screening if film.model == "linear" else 0
        dry = [*film.layers, (film.stern, film.stern_permittivity or film.solvent)]
        wet = [(layer[0], layer[2] if len(layer) > 2 else film.solvent) for layer in film.wet_layers]
        self.layers = []  # (bottom, top, ε, κ²)
        bottom = 0.0
        for index, (thickness, permittivity) in enumerate([*dry, *wet, (math.inf, film.solvent)]):
            top = snap(bottom + thickness)
            self.layers.append((bottom, top, permittivity, screening / permittivity if index >= len(dry) else 0))
            bottom = top

    def _between(self, low, high):
        for bottom, top, permittivity, kappa2 in self.layers:
            if (thickness := min(top, high) - max(bottom, low)) > 0:
                yield thickness, permittivity, kappa2

    @staticmethod
    def _cross(k, admittance, pieces):
        """The admittance after the pieces, and the potential before them over that after."""
        ratio = np.ones_like(k)
        for thickness, permittivity, kappa2 in pieces:
            p = np.sqrt(k * k + kappa2)
            own, tanh, decay = permittivity * p, np.tanh(p * thickness), np.exp(-p * thickness)
            divisor = 1 + admittance * tanh / own
            ratio = ratio * 2 * decay / (1 + decay * decay) / divisor
            admittance = (admittance + own * tanh) / divisor
        return admittance, ratio

    def below(self, k, z):
        """The admittance from z towards the electrode."""
        return self._cross(k, np.full_like(k, self.electrode), self._between(0, z))[0]

    def above(self, k, z):
        """The admittance from z towards the bulk."""
        return self._cross(k, np.zeros_like(k), reversed(list(self._between(z, math.inf))))[0]

    def transfer(self, k, low, high):
        """φ(low) / φ(high), with no charge below `high`."""
        return self._cross(k, self.below(k, low), self._between(low, high))[1]

    def green(self, k, z, source):
        """The potential at z of a unit sheet of wavenumber k > 0."""
        low, high = sorted((z, source))
        below, ratio = self._cross(k, self.below(k, low), self._between(low, high))
        return ratio / (below + self.above(k, high))

    def elastance(self, z):
        """∫ dz/ε from the electrode."""
        return sum(thickness / permittivity for thickness, permittivity, _ in self._between(0, z))

    def permittivity(self, z):
        """The local permittivity, which on an interface is the mean of the two."""
        sides = [permittivity for _, permittivity, _ in self._between(z - 1e-10, z + 1e-10)]
        return (sides[0] + sides[-1]) / 2
