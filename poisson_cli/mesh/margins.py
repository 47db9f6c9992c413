"""The cells beyond an open face, which stand for all the space out there."""

import decimal
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

# A slow mode of rate k weighs about k × size. A power below 1 keeps the errors of all of them from adding up.
_SLOW_POWER = 0.8


@dataclass(frozen=True)
class StraightMargin:
    """An optimal grid, after Druskin and Knizhnerman.

    Beyond the face nothing varies outward, so each lateral mode just decays, at some rate k. A chain of cells answers
    it with a continued fraction in k², and the cells are chosen to make that exact at a set of rates. With ρ cells for
    each factor of e in k, the error is about 4 exp(−π² ρ), so a dozen cells do what a mapped mesh needs a hundred for.
    """

    step: float  # at the face
    tolerance: float  # on the rates from 1 / `size` to 1 / `nearest`, which matter most
    size: float
    nearest: float
    slowest: float = 0.0  # a bound on the rates, if ions screen all of it
    keeps_tolerance: bool = False  # when refined; or else it falls like the error of the steps
    # Nonlinear ions mix the modes. Where they may be, `near` cells come first, at sinh(growth · s), and are refined.
    near: int = 0
    growth: float = 0.7

    def nonlinear_within(self, distance: float) -> "StraightMargin":
        return replace(self, near=math.ceil(math.asinh(self.growth * distance / self.step) / self.growth))

    def refined(self, factor: int) -> "StraightMargin":
        tolerance = self.tolerance if self.keeps_tolerance else self.tolerance / factor**2
        return replace(
            self, step=self.step / factor, tolerance=tolerance, near=self.near * factor, growth=self.growth / factor
        )

    @property
    def _last_step(self) -> float:
        return self.step * math.cosh(self.growth * self.near)

    @cached_property
    def _rates(self) -> tuple[float, ...]:
        """Two for each cell, times the step. 2 is the fastest that a uniform mesh has."""
        lowest = min(max(self.tolerance ** (1 / _SLOW_POWER) / self.size, self.slowest / 3), 0.2 / self._last_step)
        rates = np.geomspace(2 / self._last_step, lowest, 200)
        allowed = self.tolerance * np.maximum(
            np.maximum((rates * self.size) ** -_SLOW_POWER, (rates * self.nearest) ** 2), 1
        )
        density = np.log(4 / np.minimum(allowed, 0.2)) / math.pi**2
        cells = np.append(0.0, np.cumsum(density[1:] + density[:-1])) * math.log(rates[0] / rates[1]) / 2
        chosen = np.interp(np.linspace(0, cells[-1], 2 * math.ceil(cells[-1] + 0.5)), cells, np.log(rates))
        return tuple((np.exp(chosen) * self._last_step).tolist())

    @property
    def count(self) -> int:
        return self.near + len(self._rates) // 2

    def distances(self) -> np.ndarray:
        """Of walls and nodes in turn."""
        near = self.step / self.growth * np.sinh(self.growth * np.arange(2 * self.near + 1) / 2)
        chain = np.cumsum(np.reshape(_continued_fraction(self._rates), (-1, 2)), axis=0).ravel()
        return np.append(near[1:], near[-1] + self._last_step * chain)


@lru_cache(maxsize=64)
def _continued_fraction(rates: tuple[float, ...]) -> list[float]:
    """w₀, h₁, w₁, h₂, … of Y = w₀λ + 1 / (h₁ + 1 / (w₁λ + …)): the widths and steps of the cells.

    Y interpolates the admittance t√μ of an endless mesh of unit steps, with t = 1 + λ/4 and μ = λ/t. If Π (k + rate) is
    A(k²) + k B(k²), then Y = t A(μ) / B(μ). Euclid's algorithm loses many digits, so it runs in long decimals.
    """
    with decimal.localcontext(prec=60 + 4 * len(rates)):
        zero, quarter = np.array([decimal.Decimal(0)]), decimal.Decimal("0.25")
        product = np.array([decimal.Decimal(1)])
        for rate in rates:
            product = np.append(zero, product) + np.append(product * decimal.Decimal(rate), zero)

        def in_lambda(coefficients: np.ndarray) -> np.ndarray:
            total = coefficients[:1]
            for power, coefficient in enumerate(coefficients[1:]):
                total = np.append(total, zero) + np.append(zero, total * quarter)
                total[power + 1] += coefficient
            return total

        above, below = in_lambda(product[::2]), in_lambda(product[1::2])
        terms = []
        for _ in range(len(rates) // 2):
            width = above[-1] / below[-1]
            above = (above - width * np.append(zero, below))[:-1]
            step = below[-1] / above[-1]
            below = (below - step * above)[:-1]
            terms += [float(width), float(step)]
        return terms


@dataclass(frozen=True)
class RadialMargin:
    """`near` cells that grow geometrically from `step` until they suit a body of `size`, and then a tail of `far`.

    In the tail the distance from a pole goes as 1 / (1 − s)³. Of all maps with as many cells, that gives a potential of
    1/r the least error, and it takes the far face further away as the mesh is refined.
    """

    scale: float  # the distance of the near cells' pole behind the face
    size: float
    near: int
    far: int

    @classmethod
    def of(cls, step: float, growth: float, size: float) -> "RadialMargin":
        scale = step / growth
        near = round(math.log(size / scale) / growth) if scale < size else 0
        return cls(scale, size if near else scale, near, math.ceil(3 / growth))

    def refined(self, factor: int) -> "RadialMargin":
        return replace(self, near=self.near * factor, far=self.far * factor)

    @property
    def count(self) -> int:
        return self.near + self.far

    def distances(self) -> np.ndarray:
        """Of walls and nodes in turn."""
        near, tail = (
            np.geomspace(self.scale, self.size, 2 * self.near + 1),
            np.linspace(1, 0, 2 * self.far + 1)[:-1] ** -3.0,
        )
        # The last node belongs at infinity. Here, its edge has the exact resistance of a spherical shell.
        return np.concatenate([near[1:], self.size * np.append(tail[1:], tail[-1] ** 2 / tail[-2])]) - self.scale


Margin = StraightMargin | RadialMargin
