"""Spectral elements along z in the electrolyte: a polynomial on the Gauss–Lobatto–Legendre points of each panel."""

import itertools

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lapack

from .constants import MOLAR, UNIT_CHARGE
from .film import snap

ORDER = 10
_HIGHEST = legendre.Legendre.basis(ORDER)
_POINTS = np.concatenate([[-1], _HIGHEST.deriv().roots(), [1]])
_WEIGHTS = 2 / (ORDER * (ORDER + 1) * _HIGHEST(_POINTS) ** 2)
_TO_SERIES = np.linalg.inv(legendre.legvander(_POINTS, ORDER))
_DERIVATIVE = legendre.legvander(_POINTS, ORDER - 1) @ legendre.legder(_TO_SERIES)
_STIFFNESS = _DERIVATIVE.T @ (_WEIGHTS[:, None] * _DERIVATIVE)
_ROW, _COLUMN = np.tril_indices(ORDER + 1)


def first_panels(film, debye_length):
    """Panels that triple in width away from every interface and sheet, out to 14 Debye lengths."""
    sheets = [z for z in film.heights if z > film.stern_plane]
    breaks = sorted({*_wet_planes(film), *sheets})
    distances = 0.125 * (3.0 ** np.arange(1, 20) - 1)
    edges = list(breaks)
    for low, high in itertools.pairwise(breaks):
        inside = distances[distances < (high - low) / 2.5]
        edges += [*(low + inside), *(high - inside)]
    edges += [*(breaks[-1] + distances[distances < 10 * debye_length]), breaks[-1] + 14 * debye_length]
    return Panels(film, np.sort(edges))


def _wet_planes(film):
    return [snap(z) for z in itertools.accumulate((layer[0] for layer in film.wet_layers), initial=film.stern_plane)]


class Panels:
    """The weak form of −(ε φ′)′ + ε k² φ. Lobatto's rule makes its mass matrix diagonal. Arrays have z last."""

    def __init__(self, film, edges):
        self.film, self.edges = film, edges
        half = np.diff(edges) / 2
        middle = edges[:-1] + half
        layer = np.searchsorted(_wet_planes(film), middle) - 1
        permittivity = np.array([*((*wet, film.solvent)[2] for wet in film.wet_layers), film.solvent])[layer]
        density = np.array([*(wet[1] for wet in film.wet_layers), 0])[layer] * MOLAR * UNIT_CHARGE
        self.nodes = ORDER * np.arange(len(half))[:, None] + np.arange(ORDER + 1)
        self.size = ORDER * len(half) + 1
        self.z = np.append((middle[:, None] + half[:, None] * _POINTS)[:, :-1], edges[-1])
        self.weights = self._gather(np.outer(half, _WEIGHTS))
        self.mass = self._gather(np.outer(half * permittivity, _WEIGHTS))
        self.fixed_charge = self._gather(np.outer(half * density, _WEIGHTS))
        self._conductance = (permittivity / half)[:, None]
        self._band = np.zeros((self.size, ORDER + 1))
        np.add.at(self._band, (self.nodes[:, _COLUMN], _ROW - _COLUMN), self._conductance * _STIFFNESS[_ROW, _COLUMN])

    def _gather(self, by_panel):
        total = np.zeros((*by_panel.shape[:-2], self.size), by_panel.dtype)
        total[..., :-1] = by_panel[..., :-1].reshape(*by_panel.shape[:-2], -1)
        total[..., ORDER::ORDER] += by_panel[..., -1]
        return total

    def stiffness(self, values):
        """−(ε φ′)′ at the nodes, times their weights. Differences keep the rounding small in thin panels."""
        by_panel = values[..., self.nodes]
        differences = (by_panel - by_panel[..., :1]).reshape(-1, ORDER + 1)
        return self._gather(self._conductance * (differences @ _STIFFNESS).reshape(by_panel.shape))

    def inverse(self, diagonals):
        """A solver for the stiffness plus each row of `diagonals`, by one banded Cholesky factor of them all."""
        band = np.tile(self._band, (diagonals.size // self.size, 1))
        band[:, 0] += diagonals.ravel()
        factor, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            raise ArithmeticError("the ions' response is unstable")

        def solve(loads):
            columns = np.ascontiguousarray(loads).view(float).reshape(len(band), -1)
            solved = lapack.dpbtrs(factor, columns, lower=1)[0]
            return np.ascontiguousarray(solved).view(loads.dtype).reshape(loads.shape)

        return solve

    def interpolation(self, heights):
        """The matrix from nodal values to those at `heights`, which are clipped to the panels."""
        heights = np.clip(heights, self.edges[0], self.edges[-1])
        panel = np.minimum(np.searchsorted(self.edges, heights, "right"), len(self.nodes)) - 1
        low, high = self.edges[panel], self.edges[panel + 1]
        matrix = np.zeros((len(heights), self.size))
        rows = legendre.legvander(2 * (heights - low) / (high - low) - 1, ORDER) @ _TO_SERIES
        np.put_along_axis(matrix, self.nodes[panel], rows, axis=1)
        return matrix

    def refined(self, values, tolerance):
        """Halve each panel whose last Legendre terms exceed the tolerance, and go deeper if the end is not quiet.

        None if neither is needed.
        """
        lines = values.reshape(-1, self.size)
        rough = abs(lines[:, self.nodes] @ _TO_SERIES[-1]).max(axis=0) > tolerance
        rough |= abs(lines[:, self.nodes] @ _TO_SERIES[-2]).max(axis=0) > 5 * tolerance
        added = list((self.edges[:-1] + self.edges[1:])[rough] / 2)
        if abs(lines[:, -1]).max() > 1e-5:
            added.append(self.edges[-1] + (self.edges[-1] - self.edges[0]) / 2)
        return Panels(self.film, np.sort([*self.edges, *added])) if added else None
