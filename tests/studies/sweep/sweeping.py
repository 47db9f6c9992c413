"""Running sweeps, and reading what they leave."""

import csv
import os
from pathlib import Path

from commands import poisson
from processes import SLAB

from poisson_cli.studies.sweep.curve_choice import choose_pictures
from poisson_cli.studies.sweep.listener import Listener
from poisson_cli.studies.sweep.study import SweepOptions, open_sweep


def arguments_of(*variations, case=SLAB, options=()):
    """Into the folder `out`, without curves."""
    return ["sweep", case, *(f"--vary={text}" for text in variations), "-o", "out", "--no-plots", *options]


def rows_in(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def table_of(cwd):
    return rows_in(cwd / "out" / "summary.csv")


def sweep(*variations, cwd, case=SLAB, options=(), **how):
    """The finished process and its table."""
    return poisson(*arguments_of(*variations, case=case, options=options), cwd=cwd, **how), table_of(cwd)


def pictures_of(grid, **options):
    """The pictures and the rows of a sweep from Python."""
    with open_sweep(grid, SweepOptions(**options), Listener()) as study:
        study.solve_missing()
        headings, *rows = study.table()
        return choose_pictures(study), [dict(zip(headings, row, strict=True)) for row in rows]


def column(rows, key):
    return [row[key] for row in rows]


def numbers(rows, key):
    return list(map(float, column(rows, key)))


class Gate:
    """The test's side of gate/sitecustomize.py."""

    def __init__(self, folder):
        self._folder = folder
        (folder / "held").mkdir(parents=True)
        (folder / "solves").touch()
        paths = filter(None, [str(Path(__file__).with_name("gate")), os.environ.get("PYTHONPATH")])
        self.env = {"GATE": str(folder), "PYTHONPATH": os.pathsep.join(paths)}

    def held(self):
        return [int(path.name) for path in (self._folder / "held").iterdir()]

    def solves(self):
        return (self._folder / "solves").read_text().split()

    def open(self):
        (self._folder / "open").touch()
