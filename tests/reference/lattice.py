"""Ewald's sum for a lattice of point charges in flat layers.

A smooth window w(k) splits the Green's function g. The part g w is summed over the reciprocal lattice. The part
g (1 − w) is short-ranged in real space, so only the nearest site adds it, as a Hankel transform.
"""

import itertools

import numpy as np
from scipy.special import erfc, j0

from .hankel import radial_rule

_CUTOFF = 100  # the window has closed at k = _CUTOFF / reach


def _window(k, reach):
    """What this leaves out is about exp(−25) beyond a lateral distance `reach`."""
    return erfc(k * reach / 10 - 5) / 2


class Lattice:
    """Sums are for a unit charge on each site, and leave out the plane mean."""

    def __init__(self, film):
        self.cell = np.array(film.cell, float)
        self.area = self.cell.prod()
        self.sites = np.array(film.sites, float) * self.cell
        pairs = (np.hypot(*self._wrap(a - b)) for a, b in itertools.combinations(self.sites, 2))
        self.spacing = min(*self.cell, *pairs)

    def _wrap(self, shift):
        return shift - self.cell * np.round(shift / self.cell)

    def structure(self, kx, ky):
        """The Fourier coefficients of the sites' density: Σ exp(−i k·r) / area."""
        return sum(np.exp(-1j * (kx * x + ky * y)) for x, y in self.sites) / self.area

    def _half_plane(self, reach):
        """One of each pair ±k of the reciprocal lattice, inside the window."""
        nx, ny = (_CUTOFF / reach * self.cell / (2 * np.pi)).astype(int)
        i, j = np.mgrid[0 : nx + 1, -ny : ny + 1]
        kx, ky = 2 * np.pi * i / self.cell[0], 2 * np.pi * j / self.cell[1]
        keep = ((i > 0) | (j > 0)) & (np.hypot(kx, ky) < _CUTOFF / reach)
        return kx[keep], ky[keep]

    def others(self, stack, z, source):
        """The potential over a site from all other sites, as a mean over sites: Σ g w − ∫ g w d²k/(2π)²."""
        kx, ky = self._half_plane(self.spacing)
        pairs = 2 * abs(self.structure(kx, ky)) ** 2 * self.area / len(self.sites)
        k, weights = radial_rule(_CUTOFF / self.spacing, 0.05)
        k, weights = np.concatenate([np.hypot(kx, ky), k]), np.concatenate([pairs, -weights])
        return weights @ (stack.green(k, z, source) * _window(k, self.spacing))

    def potential(self, stack, x, y, z, source):
        """The potential at a point, from all sites."""
        reach = self.spacing / 2
        kx, ky = self._half_plane(reach)
        k = np.hypot(kx, ky)
        waves = 2 * (self.structure(kx, ky) * np.exp(1j * (kx * x + ky * y))).real
        total = waves @ (stack.green(k, z, source) * _window(k, reach))
        distance = np.hypot(*self._wrap(self.sites - (x, y)).T).min()
        if distance < reach:
            separation = max(distance, abs(z - source))
            if separation < 1e-9:
                raise ValueError("the potential on a point charge is infinite")
            # A second window, whose reach is the distance itself, ends the oscillating integral at no cost.
            k, weights = radial_rule(_CUTOFF / min(separation, reach), 0.03)
            rest = _window(k, distance) - _window(k, reach)
            total += weights @ (stack.green(k, z, source) * rest * j0(k * distance))
        return total
