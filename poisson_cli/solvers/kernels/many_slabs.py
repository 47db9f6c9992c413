"""The Green's function of a stack of slabs between two grounded faces, for each lateral wavenumber k.

It is compiled because the ions' screening varies with height, and so makes hundreds of slabs.

A slab of thickness t acts as a transmission line, with the series resistance R = t / ε and the shunt conductance
S = (ε k² + screening) t. With x² = R S, it turns the impedance Z behind it, which is potential over flux, into

    (Z cosh x + R sinh x / x) / (cosh x + Z S sinh x / x).

At a source, the Green's function is the impedances towards the two faces in parallel. From there it falls through each
slab by the factor Z / (Z cosh x + R sinh x / x).
"""

import math

import numpy as np

from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel

_THIN = 0.01  # the x² below which five terms of the Taylor series reach rounding; most slabs are this thin
_OPAQUE = 40  # the x above which e^(−x) is below rounding
_BELOW = 0
_ABOVE = 1


@inlined
def _hyperbolic(square: float) -> tuple[float, float, float]:
    """cosh x, sinh x / x and 1, from x². All three are multiplied by one factor, which keeps them finite."""
    if square < _THIN:
        cosh = 1 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320))))
        sinh_over_x = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880))))
        return cosh, sinh_over_x, 1.0
    x = math.sqrt(square)
    decay = math.exp(-x) if x < _OPAQUE else 0.0
    return 1 + decay * decay, (1 - decay * decay) / x, 2 * decay


@kernel
def fill_green(slabs: np.ndarray, joints: np.ndarray, k: np.ndarray, impedances: np.ndarray, green: np.ndarray) -> None:
    """Fill `green[source, other, mode]`, which must start as ones, for each pair of some heights.

    slabs:      three rows, of thickness, permittivity and screening.
    joints:     the number of slabs below each height.
    k:          the wavenumber of each mode.
    impedances: room for two rows of modes.
    """
    slab_count = slabs.shape[1]
    for source in range(len(joints)):
        # Carry the impedance from each grounded face to the source.
        for side in (_BELOW, _ABOVE):
            for mode in range(len(k)):
                impedances[side, mode] = 0.0
            slabs_on_side = joints[source] if side == _BELOW else slab_count - joints[source]
            for passed in range(slabs_on_side):
                slab = passed if side == _BELOW else slab_count - 1 - passed
                thickness = slabs[0, slab]
                epsilon = slabs[1, slab]
                screening = slabs[2, slab]
                resistance = thickness / epsilon
                for mode in range(len(k)):
                    shunt = (epsilon * k[mode] * k[mode] + screening) * thickness
                    behind = impedances[side, mode]
                    cosh, sinh_over_x, scale = _hyperbolic(shunt * resistance)
                    potential = cosh * behind + sinh_over_x * resistance
                    impedances[side, mode] = potential / (cosh + sinh_over_x * shunt * behind)
                    if side == _BELOW:
                        for other in range(len(joints)):
                            if joints[other] <= slab:
                                green[source, other, mode] *= scale * behind / potential
        for other in range(len(joints)):
            if joints[other] <= joints[source]:
                for mode in range(len(k)):
                    green[source, other, mode] /= 1 / impedances[_BELOW, mode] + 1 / impedances[_ABOVE, mode]

    # The heights above each source follow by reciprocity.
    for source in range(len(joints)):
        for other in range(len(joints)):
            if joints[other] > joints[source]:
                for mode in range(len(k)):
                    green[source, other, mode] = green[other, source, mode]
