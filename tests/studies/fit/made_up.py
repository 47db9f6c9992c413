"""Tables of made-up data, and fits of them."""

import csv
import json
from pathlib import Path

import numpy as np
import yaml
from commands import poisson

from poisson_cli.studies.fit.fitting import Fit, FitRequest

BARE = {"sam": {"thickness": 0}, "electrolyte": {"concentration": 0.1, "model": "steric", "ion_size": 6}}
FILM = {"sam": {"thickness": 12, "charge": 0, "smeared": True}, "electrolyte": {"concentration": 0.1}}


def write_table(path, columns):
    """`columns` maps headings to numbers."""
    rows = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns.values())))
    lines = [",".join(columns), *(",".join(f"{value:.12g}" for value in row) for row in rows)]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_case(folder, case):
    (folder / "case.yaml").write_text(yaml.safe_dump(case), encoding="utf-8")
    return folder / "case.yaml"


def fitted(case, tables, *freed, columns=(), area=None, scan_rate=None, assignments=(), max_steps=100):
    """In this process."""
    request = FitRequest(case, tables, freed, columns, area, scan_rate, assignments)
    return Fit(request).run(1, max_steps, False, lambda done, total: None)


def fit_json(*arguments, cwd, status=0):
    done = poisson("fit", *arguments, "--json", cwd=cwd, status=status)
    return json.loads(done.stdout), done.stderr


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def said(outcome, words):
    return [str(warning) for warning in outcome.warnings if words in str(warning)]
