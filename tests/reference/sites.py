"""The potential that a group feels on its site, and its self-energy."""

from functools import cached_property

import numpy as np

from .constants import UNIT_CHARGE
from .hankel import radial_rule
from .lattice import Lattice
from .stack import Stack

_CLEARANCE = 0.5  # Å


class Sites:
    """Each matrix is the potential at one group's height, per e on every site at another's."""

    def __init__(self, film):
        self.film, self.lattice = film, Lattice(film)
        self.stack, self.metal = Stack(film, film.held), Stack(film, True)
        self.k, self.weights = radial_rule(1e6, 0.2)
        self.corrected = film.ionisation == "corrected" and any(group.reacts for group in film.groups)
        self.gap = film.stern_plane - max(film.heights, default=-np.inf)
        exact = film.smeared or film.model == "linear" or (film.model == "fixed" and not self.corrected)
        charged = any(any(group.states) for group in film.groups)
        if charged and not exact and self.gap < _CLEARANCE - 1e-9:
            raise ValueError(f"point charges must lie {_CLEARANCE} Å below the Stern plane, unless the ions are linear")

    def _matrix(self, entry):
        return UNIT_CHARGE * np.array([[entry(z, source) for source in self.film.heights] for z in self.film.heights])

    @cached_property
    def _others(self):
        return self._matrix(lambda z, source: self.lattice.others(self.stack, z, source))

    @cached_property
    def _with_images(self):
        """Adds the site's own charges, less the Coulomb term 1/(2 ε̄ k) of those at the same height."""

        def own(z, source):
            coulomb = 1 / (2 * self.stack.permittivity(z) * self.k) if z == source else 0
            return self.weights @ (self.stack.green(self.k, z, source) - coulomb)

        return self._others + self._matrix(own)

    @cached_property
    def _without_own_site(self):
        """G has a metal electrode. Under a uniformly charged one, the difference of the two images is left over."""
        if self.film.held:
            return self._others
        return self._others + self._matrix(
            lambda z, source: self.weights @ (self.stack.green(self.k, z, source) - self.metal.green(self.k, z, source))
        )

    @cached_property
    def _born_weights(self):
        """W = ½ e² ∫ d²k/(2π)² exp(−π k² R²/4) [G − 1/(2 ε k)]: all but the bracket, for each group."""
        radii = np.array([group.radius for group in self.film.groups])
        return UNIT_CHARGE / 2 * self.weights * np.exp(-np.pi * np.outer(radii, self.k) ** 2 / 4)

    @cached_property
    def _bare_self_energy(self):
        greens = np.array([self.metal.green(self.k, z, z) for z in self.film.heights])
        return (self._born_weights * (greens - 1 / (2 * self.film.solvent * self.k))).sum(axis=1)

    @cached_property
    def _stern_terms(self):
        """For the modes that reach the ions: k, the admittance below, the bare G, and the transfer to each group."""
        k, top = self.k[self.k < 14 / self.gap], self.film.stern_plane
        transfers = np.array([self.metal.transfer(k, z, top) for z in self.film.heights])
        return k, self.metal.below(k, top), self.metal.green(k, top, top), transfers

    def _smooth(self, field):
        return np.array([field.mean(z) + field.ripple(self.lattice.sites, z) for z in self.film.heights])

    def site_potentials(self, field):
        """The potential at each group, less its own Coulomb term."""
        return self._smooth(field) + (0 if self.film.smeared else self._with_images @ field.charges)

    def felt(self, field):
        """The potential that drives each group's reaction, W/e, and the lattice's matrix in that potential."""
        count = len(self.film.groups)
        if self.film.smeared:
            return self.site_potentials(field), np.zeros(count), np.zeros((count, count))
        if not self.corrected:
            return self.site_potentials(field), np.zeros(count), self._with_images
        matrix, self_energy = self._without_own_site, self._bare_self_energy
        if self.film.model != "linear":
            # The ions change G(z, z′) by t(z) t(z′) times what they change on the Stern plane.
            k, admittance, bare, transfers = self._stern_terms
            change = field.stern_green(k, admittance) - bare
            matrix = matrix - UNIT_CHARGE * (transfers * change * self.weights[: len(k)]) @ transfers.T
            self_energy = self_energy + (self._born_weights[:, : len(k)] * transfers**2) @ change
        return self._smooth(field) + matrix @ field.charges, self_energy, matrix
