"""The results of a film at equilibrium."""

import math
from typing import Any

import numpy as np

from poisson_cli.monolayer.equilibrium import Equilibrium
from poisson_cli.monolayer.response import LinearResponse
from poisson_cli.monolayer.sheet import Readout
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key


def _capacitances(equilibrium: Equilibrium, response: LinearResponse | None) -> dict[Key, float | None]:
    groups = equilibrium.film.groups
    metal, total, frozen = response.capacitances() if response else (math.nan,) * 3
    values: dict[Key, float | None] = {catalogue.CAPACITANCE(): metal}
    if any(group.is_couple for group in groups):
        values[catalogue.TOTAL_CAPACITANCE()] = total
    if any(group.reacts for group in groups):
        values[catalogue.FROZEN_CAPACITANCE()] = frozen
    return values


def _apparent_pka(ph: float, protons: int, state: np.void) -> float:
    """The pKa that gives the group's fraction at this pH, by the Henderson–Hasselbalch equation."""
    if min(state["fraction"], state["remainder"]) > 1e-300:
        log_ratio = math.log(state["fraction"] / state["remainder"])
    else:
        log_ratio = state["odds"]
    return ph - protons * log_ratio / math.log(10)


def _group_results(equilibrium: Equilibrium) -> dict[Key, float | None]:
    film = equilibrium.film
    ph = equilibrium.sheet.ph
    values: dict[Key, float | None] = {}
    for group, state in zip(film.groups, equilibrium.group_states, strict=True):
        if group.reacts:
            values[catalogue.IONISED_FRACTION(group.name)] = state["fraction"]
        elif not group.name:
            values[catalogue.IONISED_FRACTION()] = 1.0
        if group.pairing is not None:
            values[catalogue.PAIRED_FRACTION(group.name)] = state["paired"]
        if group.pka is not None:
            is_half = film.ph == "half"
            values[catalogue.APPARENT_PKA(group.name)] = ph if is_half else _apparent_pka(ph, group.protons, state)
            if is_half:
                values[catalogue.PH()] = ph
    return values


def film_summary(
    equilibrium: Equilibrium, units: UnitSystem, state: Readout, response: LinearResponse | None
) -> dict[Key, float | None]:
    """The summary values of a solved film. Without a `response` the capacitances are NaN."""
    film = equilibrium.film
    sheet = equilibrium.sheet
    # What the case gives is reported as it was given.
    potential: Any = state.profile[0] + film.zero_charge_potential
    charge = state.electrode_charge * (units.epsilon0 / units.per_surface_charge)
    if not film.electrode_is_held:
        charge = film.electrode_value
    elif not film.seeks_half_wave:
        potential = film.electrode.value
    return {
        catalogue.ELECTRODE_POTENTIAL(): potential,
        catalogue.ELECTRODE_CHARGE(): charge,
        catalogue.HEAD_PLANE_POTENTIAL(): sheet.weights[0] @ state.profile + sheet.peaks[0] @ state.charges,
        catalogue.STERN_PLANE_POTENTIAL(): np.interp(film.stern_plane, sheet.z.nodes, state.profile),
        catalogue.SITE_POTENTIAL(): state.at_planes[0] + equilibrium.surroundings.site_term[0] @ state.charges,
        **_capacitances(equilibrium, response),
        **_group_results(equilibrium),
        catalogue.DEBYE_LENGTH(): sheet.ions.debye_length(film.water_permittivity),
    }
