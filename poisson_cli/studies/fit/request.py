"""What a user asks of a fit."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from poisson_cli.casefile.sources import CaseSource
from poisson_cli.studies.fit.parameters import FreeKey
from poisson_cli.studies.fit.selection import Cycle, Window
from poisson_cli.tables.instruments import Sign


@dataclass(frozen=True)
class FitRequest:
    case: str | os.PathLike[str] | Mapping[str, object] | CaseSource
    tables: Sequence[Path]
    free: Sequence[FreeKey] = ()  # with none, the model is only compared with the data
    overrides: Mapping[str, object] = field(default_factory=dict)  # as for `load_case`
    columns: Mapping[str, str] = field(default_factory=dict)  # keys by their headings, where those do not say
    area: float | None = None  # m²
    scan_rate: float | Sequence[float] | None = None  # V/s: one for all tables, or one for each
    sign: Sign | None = None  # the current that the files count as positive
    baseline: int | None = None  # the degree of a polynomial for each voltammogram and direction
    blanks: Sequence[Path] = ()
    windows: Sequence[Window] = ()
    cycle: Cycle | None = None
