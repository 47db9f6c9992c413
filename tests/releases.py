"""Comparing what the program gives today with what an earlier release recorded."""

from pathlib import Path

import pytest

FIXTURES = Path(__file__).parent / "fixtures"
# These tell how a solve went, or how an error is judged. They stay, but their values may change.
INCIDENTAL = {"omega", "iterations", "solve_seconds", "error_estimate", "residual", "charge_imbalance"}
INCIDENTAL |= {"case_hash", "error", "order"}


def assert_holds(new, old, place="", vanishing=()):
    """Mappings may have gained keys. Numbers agree to the solver's tolerance.

    `vanishing` holds the places of numbers that are zero within that tolerance, and so have no digit to compare.
    """
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old.keys() - INCIDENTAL:
            assert_holds(new[key], old[key], f"{place}/{key}", vanishing)
    elif isinstance(old, list):
        for one, other in zip(new, old, strict=True):
            assert_holds(one, other, place, vanishing)
    elif isinstance(old, float):
        assert place in vanishing or new == pytest.approx(old, rel=1e-4, abs=0), place
    else:
        assert new == old, place


def with_numbers(rows):
    """A table's rows, with a float for each cell that holds one."""

    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    return [{heading: value(cell) for heading, cell in row.items()} for row in rows]
