"""The cell that a film is measured in, and what is done to it there. Numbers are in SI units, whatever the case's."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    area: float = 1e-4  # of the electrode
    resistance: float = 0.0  # uncompensated, in series with the interface
    leak: float = math.inf  # the resistance across the interface
    cpe_exponent: float = 1.0  # below 1, the frozen capacitance is a constant-phase element
    cpe_frequency: float = 1e3  # at which that exponent leaves the size of the capacitance unchanged


@dataclass(frozen=True)
class Waveform:
    """An applied potential that runs straight from each corner to the next. It is on the laboratory's scale."""

    times: tuple[float, ...]  # ascending
    potentials: tuple[float, ...]


@dataclass(frozen=True)
class Voltammogram:
    """From `start` to `vertex` and back, on the scale of `electrode.potential`."""

    start: float
    vertex: float
    scan_rate: float
    cycles: int
    step: float  # an upper bound on the potential between two stored points

    @property
    def steps_per_branch(self) -> int:
        return _intervals(abs(self.vertex - self.start) / self.step)

    @property
    def waveform(self) -> Waveform:
        duration = abs(self.vertex - self.start) / self.scan_rate
        times = tuple(corner * duration for corner in range(2 * self.cycles + 1))
        return Waveform(times, (self.start, self.vertex) * self.cycles + (self.start,))


@dataclass(frozen=True)
class Spectrum:
    """An impedance spectrum, at frequencies that are even in their logarithm."""

    first: float
    last: float
    per_decade: int

    @property
    def frequency_count(self) -> int:
        if self.first == self.last:
            return 1
        decades = abs(math.log10(self.last) - math.log10(self.first))
        return _intervals(decades * self.per_decade) + 1


def _intervals(ratio: float) -> int:
    """Rounded up, unless only rounding puts it past a whole number."""
    return max(1, math.ceil(ratio * (1 - 1e-12)))
