"""erf over arrays. numpy has none, and importing scipy's takes longer than most solves."""

import math
from functools import cache

import numpy as np

_NODES_PER_UNIT = 64
_SATURATED = 6  # erf rounds to 1 from here on
_TERMS = 8


@cache
def _taylor_coefficients() -> np.ndarray:
    """Row n holds the nth derivative over n! at each node. The derivatives are Hermite functions."""
    nodes = np.arange(_SATURATED * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    rows = [np.array([math.erf(node) for node in nodes])]
    previous, derivative = np.zeros_like(nodes), 2 / math.sqrt(math.pi) * np.exp(-(nodes**2))
    for order in range(1, _TERMS):
        rows.append(derivative / math.factorial(order))
        previous, derivative = derivative, -2 * nodes * derivative - 2 * (order - 1) * previous
    return np.array(rows)


def erf(x: np.ndarray) -> np.ndarray:
    magnitude = np.minimum(np.abs(x), _SATURATED)
    node = np.rint(np.nan_to_num(magnitude) * _NODES_PER_UNIT).astype(np.intp)
    offset = magnitude - node / _NODES_PER_UNIT
    total = np.zeros_like(offset)
    for row in _taylor_coefficients()[::-1]:
        total = total * offset + row[node]
    return np.copysign(total, x)
