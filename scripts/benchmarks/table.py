"""Rows of the Markdown table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

HEADER = "| Section | Measurement | Ours | Against | Ratio | Target | Met |\n" + "| --- " * 7 + "|"


@dataclass(frozen=True)
class Target:
    text: str
    low: float = -math.inf
    high: float = math.inf


def at_least(low: float) -> Target:
    return Target(f"≥ {low:g}", low=low)


def at_most(high: float) -> Target:
    return Target(f"≤ {high:g}", high=high)


def within(share: float) -> Target:
    return Target(f"1 ± {share:g}", 1 - share, 1 + share)


@dataclass(frozen=True)
class Row:
    what: str
    ours: str
    against: str
    ratio: float
    target: Target | None = None

    def markdown(self, section: str, judged: bool) -> str:
        goal = verdict = ""
        if self.target:
            goal = self.target.text
            if judged:
                verdict = "yes" if self.target.low <= self.ratio <= self.target.high else "**no**"
        return f"| {section} | {self.what} | {self.ours} | {self.against} | {figure(self.ratio)} | {goal} | {verdict} |"


Report = Iterator[Row | str]  # a string is a note, printed below the table


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s"


def megabytes(count: float) -> str:
    return f"{figure(count / 1e6)} MB"


def dimensions(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))
