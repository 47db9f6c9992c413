"""A condition taken apart: its alternatives, and the smooth functions on whose zeros its truth can change."""

from collections.abc import Callable

import numpy as np

from poisson_cli.problem.formula import Step

Steps = tuple[Step, ...]
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_MOST_BRANCHES = 64  # of one comparison; past this, min and max are left as they are
_SUBTRACT: Step = (np.subtract, 2)


def variables_in(steps: Steps) -> set[str]:
    return {step for step in steps if isinstance(step, str)}


def _operands(steps: Steps) -> list[Steps]:
    """Of the last step, which is a function. Any steps before its first operand are ignored."""
    assert isinstance(steps[-1], tuple)
    operands, stop = [], len(steps) - 1
    for _ in range(steps[-1][1]):
        start, wanted = stop, 1
        while wanted:
            start -= 1
            step = steps[start]
            wanted += step[1] - 1 if isinstance(step, tuple) else -1
        operands.append(steps[start:stop])
        stop = start
    return operands[::-1]


def _is_call(step: Step, *functions: object) -> bool:
    return isinstance(step, tuple) and step[0] in functions


def alternatives(condition: Steps) -> list[Steps]:
    """The conditions that `or` joins at the top level."""
    found, pending = [], [condition]
    while pending:
        if _is_call((steps := pending.pop())[-1], np.logical_or):
            pending += _operands(steps)
        else:
            found.append(steps)
    return found


def with_thick_equalities(condition: Steps, margin: Callable[[Steps], float]) -> Steps:
    """With a == b as |a − b| ≤ margin(a − b), so that a sheet has an inside."""
    steps: Steps = ()
    for step in condition:
        if _is_call(step, np.equal, np.not_equal):
            first, second = _operands((*steps, step))
            compare = np.less_equal if _is_call(step, np.equal) else np.greater
            steps += (_SUBTRACT, (np.abs, 1), margin((*first, *second, _SUBTRACT)), (compare, 2))
        else:
            steps += (step,)
    return steps


def _branches(side: Steps) -> list[Steps]:
    """The values that an expression may take, with its outer min, max and abs undone."""
    found, pending = list[Steps](), [side]
    while pending:
        steps = pending.pop()
        if len(found) + len(pending) < _MOST_BRANCHES and _is_call(steps[-1], np.minimum, np.maximum):
            pending += _operands(steps)
        elif _is_call(steps[-1], np.abs):
            found += [steps[:-1], (*steps[:-1], (np.negative, 1))]
        else:
            found.append(steps)
    return found


def surfaces_of(condition: Steps) -> list[Steps]:
    found = []
    for stop, step in enumerate(condition, 1):
        if _is_call(step, *_COMPARISONS):
            left, right = map(_branches, _operands(condition[:stop]))
            found += [(*first, *second, _SUBTRACT) for first in left for second in right]
    return [steps for steps in dict.fromkeys(found) if variables_in(steps)]
