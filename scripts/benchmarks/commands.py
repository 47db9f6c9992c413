"""The product, driven through its command line."""

import csv
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from benchmarks.cases import CaseData
from benchmarks.processes import Run, run

_BYTES = {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12}


@dataclass(frozen=True)
class Solve:
    process: Run
    summary: dict[str, Any]
    result_file: Path  # until the next solve in the same folder


def write_case(case: CaseData, folder: Path) -> Path:
    path = folder / "case.yaml"
    path.write_text(yaml.safe_dump(case, sort_keys=False))
    return path


def solve(case: CaseData, folder: Path, environment: Mapping[str, str] | None = None) -> Solve:
    """In a fresh process, which must converge."""
    result_file = folder / "result.h5"
    result_file.unlink(missing_ok=True)
    command = ["poisson", "run", write_case(case, folder), "-o", result_file, "--json", "--no-plots"]
    process = run(command, folder, environment)
    return Solve(process, json.loads(process.stdout), result_file)


def solve_seconds(case: CaseData, folder: Path) -> float:
    return solve(case, folder).summary["solve_seconds"]


def process_seconds(case: CaseData, folder: Path) -> float:
    return solve(case, folder).process.seconds


def sweep_table(sweep_folder: Path) -> list[dict[str, str]]:
    with open(sweep_folder / "summary.csv", encoding="utf-8-sig", newline="") as table:
        return list(csv.DictReader(table))


def predicted_bytes(case: CaseData, folder: Path) -> float:
    printed = run(["poisson", "check", write_case(case, folder)], folder).stdout
    [(number, unit)] = re.findall(r"^# memory: (\S+) (\w+)", printed, re.MULTILINE)
    return float(number) * _BYTES[unit]
