"""What every section is given, and how sides are timed against each other."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import TypeVar

THREADS = 2  # the targets are stated for two cores, whatever the machine has

Value = TypeVar("Value")


class InvalidMeasurement(Exception):
    """A run failed or gave a wrong answer, so its time means nothing."""


class MissingPeer(Exception):
    """The message says how to install it."""


@dataclass(frozen=True)
class Bench:
    folder: Path  # removed when the section ends
    quick: bool
    repeats: int

    @property
    def long_repeats(self) -> int:
        """For runs so long that they average the noise themselves."""
        return max(1, self.repeats // 3)

    def size(self, full: Value, quick: Value) -> Value:
        return quick if self.quick else full


def interleaved(repeats: int, *sides: Callable[[], Value]) -> list[list[Value]]:
    """Each side's results. They take turns, in alternating order, so that a slow spell falls on all alike."""
    results: list[list[Value]] = [[] for _ in sides]
    for turn in range(repeats):
        order = range(len(sides))
        for index in reversed(order) if turn % 2 else order:
            results[index].append(sides[index]())
    return results


def medians(repeats: int, *sides: Callable[[], float]) -> list[float]:
    return [median(values) for values in interleaved(repeats, *sides)]


def warm_up(*sides: Callable[[], object]) -> None:
    """Run each once, untimed, to fill the caches of kernels, bytecode, fonts and files."""
    for side in sides:
        side()


def seconds_of(work: Callable[..., object], *arguments: object) -> float:
    start = perf_counter()
    work(*arguments)
    return perf_counter() - start
