"""Starting points for field lines, at equal steps of flux along an equipotential. Points are complex numbers here."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class EquipotentialPiece:
    """One connected piece of an equipotential."""

    points: np.ndarray
    fluxes: np.ndarray  # between each point and the next

    def seeds(self, flux_per_line: float) -> np.ndarray:
        """Points about `flux_per_line` apart in flux, placed so as to keep any mirror symmetry of the problem."""
        total, is_loop = self.fluxes.sum(), self.points[0] == self.points[-1]
        count = 2 * round(total / flux_per_line / 2) if is_loop else round(total / flux_per_line)
        if not count:
            return self.points[:0]
        passed, shares = np.append(0, self.fluxes.cumsum()) / total, (np.arange(count) + 0.5) / count
        if is_loop:
            # A loop's first point is arbitrary, so start from the phase of the first Fourier harmonic of x against
            # flux. That harmonic has its crest or its zero on any mirror line.
            middles, x = (passed[1:] + passed[:-1]) / 2, (self.points[1:] + self.points[:-1]).real
            harmonic = np.sum((x - np.average(x, weights=self.fluxes)) * np.exp(2j * np.pi * middles) * self.fluxes)
            shares = (shares + np.angle(harmonic) / (2 * np.pi)) % 1
        return np.asarray(np.interp(shares, passed, self.points))
