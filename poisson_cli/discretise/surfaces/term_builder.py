"""Collects the gauges and couplings of a `SurfaceTerm`."""

import numpy as np

from poisson_cli.discretise.system import SurfaceTerm, Triplets


class TermBuilder:
    def __init__(self) -> None:
        self.count = 0
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._couplings: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._offsets: list[np.ndarray] = []

    def add_gauges(self, nodes: np.ndarray, weights: np.ndarray, offsets: np.ndarray | float = 0.0) -> np.ndarray:
        """One for each column. Returns their numbers."""
        numbers, used = self.count + np.arange(nodes.shape[1], dtype=np.int32), weights.T != 0
        self._entries.append((np.repeat(numbers, used.sum(axis=1)), nodes.T[used], weights.T[used]))
        self._offsets.append(np.broadcast_to(offsets, numbers.shape))
        self.count += len(numbers)
        return numbers

    def couple(self, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> None:
        rows, columns, values = (each.ravel() for each in np.broadcast_arrays(first, second, values))
        self._couplings.append((rows, columns, values))

    def term(self) -> SurfaceTerm | None:
        if not any(len(values) for _, _, values in self._couplings):
            return None
        gauges, couplings = (
            Triplets._make(map(np.concatenate, zip(*parts, strict=True))) for parts in (self._entries, self._couplings)
        )
        return SurfaceTerm(gauges, couplings, np.concatenate(self._offsets))
