"""The lateral Fourier modes in which the electrolyte is solved, and what the dry layers do to each."""

import math

import numpy as np
from scipy import fft

from .constants import UNIT_CHARGE, UNIT_SHEET
from .ions import Ions
from .lattice import Lattice
from .stack import Stack


def lateral_shape(film, refinement):
    """Odd counts of points along x and y. A mode reaches the ions weakened by exp(−k gap)."""
    charged = [z for z, group in zip(film.heights, film.groups, strict=True) if group.share and any(group.states)]
    if film.smeared or film.model in ("linear", "fixed") or not charged:
        return 1, 1
    gap = film.stern_plane - max(charged)
    largest = refinement * 9 / gap
    return tuple(2 * math.ceil(largest * side / (2 * math.pi)) + 1 for side in film.cell)


class Modes:
    """The dry layers leave each mode a Robin condition on the Stern plane: ε ∂φ/∂z = admittance φ − load."""

    def __init__(self, film, shape):
        self.film, self.shape = film, shape
        self.ions, self.stack = Ions(film), Stack(film, film.held)
        self.flat = shape == (1, 1)
        self.heights, self.top = np.array(film.heights), film.stern_plane
        self.elastance = max(self.stack.elastance(self.top), 1e-14)  # with no dry layer, a penalty holds the potential
        self.kx = 2 * np.pi * fft.fftfreq(shape[0], film.cell[0] / shape[0])[:, None]
        self.ky = 2 * np.pi * fft.rfftfreq(shape[1], film.cell[1] / shape[1])
        self.k = np.maximum(np.hypot(self.kx, self.ky), 1e-12)
        self.admittance = self.stack.below(self.k, self.top)
        self.admittance[0, 0] = 1 / self.elastance if film.held else 0
        if not self.flat:
            self.structure = Lattice(film).structure(self.kx, self.ky)
            self.structure[0, 0] = 0
            self._reaching = np.stack([self.stack.transfer(self.k, z, self.top) for z in self.heights], axis=-1)

    def forward(self, values):
        return values if self.flat else fft.rfft2(values, axes=(0, 1), norm="forward")

    def back(self, spectrum):
        return spectrum if self.flat else fft.irfft2(spectrum, self.shape, axes=(0, 1), norm="forward")

    def diagonal(self, panels, k, admittance):
        """ε k², with the dry layers below and the Debye–Hückel tail above."""
        diagonal = np.multiply.outer(k * k, panels.mass)
        diagonal[..., 0] += admittance
        diagonal[..., -1] += self.film.solvent * np.hypot(k, self.ions.kappa)
        return diagonal

    def coupling(self, panels, z):
        """The nodal loads of a uniform unit sheet at z. By reciprocity, they also give the plane mean there."""
        if z > self.top:
            return panels.interpolation([z])[0] * np.exp(-self.ions.kappa * max(z - panels.edges[-1], 0))
        loads = np.zeros(panels.size)
        loads[0] = self.stack.elastance(z) / self.elastance if self.film.held and z < self.top else 1
        return loads

    def dry_green(self, z, source):
        """The potential of a uniform unit sheet, with the Stern plane at 0 V."""
        if max(z, source) >= self.top:
            return 0.0
        low, high = sorted((self.stack.elastance(z), self.stack.elastance(source)))
        return (self.elastance - high) * (low / self.elastance if self.film.held else 1)

    def loads(self, panels, electrode, charges):
        """All fixed charge, by mode. `electrode` is its potential or its charge; `charges` are in e per site."""
        loads = np.zeros((*self.k.shape, panels.size), float if self.flat else complex)
        if not self.flat:
            loads[..., 0] = self.structure * (self._reaching @ charges) * UNIT_CHARGE
        loads[0, 0] += panels.fixed_charge
        loads[0, 0, 0] += electrode / (self.elastance if self.film.held else UNIT_SHEET)
        for z, charge in zip(self.heights, charges, strict=True):
            loads[0, 0] += self.coupling(panels, z) * charge * UNIT_CHARGE / self.film.site_area
        return loads
