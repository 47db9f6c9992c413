"""The ionised fraction that agrees with its own site potential."""

import math
from collections.abc import Callable

from poisson_cli.problem.film import Monolayer


def _logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x)) if x > 0 else math.exp(x) / (1 + math.exp(x))


def balanced_fraction(film: Monolayer, thermal_voltage: float, site_potential: Callable[[float], float]) -> float:
    """Solve ln(f / (1 − f)) = ±(ln 10 · (pH − pKa) + ψ(f)). The last call of `site_potential` is at the answer."""
    assert film.ph is not None and film.pka is not None
    acid, drive = -math.copysign(1.0, film.charge), math.log(10) * (film.ph - film.pka)

    def excess(odds: float) -> float:
        return odds - acid * (drive + site_potential(_logistic(odds)) / thermal_voltage)

    kept, at_kept = 0.0, excess(0.0)
    # Like charges repel, so the excess rises at least as fast as the log odds, and this step brackets the root. Where
    # image charges win instead, the bracket is widened until it does.
    latest = -at_kept
    while (at_latest := excess(latest)) * at_kept > 0 and abs(at_latest) > 1e-9:
        kept, at_kept, latest = latest, at_latest, 2 * latest
    for _ in range(200):
        if abs(at_latest) <= 1e-9 or abs(latest - kept) < 1e-13:
            break
        trial = latest - at_latest * (latest - kept) / (at_latest - at_kept)
        at_trial = excess(trial)
        # False position, with the Illinois rule against one end sticking.
        kept, at_kept = (latest, at_latest) if at_trial * at_latest < 0 else (kept, at_kept / 2)
        latest, at_latest = trial, at_trial
    return _logistic(latest)


def is_self_driven(film: Monolayer, thermal_voltage: float, site_potential: Callable[[float], float]) -> bool:
    """Whether ionising favours more of it, by the 4 kT that put several fractions in balance at some pH."""
    # The ions' repulsion is weakest at one end of the range.
    slopes = [(site_potential(low + 0.1) - site_potential(low)) / 0.1 for low in (0.0, 0.9)]
    return max(-math.copysign(1.0, film.charge) * slope for slope in slopes) > 4 * thermal_voltage
