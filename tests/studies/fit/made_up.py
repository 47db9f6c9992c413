"""Tables of made-up data, and fits of them."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from commands import poisson

from poisson_cli.studies.fit.fitting import run_fit
from poisson_cli.studies.fit.parameters import parse_free_key
from poisson_cli.studies.fit.preparation import prepare_fit
from poisson_cli.studies.fit.request import FitRequest

BARE = {"sam": {"thickness": 0}, "electrolyte": {"concentration": 0.1, "model": "steric", "ion_size": 6}}
FILM = {"sam": {"thickness": 12, "charge": 0, "smeared": True}, "electrolyte": {"concentration": 0.1}}


def slow(*values):
    """One set of a test's parameters that is left to the slow run."""
    return pytest.param(*values, marks=pytest.mark.slow)


def write_table(path, columns):
    """`columns` maps headings to numbers."""
    rows = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns.values())))
    lines = [",".join(columns), *(",".join(f"{value:.12g}" for value in row) for row in rows)]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_case(folder, case):
    (folder / "case.yaml").write_text(yaml.safe_dump(case), encoding="utf-8")
    return folder / "case.yaml"


def fitted(case, tables, *free, max_steps=100, with_fine_curves=False, **options):
    """In this process. `free` are as typed after --free, and `options` are those of a `FitRequest`."""
    request = FitRequest(case, tables, [parse_free_key(text) for text in free], **options)
    return run_fit(prepare_fit(request), max_steps=max_steps, with_fine_curves=with_fine_curves)


def column(outcome, heading):
    """As fit.csv would hold it."""
    ((data, prediction),) = outcome.comparisons
    return np.array(data.table(outcome.case, prediction)[heading])


def fit_json(*arguments, cwd, status=0):
    done = poisson("fit", *arguments, "--json", cwd=cwd, status=status)
    return json.loads(done.stdout), done.stderr


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def said(outcome, words):
    return [str(warning) for warning in outcome.warnings if words in str(warning)]
