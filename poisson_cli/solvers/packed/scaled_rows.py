"""A field of which most rows are multiples of a few, as the conductances of a uniform medium are on any mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from poisson_cli.solvers.kernels.packed.shared_rows import add_rows, match_rows
from poisson_cli.solvers.operators.row_order import slots

_IGNORED_BITS = 18  # of a double's mantissa, in a hash; about ten digits are left
_GOLDEN_RATIO_BITS = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, the multiplier of Fibonacci hashing


def _renumbered(numbers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of range(count) that occur, and each entry's place among them."""
    occurs = np.zeros(count, bool)
    occurs[numbers] = True
    return np.flatnonzero(occurs), (occurs.cumsum() - 1)[numbers]


def _hashed(source: np.ndarray, share: np.ndarray) -> np.ndarray:
    """64 well-mixed bits from a row's number and the first ten digits of its share, by multiplying and shifting."""
    half = np.uint64(1 << (_IGNORED_BITS - 1))  # which makes the shift round to the nearest
    bits = (share.view(np.uint64) + half) >> np.uint64(_IGNORED_BITS)
    for _ in range(3):
        bits = (bits + source.astype(np.uint64)) * np.uint64(_GOLDEN_RATIO_BITS)
        bits ^= bits >> np.uint64(29)
    return bits


@dataclass(frozen=True, eq=False)
class ScaledRows:
    """The value at node (i, j, k) is `scale[i, j] · rows[which[i, j], k]`.

    Rows are in mesh order and single precision. They serve corrections alone, which need no more.
    """

    rows: np.ndarray
    which: np.ndarray
    scale: np.ndarray

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "ScaledRows":
        return cls(np.zeros((1, shape[2]), np.float32), np.zeros(shape[:2], np.intp), np.zeros(shape[:2]))

    @classmethod
    def of(cls, field: np.ndarray, shape: tuple[int, ...]) -> "ScaledRows":
        """From an array in split row order that broadcasts to `shape`."""
        count = field.shape[0] * field.shape[1]
        originals = np.empty(count, np.intp)
        sizes = np.empty(count)
        match_rows(field, originals, sizes)
        originals[sizes == 0] = originals[sizes.argmax()]  # a row of zeros is a multiple of any
        used, which = _renumbered(originals, count)
        rows = field.reshape(count, -1)[used]
        rows = np.divide(rows, sizes[used, None], out=rows, where=sizes[used, None] > 0).astype(np.float32)
        return cls(
            rows=rows.take(slots(shape[2]), axis=1),
            which=np.broadcast_to(which.reshape(field.shape[:2]), shape[:2]),
            scale=np.broadcast_to(sizes.reshape(field.shape[:2]), shape[:2]),
        )

    def row_maxima(self) -> np.ndarray:
        """The largest value in each row (i, j)."""
        return self.scale * self.rows.max(axis=1)[self.which]

    def dense(self, planes: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Some planes as a plain array, in mesh order."""
        return self.rows[self.which[planes]] * self.scale[planes][:, :, None]

    def masked(self, masks: np.ndarray, which_mask: np.ndarray) -> "ScaledRows":
        """Row (i, j) times `masks[which_mask[i, j]]`."""
        kept = np.take(masks.any(axis=1), which_mask) & (self.scale != 0)
        if not kept.any():
            return ScaledRows.zeros((*kept.shape, masks.shape[1]))
        # Store one row for each pair of a row and a mask that occurs.
        which = np.zeros(kept.shape, np.intp)
        pairs, which[kept] = np.unique(self.which[kept] * len(masks) + which_mask[kept], return_inverse=True)
        rows = self.rows[pairs // len(masks)]
        rows *= masks[pairs % len(masks)]
        is_nonzero = kept & np.take(rows.any(axis=1), which)
        return ScaledRows(rows, which, np.where(is_nonzero, self.scale, 0.0))

    def rolled(self, axis: int) -> "ScaledRows":
        """The field moved up by one node along an axis."""
        if axis == 2:
            return replace(self, rows=np.roll(self.rows, 1, 1))
        return ScaledRows(self.rows, np.roll(self.which, 1, axis), np.roll(self.scale, 1, axis))

    def times(self, axis: int, factors: np.ndarray) -> "ScaledRows":
        """The field times one factor for each index along an axis."""
        if axis == 2:
            return replace(self, rows=self.rows * factors.astype(np.float32))
        return replace(self, scale=self.scale * (factors[:, None] if axis == 0 else factors))

    def summed(self, targets: np.ndarray, shape: tuple[int, ...]) -> "ScaledRows":
        """Add each row to the one with the flat number `targets[i, j]` in a field of `shape`, unless that is negative.

        A sum of multiples of one stored row is a multiple of it. Any other sum is a mixture, and needs a new row.
        """
        # The terms of all the sums.
        is_term = (targets >= 0) & (self.scale != 0)
        target = targets[is_term]
        source = self.which[is_term]
        scale = self.scale[is_term]
        if not len(target):
            return ScaledRows.zeros((*shape[:2], self.rows.shape[1]))

        count = shape[0] * shape[1]
        total_scale = np.bincount(target, scale, count)
        which = np.full(count, source[0])
        which[target] = source  # that of any one term
        is_mixture = np.zeros(count, bool)
        is_mixture[target[source != which[target]]] = True
        used, which[~is_mixture] = _renumbered(which[~is_mixture], len(self.rows))
        rows = self.rows[used]

        if is_mixture.any():
            in_mixture = is_mixture[target]
            target = target[in_mixture]
            source = source[in_mixture]
            share = scale[in_mixture] / total_scale[target]

            # Mixtures of the same rows in the same shares have the same sum of hashes, and get one new row.
            hashes = np.zeros(count, np.uint64)
            np.add.at(hashes, target, _hashed(source, share))
            mixtures = np.flatnonzero(is_mixture)
            _, firsts, new_row = np.unique(hashes[mixtures], return_index=True, return_inverse=True)
            which[mixtures] = len(used) + new_row

            # Each new row is added up from the terms of the first mixture that has it.
            is_first = np.zeros(count, bool)
            is_first[mixtures[firsts]] = True
            needed = is_first[target]
            rows = np.pad(rows, ((0, len(firsts)), (0, 0)))
            add_rows(rows, which[target[needed]], np.ascontiguousarray(self.rows), source[needed], share[needed])
        return ScaledRows(rows, which.reshape(shape[:2]), total_scale.reshape(shape[:2]))


def sum_of(fields: Sequence[ScaledRows]) -> ScaledRows:
    """The sum of some fields of one shape."""
    nonzero = [field for field in fields if field.scale.any()]
    if not nonzero:
        return fields[0]
    if len(nonzero) == 1:
        return nonzero[0]

    # Stack them along the first axis, and add each row to its own place in one field.
    first_rows = np.cumsum([0, *(len(field.rows) for field in nonzero[:-1])])
    stacked = ScaledRows(
        rows=np.concatenate([field.rows for field in nonzero]),
        which=np.concatenate([field.which + first for field, first in zip(nonzero, first_rows, strict=True)]),
        scale=np.concatenate([field.scale for field in nonzero]),
    )
    nx, ny = nonzero[0].which.shape
    row_numbers = np.arange(nx * ny).reshape(nx, ny)
    return stacked.summed(np.tile(row_numbers, (len(nonzero), 1)), (nx, ny))
