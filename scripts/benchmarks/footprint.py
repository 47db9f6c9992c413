"""The memory that a solve takes above an idle process, and how well `poisson check` predicts it."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.cases import CaseData
from benchmarks.commands import Solve, predicted_bytes, solve
from benchmarks.table import Row, megabytes, within


@dataclass(frozen=True)
class Footprint:
    solve: Solve
    above_idle: float
    predicted: float

    @classmethod
    def of(cls, case: CaseData, tiny: CaseData, warm_up: CaseData, folder: Path) -> "Footprint":
        """Compiling takes memory too, so `warm_up` must need every kernel that `case` does."""
        solve(warm_up, folder)
        idle = min(solve(tiny, folder).process.peak_bytes for _ in range(2))
        measured = solve(case, folder)
        return cls(measured, measured.process.peak_bytes - idle, predicted_bytes(case, folder))

    @property
    def per_node(self) -> float:
        return self.above_idle / self.solve.summary["nodes"]

    def prediction_row(self, name: str) -> Row:
        return Row(
            f"{name}: predicted over measured",
            f"predicted {megabytes(self.predicted)}",
            f"measured {megabytes(self.above_idle)}, {self.per_node:.1f} B a node",
            self.predicted / self.above_idle,
            within(0.3),
        )
