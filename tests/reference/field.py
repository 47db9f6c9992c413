"""A solved potential, and how it responds to a little more charge."""

from functools import cached_property

import numpy as np

from .constants import UNIT_CHARGE, UNIT_SHEET


class Field:
    def __init__(self, modes, panels, values, electrode, charges):
        self.modes, self.panels, self.values = modes, panels, values
        self.electrode, self.charges = electrode, charges
        self.film = modes.film
        self.profile = values.mean(axis=(0, 1))
        self.sheets = charges * UNIT_CHARGE / self.film.site_area
        self.screening = modes.ions.respond(self.profile)[1]  # that of the plane-mean potential

    def mean(self, z):
        """The plane-mean potential."""
        modes = self.modes
        coupling = modes.coupling(self.panels, z)
        total = coupling @ self.profile
        if z >= modes.top:
            return total
        total += sum(sheet * modes.dry_green(z, at) for sheet, at in zip(self.sheets, modes.heights, strict=True))
        return total + self.electrode * (1 - coupling[0] if self.film.held else modes.dry_green(z, 0) / UNIT_SHEET)

    @property
    def electrode_potential(self):
        return self.electrode if self.film.held else self.mean(0)

    @property
    def electrode_charge(self):
        """By neutrality, if it was not given."""
        if not self.film.held:
            return self.electrode
        tail = -self.film.solvent * self.modes.ions.kappa * self.profile[-1]
        ions = self.panels.weights @ self.modes.ions.respond(self.values)[0].mean(axis=(0, 1)) + tail
        return -UNIT_SHEET * (ions + self.panels.fixed_charge.sum() + self.sheets.sum())

    @cached_property
    def _spectrum(self):
        return self.modes.forward(self.values)

    def ripple(self, points, z):
        """What the ions add to the lateral modes of the bare lattice, as a mean over (x, y) points."""
        modes = self.modes
        if modes.flat or z > self.panels.edges[-1]:
            return 0.0
        wet = max(z, modes.top)
        bare = sum(q * modes.stack.green(modes.k, wet, at) for q, at in zip(self.charges, modes.heights, strict=True))
        added = self._spectrum @ self.panels.interpolation([wet])[0] - UNIT_CHARGE * bare * modes.structure
        added *= modes.stack.transfer(modes.k, z, wet)
        added[0, 0] = 0
        added[:, 1:] *= 2  # each stands for ±k
        return np.mean([(added * np.exp(1j * (modes.kx * x + modes.ky * y))).sum().real for x, y in points])

    def _inverse(self, k, admittance):
        diagonal = self.modes.diagonal(self.panels, k, admittance)
        return self.panels.inverse(diagonal + self.panels.weights * self.screening)

    def stern_green(self, k, admittance):
        """G(k) on the Stern plane, with the plane-mean screening above and the given admittance below."""
        loads = np.zeros((len(k), self.panels.size))
        loads[:, 0] = 1
        return self._inverse(k, admittance)(loads)[:, 0]

    def sheet_response(self, heights):
        """The plane mean at each height, per uniform unit sheet at each."""
        modes = self.modes
        couplings = np.array([modes.coupling(self.panels, z) for z in heights])
        wet = couplings @ self._inverse(modes.k[0, 0], modes.admittance[0, 0])(couplings.T)
        return wet + [[modes.dry_green(z, source) for source in heights] for z in heights]
