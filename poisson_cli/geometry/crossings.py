"""Where the material changes along lines, found by laying the chords of solids on top of each other.

A chord is a stretch of a line within one solid. A label is a number for a material, and is 0 for the background.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.lines import GridLines, joined_columns, runs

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
    no_indices = np.zeros(0, np.intp)
    no_positions = np.zeros(0)
    empty = Chords(no_indices, no_positions, no_positions, no_indices, no_indices)
    return Chords._make(joined_columns([empty, *parts]))


def order_along_lines(line: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The order by line, and then by position. It is `np.lexsort` but for ties, and several times faster."""
    by_position = np.argsort(position)
    keys = line[by_position] * len(line) + np.arange(len(line))
    keys.sort()
    return by_position[keys % max(1, len(line))]


@dataclass(frozen=True, eq=False)
class Pieces:
    """Segments, each split into consecutive pieces of one material."""

    segment: np.ndarray  # of each piece
    firsts: np.ndarray  # each segment's first piece
    start: np.ndarray
    end: np.ndarray
    label: np.ndarray

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value per piece over each segment."""
        return np.bincount(self.segment, values, len(self.firsts))

    def middles(self, through: np.ndarray, axis: int) -> np.ndarray:
        """The midpoints of the pieces, given a point on the line of each segment."""
        points = through[:, self.segment]
        points[axis] = (self.start + self.end) / 2
        return points


@dataclass(frozen=True, eq=False)
class Crossings:
    """The points at which lines cross surfaces, sorted by line and then along it.

    Each line begins and ends with the label 0.
    """

    line: np.ndarray
    position: np.ndarray
    after: np.ndarray  # the label from there on
    facet: np.ndarray

    @cached_property
    def _labels(self) -> np.ndarray:
        """Entry n is the label after the first n crossings."""
        return np.concatenate([[0], self.after])

    @property
    def before(self) -> np.ndarray:
        """The label up to each crossing."""
        return self._labels[:-1]

    def _count_before(self, line: np.ndarray, position: np.ndarray) -> np.ndarray:
        """How many crossings precede each point."""
        # Complex numbers sort by their real part first.
        return (self.line + 1j * self.position).searchsorted(line + 1j * position)

    def labels_at(self, line: np.ndarray, position: np.ndarray) -> np.ndarray:
        return self._labels[self._count_before(line, position)]

    def painted(self, lines: GridLines, positions: np.ndarray) -> np.ndarray:
        """The labels at ascending positions on every line, as a 3-D array of the smallest type."""
        count = math.prod(lines.shape) * len(positions)
        changes = self.line * len(positions) + positions.searchsorted(self.position, "right")
        labels = self._labels.astype(np.min_scalar_type(self._labels.max()))
        line_by_line = np.repeat(labels, np.diff(changes, prepend=0, append=count))
        return np.ascontiguousarray(np.moveaxis(line_by_line.reshape(*lines.shape, -1), 2, lines.axis))

    def pieces(self, line: np.ndarray, low: np.ndarray, high: np.ndarray, tolerance: float = 0.0) -> Pieces:
        """Split segments of the lines at their crossings. One within `tolerance` of a segment's end is left out."""
        first = self._count_before(line, low + tolerance)
        counts = np.maximum(self._count_before(line, high - tolerance) - first, 0) + 1
        segment, index = runs(first, counts)
        firsts = np.cumsum(counts) - counts
        padded = np.concatenate([[0.0], self.position, [0.0]])
        start = padded[index]
        start[firsts] = low
        end = padded[index + 1]
        end[firsts + counts - 1] = high
        return Pieces(segment, firsts, start, end, self._labels[index])

    def cut_steps(self, ends: np.ndarray, tolerance: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The pairs (line, step) in which a crossing lies more than `tolerance` within a step between two `ends`."""
        step = (ends.searchsorted(self.position) - 1).clip(0, len(ends) - 2)
        is_within = (self.position - ends[step] > tolerance) & (ends[step + 1] - self.position > tolerance)
        keys = (self.line * len(ends) + step)[is_within]
        is_new = np.diff(keys, prepend=-1) > 0
        line, step = np.divmod(keys[is_new], len(ends))
        return line, step

    def chords(self) -> Chords:
        """The stretches whose label is not 0."""
        enter = np.flatnonzero(self.after)
        leave = enter + 1
        return Chords(
            self.line[enter], self.position[enter], self.position[leave], self.facet[enter], self.facet[leave]
        )


def _range_maxima(size: int, starts: np.ndarray, stops: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each index, the largest value whose range [start, stop) holds it, or −1.

    This is a sparse table, run backwards. Each range is the union of two whose width is a power of two. Going from the
    widest to the narrowest, entry i stands for [i, i + width), and passes its value on to its two halves.
    """
    maxima = np.full(size, -1)
    levels = np.frexp(stops - starts)[1] - 1  # the floor of log₂
    for level in range(levels.max(initial=-1), -1, -1):
        width = 1 << level
        np.maximum(maxima[width:], maxima[:-width], out=maxima[width:])
        chosen = np.flatnonzero(levels == level)
        np.maximum.at(maxima, starts[chosen], values[chosen])
        np.maximum.at(maxima, stops[chosen] - width, values[chosen])
    return maxima


def overlay(chords: Chords, layer: np.ndarray, labels: np.ndarray, sliver: float) -> Crossings:
    """Lay chords on top of each other. Each stretch of a line takes `labels[layer]` of the highest chord over it.

    A stretch shorter than `sliver` is rounding, and is dropped. Layer 0 is the background: its chords change no label,
    but their ends are kept as crossings.
    """
    count = len(layer)
    if not count:
        return Crossings(chords.line, chords.start, layer, chords.start_facet)

    # Sort the ends of all the chords. A chord then covers the stretches from the rank of its start to that of its end.
    line = np.tile(chords.line, 2)
    position = np.concatenate([chords.start, chords.end])
    order = order_along_lines(line, position)
    line = line[order]
    position = position[order]
    rank = np.empty(2 * count, np.intp)
    rank[order] = np.arange(2 * count)
    start_rank, end_rank = rank[:count], rank[count:]

    # The highest chord over each stretch that is no sliver, after an entry for the background before them all.
    highest = _range_maxima(2 * count, start_rank, end_rank, layer * count + np.arange(count))
    stretches = np.flatnonzero(np.append((np.diff(position) > sliver) | (np.diff(line) > 0), True))
    top_layer, top_chord = np.divmod(np.concatenate([[0], highest[stretches].clip(min=0)]), count)

    # A surface belongs to the higher of the two layers that meet there.
    steps_up = top_layer[1:] > top_layer[:-1]
    facet = np.where(steps_up, chords.start_facet[top_chord[1:]], chords.end_facet[top_chord[:-1]])
    label = labels[top_layer]
    is_crossing = label[1:] != label[:-1]

    marks = np.flatnonzero(layer == 0)
    if len(marks):
        for ranks, facets in ((start_rank, chords.start_facet), (end_rank, chords.end_facet)):
            stretch = stretches.searchsorted(ranks[marks])
            is_new = ~is_crossing[stretch] & (facets[marks] != NO_FACET)
            facet[stretch[is_new]] = facets[marks][is_new]
            is_crossing[stretch[is_new]] = True

    kept = stretches[is_crossing]
    return Crossings(line[kept], position[kept], label[1:][is_crossing], facet[is_crossing])
