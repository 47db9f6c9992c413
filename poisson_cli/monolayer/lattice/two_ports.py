"""The Green's function of a layered medium, by transfer matrices.

G(k; z, z′) is the potential at z of a unit sheet of charge at z′ that varies sideways with wavenumber k. It obeys
−(ε G′)′ + (ε k² + s) G = δ(z − z′), where s = εκ² is the ions' screening. The far face is grounded, and the electrode
is grounded if `held` and insulating if not.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_VALUES_AT_ONCE = 100_000


class _TwoPort(NamedTuple):
    """(ε φ′, φ) at the top is [[a, b], [c, d]] / fade times that at the bottom. The determinant of the whole is 1."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    fade: np.ndarray


def _chained(pieces: np.ndarray) -> _TwoPort:
    """The product of `pieces[:, i]`, from the bottom up. Neighbours are paired, so the loop is short."""
    while (count := pieces.shape[1]) > 1:
        low, high = _TwoPort(*pieces[:, 0 : count - 1 : 2]), _TwoPort(*pieces[:, 1::2])
        paired = np.empty((5, (count + 1) // 2, pieces.shape[2]))
        paired[:, -1] = pieces[:, -1]  # an odd one out waits for the next round
        products = paired[:, : count // 2]
        products[0], products[1] = high.a * low.a + high.b * low.c, high.a * low.b + high.b * low.d
        products[2], products[3] = high.c * low.a + high.d * low.c, high.c * low.b + high.d * low.d
        products[4] = high.fade * low.fade
        products *= 1 / products[0]  # against overflow
        pieces = paired
    return _TwoPort(*pieces[:, 0])


def _green_between(sections: list[_TwoPort], held: bool) -> np.ndarray:
    """At the joints of the sections, with shape (joints, joints, modes)."""
    count, one, zero = len(sections) - 1, np.ones_like(sections[0].a), np.zeros_like(sections[0].a)
    green = np.empty((count, count, len(one)))
    flux, potential = one, zero
    admittances_above = []
    for a, b, c, d, _ in sections[:0:-1]:
        flux, potential = (d * flux + b * potential) / (c * flux + a * potential), one
        admittances_above.append(flux)
    flux, potential = (one, zero) if held else (zero, one)
    decays = np.empty((count, len(one)))  # the potential at each joint below, over that at this one
    for joint, (a, b, c, d, fade) in enumerate(sections[:-1]):
        top = c * flux + d * potential
        flux, potential = (a * flux + b * potential) / top, one
        decays[:joint] *= fade / top
        decays[joint] = 1.0
        green[joint, : joint + 1] = green[: joint + 1, joint] = decays[: joint + 1] / (flux + admittances_above.pop())
    return green


def _green(
    pieces_for: Callable[[np.ndarray], np.ndarray], modes: np.ndarray, tops: np.ndarray, heights: np.ndarray, held: bool
) -> np.ndarray:
    """Each of `heights` is one of the pieces' `tops`."""
    joints, which = np.unique(np.searchsorted(tops, heights) + 1, return_inverse=True)
    parts = [
        _green_between([_chained(section) for section in np.split(pieces_for(some), joints, axis=1)], held)
        for some in np.array_split(modes, min(len(modes), math.ceil(len(modes) * len(tops) / _VALUES_AT_ONCE)))
    ]
    return np.concatenate(parts, axis=2)[np.ix_(which, which)]


@dataclass(frozen=True, eq=False)
class Medium:
    """Slabs between `bounds`, each with its own permittivity and screening."""

    bounds: np.ndarray
    permittivity: np.ndarray
    screening: np.ndarray

    def snapped(self, heights: Sequence[float] | np.ndarray) -> np.ndarray:
        """A height that only rounding parts from an interface lies on it."""
        nearest = self.bounds[np.abs(np.subtract.outer(heights, self.bounds)).argmin(axis=1)]
        return np.where(np.abs(nearest - heights) <= 1e-9 * self.bounds[-1], nearest, heights)

    def split_at(self, heights: np.ndarray) -> "Medium":
        bounds = np.union1d(self.bounds, heights)
        slab = np.searchsorted(self.bounds, bounds[:-1], side="right") - 1
        return Medium(bounds, self.permittivity[slab], self.screening[slab])

    def admittance(self, k: np.ndarray, slabs: Iterable[int], grounded: bool) -> np.ndarray:
        """Flux over potential, looking through these slabs, which are listed from the far end."""
        flux, potential = (np.ones_like(k), np.zeros_like(k)) if grounded else (np.zeros_like(k), np.ones_like(k))
        for slab in slabs:
            epsilon = self.permittivity[slab]
            decay = np.sqrt(k**2 + self.screening[slab] / epsilon)
            tanh = np.tanh(decay * (self.bounds[slab + 1] - self.bounds[slab]))
            flux, potential = flux + potential * epsilon * decay * tanh, potential + flux * tanh / (epsilon * decay)
        return flux / potential

    def green(self, k: np.ndarray, heights: np.ndarray, held: bool) -> np.ndarray:
        """G, exactly, with shape (heights, heights, k)."""
        slabs = self.split_at(heights)
        epsilon, thickness = slabs.permittivity[:, None], np.diff(slabs.bounds)[:, None]

        def pieces_for(some: np.ndarray) -> np.ndarray:
            decay = np.sqrt(some**2 + slabs.screening[:, None] / epsilon)
            tanh, one = np.tanh(decay * thickness), np.ones(decay.shape)
            sech = np.exp(-decay * thickness) * (1 + tanh)
            return np.array([one, epsilon * decay * tanh, tanh / (epsilon * decay), one, sech])

        return _green(pieces_for, k, slabs.bounds[1:], heights, held)

    def mesh_green(self, eigenvalues: np.ndarray, heights: np.ndarray, held: bool) -> np.ndarray:
        """G of the finite-volume equations with nodes at `bounds`, and with `eigenvalues` in place of k².

        They are a ladder: each step is a resistor, and each node has a shunt. A height is a tap on its resistor.
        """
        steps, taps = np.diff(self.bounds), self.split_at(heights)
        lateral, sink = np.zeros((2, len(taps.bounds)))
        nodes = np.searchsorted(taps.bounds, self.bounds)
        lateral[nodes], sink[nodes] = (
            np.convolve(each * steps, [0.5, 0.5]) for each in (self.permittivity, self.screening)
        )
        resistance = np.append(0.0, np.diff(taps.bounds) / taps.permittivity)[:, None]

        def pieces_for(some: np.ndarray) -> np.ndarray:
            shunt = some * lateral[:, None] + sink[:, None]
            one = np.ones(shunt.shape)
            return np.array([1 + shunt * resistance, shunt, one * resistance, one, one])

        return _green(pieces_for, eigenvalues, taps.bounds, heights, held)
