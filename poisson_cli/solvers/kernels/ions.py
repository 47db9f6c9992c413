"""The charge of nonlinear ions against the potential, as the kernels evaluate it."""

import math
from typing import Any, NamedTuple

import numpy as np

from poisson_cli.problem.ion_law import MAX_EXPONENT
from poisson_cli.solvers.kernels.toolchain.jit import inlined
from poisson_cli.solvers.kernels.toolchain.lanes import (
    clip,
    first_lane,
    magnitude,
    positive,
    select,
    spread,
    to_exponent,
)

# Adding this rounds a double to an integer, in the low bits of its mantissa, and applies the exponent's bias.
_ROUNDER = 1.5 * 2.0**52 + 1023.0
# The Taylor coefficients of cosh x and of sinh x / x, as polynomials in x², with the highest power first.
_COSH_SERIES = tuple(1 / math.factorial(n) for n in range(10, -1, -2))
_SINH_SERIES = tuple(1 / math.factorial(n) for n in range(9, 0, -2))


class IonTerm(NamedTuple):
    """ρ/ε₀ = Σ z (c₊ e^(−zφ) − c₋ e^(zφ)) / (1 + Σ (v₊ c₊ (e^(−zφ) − 1) + v₋ c₋ (e^(zφ) − 1))), with z in 1/V.

    This is the law of `Ions` in the form that is quickest to evaluate. z is the valence times e/kT. The concentrations
    c are scaled so that z c is a charge density over ε₀, and the ions' volumes v so that v c is a volume fraction.
    """

    volume: np.ndarray  # the volume that ions reach in each node's cell
    # (z, c₊, c₋, v₊, v₋) for each magnitude of charge, so that one exponential serves both signs.
    # It is a tuple so that the compiler unrolls the loop over it.
    pairs: tuple[tuple[float, float, float, float, float], ...]
    has_sizes: bool  # False for point ions, whose denominator is 1
    voltage_scale: float  # kT/ze of the most highly charged ion
    # 1 for a salt, whose ions are counted from the bulk so that zero potential gives exactly zero charge. 0 for ions
    # of one sign, which are counted from nothing, since they may be far scarcer than they are at zero potential.
    baseline: float
    baseline_denominator: float  # the denominator where the ions are at their baseline
    # A floor on −dρ/dφ, with which iterations keep the Jacobian positive definite.
    # A negative value comes from rounding, unless the ions differ in size.
    least_screening: float = 0.0


@inlined
def _exponentials(x: Any) -> Any:
    """e^x and e^(−x), to a relative 3e-13. That is as if the potential were off by 1e-14 V.

    With x = n ln 2 + r for the nearest integer n, e^(±x) = 2^(±n) (cosh r ± sinh r).
    """
    x = clip(x, MAX_EXPONENT)
    biased_n = x * (1 / math.log(2)) + _ROUNDER
    n = biased_n - _ROUNDER
    r = x - n * math.log(2)
    r_squared = r * r
    cosh = spread(_COSH_SERIES[0])
    sinh_over_r = spread(_SINH_SERIES[0])
    for term in range(1, len(_COSH_SERIES)):
        cosh = cosh * r_squared + _COSH_SERIES[term]
    for term in range(1, len(_SINH_SERIES)):
        sinh_over_r = sinh_over_r * r_squared + _SINH_SERIES[term]
    exp_plus = (cosh + sinh_over_r * r) * to_exponent(biased_n)  # the last factor is 2ⁿ
    exp_minus = (cosh - sinh_over_r * r) * to_exponent(_ROUNDER - n)  # the last factor is 2⁻ⁿ
    return exp_plus, exp_minus


@inlined
def ion_response(ions: IonTerm, phi: Any) -> Any:
    """The density ρ/ε₀ and the screening −d(ρ/ε₀)/dφ, at a vector of potentials."""
    zero = spread(-0.0)  # the compiler drops an addition of −0.0, but not one of 0.0
    density = zero
    screening = zero
    crowding = zero  # the sum in the denominator
    crowding_fall = zero  # minus its derivative
    for z, cations, anions, cation_volume, anion_volume in ions.pairs:
        exp_plus, exp_minus = _exponentials(phi * z)
        base_cations = cations * ions.baseline
        base_anions = anions * ions.baseline
        excess_cations = exp_minus * cations - base_cations
        excess_anions = exp_plus * anions - base_anions
        density += (excess_cations - excess_anions) * z
        screening += (excess_cations + excess_anions) * (z * z) + (base_cations + base_anions) * (z * z)
        if ions.has_sizes:
            crowding += excess_cations * cation_volume + excess_anions * anion_volume
            crowding_fall += exp_minus * (cations * cation_volume * z) - exp_plus * (anions * anion_volume * z)
    if ions.has_sizes:
        inverse_denominator = 1.0 / (crowding + ions.baseline_denominator)
        density *= inverse_denominator
        screening = (screening - density * crowding_fall) * inverse_denominator
        screening = select(positive(screening - ions.least_screening), screening, ions.least_screening)
    return density, screening


@inlined
def ion_response_at(ions: IonTerm, phi: float) -> tuple[float, float]:
    """`ion_response` at a single potential."""
    density, screening = ion_response(ions, spread(phi))
    return first_lane(density), first_lane(screening)


@inlined
def sor_step_with_ions(ions: IonTerm, volume: Any, phi: Any, residual: Any, diagonal: Any, omega: Any) -> Any:
    """The damped step ω r / (d + |r| / voltage_scale) of `sor.py`, at a vector of nodes.

    `residual` and `diagonal` are r and d without the ions' terms. The damping shortens a step of several kT so that it
    lowers the action.
    """
    density, screening = ion_response(ions, phi)
    residual += volume * density
    damping = select(positive(volume), magnitude(residual) * (1 / ions.voltage_scale), 0.0)
    return residual * omega / (diagonal + volume * screening + damping)
