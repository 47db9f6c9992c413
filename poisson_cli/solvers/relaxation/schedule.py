"""When a relaxation corrects its planes and looks at its residual, and what its updates suggest of its error."""

import math

CORRECTION_INTERVAL = 10  # sweeps between plane corrections
_LONGEST_INTERVAL = 40
_SMALL_CORRECTION = 0.1  # as a share of the last update
_SAMPLE_SPACING = 40  # the gap between samples is the count of iterations so far, over this


class Schedule:
    """When a relaxation finds its residual, corrects its planes and measures its error.

    On a large mesh a residual costs several sweeps, so `interval` doubles while the plane corrections are small.
    """

    def __init__(self, tolerance: float, shape: tuple[int, ...], is_large: bool) -> None:
        self._tolerance = tolerance
        self._diameter = sum(shape)  # in nodes
        self._is_large = is_large
        self._updates: list[tuple[int, float]] = []  # each with its iteration
        self._error_per_update: float | None = None  # as last measured
        self.interval = CORRECTION_INTERVAL

    @property
    def last_update(self) -> float:
        return self._updates[-1][1] if self._updates else 0.0

    def note_update(self, iteration: int, update: float) -> None:
        self._updates.append((iteration, update))

    def note_correction(self, size: float) -> None:
        if self._is_large and size < _SMALL_CORRECTION * self.last_update:
            self.interval = min(2 * self.interval, _LONGEST_INTERVAL)
        else:
            self.interval = CORRECTION_INTERVAL

    def note_error(self, error: float) -> None:
        """Calibrate `likely_error` by a measured error, with a margin. A failed measurement doubles the guess."""
        if self.last_update > 0:
            next_guess = 1.1 * error if math.isfinite(error) else 2 * self.likely_error()
            self._error_per_update = next_guess / self.last_update

    def likely_error(self) -> float:
        """A cheap guess: the last update, times the ratio of error to update that was last measured.

        Before any measurement, that ratio is about 1 / (2 (1 − q)), where q is the recent contraction of the updates
        per sweep.
        """
        if not self._updates:
            return math.inf
        if self.last_update == 0:
            return 0.0
        if self._error_per_update is not None:
            return self.last_update * self._error_per_update
        decay_time = self._decay_time()
        if decay_time is None:
            return self.last_update * self._diameter
        return self.last_update * max(1.0, decay_time / 2)

    def next_sample(self, iteration: int) -> int:
        """Samples thin out as the iterations mount up. On a large mesh, one is due when the solve may have ended."""
        stride = max(1, iteration // _SAMPLE_SPACING)
        if self._is_large:
            stride = max(stride, CORRECTION_INTERVAL, int(self._sweeps_left()))
        if stride < CORRECTION_INTERVAL:
            return iteration + stride
        # Round down to a plane correction, which needs the residual anyway.
        return (iteration + stride) // CORRECTION_INTERVAL * CORRECTION_INTERVAL

    def _sweeps_left(self) -> float:
        """The sweeps until the likely error meets the tolerance, but no more than the interval."""
        excess = self.likely_error() / self._tolerance
        if 0 < excess < math.inf:
            decay_time = self._decay_time()
            if decay_time:
                return min(self.interval, decay_time * math.log(excess))
        return self.interval

    def _decay_time(self) -> float | None:
        """The sweeps in which the updates fall by a factor e, over the last third of them. None if they do not fall."""
        earlier_iteration, earlier_update = self._updates[len(self._updates) * 2 // 3 - 1]
        iteration, update = self._updates[-1]
        if earlier_iteration < iteration and 0 < update < earlier_update:
            return (iteration - earlier_iteration) / math.log(earlier_update / update)
        return None
