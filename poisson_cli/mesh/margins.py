"""Margins: the cells beyond an open face, which stand for all the space out there.

On a Cartesian axis the margin is an optimal grid, after Druskin and Knizhnerman. Beyond the face nothing varies
outward, so each lateral mode decays as exp(−k x), and the flux that it draws through the face is k times its potential.
For a chain of cells, that admittance is a continued fraction in k², whose terms are the cells' widths and steps. They
are chosen to make it exact at a set of rates k. With ρ cells for each factor of e in k, the error is about
4 exp(−π² ρ), so a dozen cells do what a mapped mesh needs a hundred for.

Along a radius the modes are not exponentials, and the margin is a map to infinity.
"""

import decimal
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

# A slow mode of rate k weighs about k × size. A power below 1 keeps the errors of all of them from adding up.
_SLOW_POWER = 0.8
_FASTEST_RATE = 2  # times the step: the fastest that a uniform mesh has
_HIGHEST_SLOW_RATE = 0.2  # times the step, so that the rates span a decade or more
_LARGEST_ERROR = 0.2  # of the admittance, at any rate
_RATE_SAMPLES = 200  # for the integral of ρ
_TAIL_POWER = 3.0  # of a radial margin


@dataclass(frozen=True)
class StraightMargin:
    """An optimal grid, behind `near` ordinary graded cells."""

    step: float  # at the face
    tolerance: float  # of the admittance, for the rates from 1 / `size` to 1 / `nearest`, which matter most
    size: float
    nearest: float
    slowest: float = 0.0  # a lower bound on the rates, if ions screen all of the margin
    keeps_tolerance: bool = False  # when refined; otherwise the tolerance falls like the error of the steps
    # Nonlinear ions mix the modes. Where they may be, `near` cells come first, at x ∝ sinh(growth · s).
    near: int = 0
    growth: float = 0.7

    def nonlinear_within(self, distance: float) -> "StraightMargin":
        """With ordinary graded cells out to that distance."""
        cells = math.asinh(self.growth * distance / self.step) / self.growth
        return replace(self, near=math.ceil(cells))

    def refined(self, factor: int) -> "StraightMargin":
        return replace(
            self,
            step=self.step / factor,
            tolerance=self.tolerance if self.keeps_tolerance else self.tolerance / factor**2,
            near=self.near * factor,
            growth=self.growth / factor,
        )

    @property
    def count(self) -> int:
        """The number of cells."""
        return self.near + len(self._exact_rates) // 2

    def distances(self) -> np.ndarray:
        """The distances from the face of walls and nodes in turn."""
        near = self.step / self.growth * np.sinh(self.growth * np.arange(2 * self.near + 1) / 2)
        widths_and_steps = np.reshape(_continued_fraction(self._exact_rates), (-1, 2))
        walls_and_nodes = np.cumsum(widths_and_steps, axis=0).ravel()
        return np.append(near[1:], near[-1] + self._last_near_step * walls_and_nodes)

    @property
    def _last_near_step(self) -> float:
        """The step where the optimal grid begins, which is its unit of length."""
        return self.step * math.cosh(self.growth * self.near)

    @cached_property
    def _exact_rates(self) -> tuple[float, ...]:
        """The rates at which the admittance is to be exact, two for each cell, in the optimal grid's unit."""
        unit = self._last_near_step
        negligible_rate = self.tolerance ** (1 / _SLOW_POWER) / self.size
        lowest = min(max(negligible_rate, self.slowest / 3), _HIGHEST_SLOW_RATE / unit)
        rates = np.geomspace(_FASTEST_RATE / unit, lowest, _RATE_SAMPLES)

        # Slower and faster modes than those that matter most may have larger errors.
        slow_allowance = (rates * self.size) ** -_SLOW_POWER
        fast_allowance = (rates * self.nearest) ** 2
        errors = self.tolerance * np.maximum(np.maximum(slow_allowance, fast_allowance), 1)

        # ρ from error = 4 exp(−π² ρ), and then ∫ ρ d(ln k) by the trapezium rule.
        density = np.log(4 / np.minimum(errors, _LARGEST_ERROR)) / math.pi**2
        log_spacing = math.log(rates[0] / rates[1])
        cells_so_far = np.append(0.0, np.cumsum(density[1:] + density[:-1])) * log_spacing / 2

        cells = math.ceil(cells_so_far[-1] + 0.5)
        log_rates = np.interp(np.linspace(0, cells_so_far[-1], 2 * cells), cells_so_far, np.log(rates))
        return tuple((np.exp(log_rates) * unit).tolist())


# The polynomials below are arrays of decimal coefficients, with the constant first.
_ZERO = np.array([decimal.Decimal(0)])


def _times_variable(polynomial: np.ndarray) -> np.ndarray:
    return np.append(_ZERO, polynomial)


def _in_lambda(polynomial: np.ndarray) -> np.ndarray:
    """tⁿ P(λ/t) for a polynomial P of degree n, with t = 1 + λ/4, by Horner's rule."""
    quarter = decimal.Decimal("0.25")
    result = polynomial[:1]
    for power in range(1, len(polynomial)):
        result = np.append(result, _ZERO) + _times_variable(result * quarter)
        result[power] += polynomial[power]
    return result


@lru_cache(maxsize=64)
def _continued_fraction(rates: tuple[float, ...]) -> list[float]:
    """w₀, h₁, w₁, h₂, … of Y = w₀λ + 1 / (h₁ + 1 / (w₁λ + …)): the widths and steps of the cells.

    Y interpolates the admittance t√μ of an endless mesh of unit steps, with t = 1 + λ/4 and μ = λ/t. If Π (k + rate) is
    A(k²) + k B(k²), then Y = t A(μ) / B(μ). Euclid's algorithm loses many digits, so it runs in long decimals.
    """
    with decimal.localcontext(prec=60 + 4 * len(rates)):
        product = np.array([decimal.Decimal(1)])
        for rate in rates:
            product = _times_variable(product) + np.append(product * decimal.Decimal(rate), _ZERO)
        numerator = _in_lambda(product[::2])
        denominator = _in_lambda(product[1::2])

        terms = []
        for _ in range(len(rates) // 2):  # each division cancels a leading coefficient
            width = numerator[-1] / denominator[-1]
            numerator = (numerator - width * _times_variable(denominator))[:-1]
            step = denominator[-1] / numerator[-1]
            denominator = (denominator - step * numerator)[:-1]
            terms += [float(width), float(step)]
        return terms


@dataclass(frozen=True)
class RadialMargin:
    """`near` cells that grow geometrically until they suit a body of `size`, and then a tail of `far` cells.

    In the tail, the distance from a pole behind the face goes as 1 / (1 − s)³. Of all maps with as many cells, that
    gives a potential of 1/r the least error, and it takes the far face further away as the mesh is refined.
    """

    scale: float  # the distance of the pole behind the face
    size: float  # the distance from the pole at which the tail begins
    near: int
    far: int

    @classmethod
    def of(cls, step: float, growth: float, size: float) -> "RadialMargin":
        """From the step at the face, and the rate at which steps grow with distance."""
        scale = step / growth
        near = round(math.log(size / scale) / growth) if scale < size else 0
        far = math.ceil(_TAIL_POWER / growth)
        return cls(scale, size if near else scale, near, far)

    def refined(self, factor: int) -> "RadialMargin":
        return replace(self, near=self.near * factor, far=self.far * factor)

    @property
    def count(self) -> int:
        """The number of cells."""
        return self.near + self.far

    def distances(self) -> np.ndarray:
        """The distances from the face of walls and nodes in turn."""
        near = np.geomspace(self.scale, self.size, 2 * self.near + 1)
        tail = np.linspace(1, 0, 2 * self.far + 1)[:-1] ** -_TAIL_POWER
        # The last node belongs at infinity. It is put where its edge has the exact resistance of a spherical shell.
        last_node = tail[-1] ** 2 / tail[-2]
        from_pole = np.concatenate([near[1:], self.size * np.append(tail[1:], last_node)])
        return from_pole - self.scale


Margin = StraightMargin | RadialMargin
