"""Where the material changes along lines, found by laying the chords of solids on top of each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.lines import GridLines, runs

NO_FACET = -1  # where a chord ends only because its line does


class Chords(NamedTuple):
    """Stretches of lines that lie in a solid, and the facet of its surface at either end."""

    line: np.ndarray
    start: np.ndarray
    end: np.ndarray
    start_facet: np.ndarray
    end_facet: np.ndarray

    def select(self, chosen: np.ndarray) -> "Chords":
        return Chords._make(column[chosen] for column in self)


def joined_chords(parts: Sequence[Chords]) -> Chords:
    if len(parts) == 1:
        return parts[0]
    whole, real = np.zeros(0, np.intp), np.zeros(0)
    return Chords._make(map(np.concatenate, zip(Chords(whole, real, real, whole, whole), *parts, strict=True)))


def order_along_lines(line: np.ndarray, position: np.ndarray) -> np.ndarray:
    """As `np.lexsort((position, line))` but for ties, and several times faster."""
    by_position = np.argsort(position)
    keys = line[by_position] * len(line) + np.arange(len(line))
    keys.sort()
    return by_position[keys % max(1, len(line))]


@dataclass(frozen=True, eq=False)
class Pieces:
    """Segments, each split into consecutive pieces of one material."""

    segment: np.ndarray
    firsts: np.ndarray  # each segment's first piece
    start: np.ndarray
    end: np.ndarray
    label: np.ndarray

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value per piece over each segment."""
        return np.bincount(self.segment, values, len(self.firsts))

    def middles(self, through: np.ndarray, axis: int) -> np.ndarray:
        """Of the pieces, given a point on each segment."""
        points = through[:, self.segment]
        points[axis] = (self.start + self.end) / 2
        return points


@dataclass(frozen=True, eq=False)
class Crossings:
    """Sorted by line, and then along it. Each line begins and ends with the label 0, of the background."""

    line: np.ndarray
    position: np.ndarray
    after: np.ndarray  # the label from there on
    facet: np.ndarray

    @cached_property
    def _labels(self) -> np.ndarray:
        return np.concatenate([[0], self.after])

    @property
    def before(self) -> np.ndarray:
        return self._labels[:-1]

    def _count_before(self, line: np.ndarray, position: np.ndarray) -> np.ndarray:
        # Complex numbers sort by their real part first.
        return (self.line + 1j * self.position).searchsorted(line + 1j * position)

    def labels_at(self, line: np.ndarray, position: np.ndarray) -> np.ndarray:
        return self._labels[self._count_before(line, position)]

    def painted(self, lines: GridLines, positions: np.ndarray) -> np.ndarray:
        """The labels at ascending positions on every line, as a 3-D array of the smallest type."""
        count = math.prod(lines.shape) * len(positions)
        changes = self.line * len(positions) + positions.searchsorted(self.position, "right")
        labels = self._labels.astype(np.min_scalar_type(self._labels.max()))
        flat = np.repeat(labels, np.diff(changes, prepend=0, append=count))
        return np.ascontiguousarray(np.moveaxis(flat.reshape(*lines.shape, -1), 2, lines.axis))

    def pieces(self, line: np.ndarray, low: np.ndarray, high: np.ndarray, slack: float = 0.0) -> Pieces:
        """Split segments of the lines. A crossing within `slack` of a segment's end is left out."""
        first = self._count_before(line, low + slack)
        counts = np.maximum(self._count_before(line, high - slack) - first, 0) + 1
        segment, index = runs(first, counts)
        firsts = np.cumsum(counts) - counts
        bounds = np.concatenate([[0.0], self.position, [0.0]])
        start, end = bounds[index], bounds[index + 1]
        start[firsts], end[firsts + counts - 1] = low, high
        return Pieces(segment, firsts, start, end, self._labels[index])

    def cut_steps(self, ends: np.ndarray, slack: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The pairs (line, step) in which a crossing lies more than `slack` within a step between two `ends`."""
        step = (ends.searchsorted(self.position) - 1).clip(0, len(ends) - 2)
        within = (self.position - ends[step] > slack) & (ends[step + 1] - self.position > slack)
        keys = (self.line * len(ends) + step)[within]
        line, step = np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(ends))
        return line, step

    def chords(self) -> Chords:
        first = np.flatnonzero(self.after)
        return Chords(
            self.line[first], self.position[first], self.position[first + 1], *self.facet[[first, first + 1],]
        )


def _range_maxima(size: int, starts: np.ndarray, stops: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each index, the largest value whose range [start, stop) holds it, or −1: a sparse table, run backwards."""
    maxima, levels = np.full(size, -1), np.frexp(stops - starts)[1] - 1
    for level in range(levels.max(initial=-1), -1, -1):
        width, chosen = 1 << level, np.flatnonzero(levels == level)
        np.maximum(maxima[width:], maxima[:-width], out=maxima[width:])
        np.maximum.at(maxima, starts[chosen], values[chosen])
        np.maximum.at(maxima, stops[chosen] - width, values[chosen])
    return maxima


def overlay(chords: Chords, layer: np.ndarray, labels: np.ndarray, sliver: float) -> Crossings:
    """A stretch takes `labels[layer]` of the highest chord over it. One shorter than `sliver` is rounding, and goes.

    Layer 0 is the background. Its chords change no label, but their ends are kept as crossings.
    """
    count = len(layer)
    if not count:
        return Crossings(chords.line, chords.start, layer, chords.start_facet)
    line, position = np.tile(chords.line, 2), np.concatenate([chords.start, chords.end])
    order = order_along_lines(line, position)
    rank = np.empty(2 * count, np.intp)
    rank[order] = np.arange(2 * count)
    top = _range_maxima(2 * count, rank[:count], rank[count:], layer * count + np.arange(count))
    line, position = line[order], position[order]
    real = np.flatnonzero(np.append((np.diff(position) > sliver) | (np.diff(line) > 0), True))
    top_layer, top_chord = np.divmod(np.concatenate([[0], top[real].clip(min=0)]), count)
    # A surface belongs to the higher of the two layers that meet there.
    facet = np.where(
        top_layer[1:] > top_layer[:-1], chords.start_facet[top_chord[1:]], chords.end_facet[top_chord[:-1]]
    )
    label = labels[top_layer]
    kept = label[1:] != label[:-1]
    if len(marks := np.flatnonzero(layer == 0)):
        for ends, facets in ((rank[marks], chords.start_facet), (rank[marks + count], chords.end_facet)):
            where = real.searchsorted(ends)
            new = ~kept[where] & (facets[marks] != NO_FACET)
            facet[where[new]], kept[where[new]] = facets[marks][new], True
    return Crossings(line[real[kept]], position[real[kept]], label[1:][kept], facet[kept])
