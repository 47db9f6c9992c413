"""The physical results of a solved film."""

import math

import numpy as np

from poisson_cli.monolayer.ionisation import Ionisation
from poisson_cli.monolayer.reactions import logistic
from poisson_cli.monolayer.state import Readout
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key


def _capacitances(
    ionisation: Ionisation, state: Readout, responses: list[Readout], sites: float
) -> tuple[float, float]:
    """dσ/dE and the same with the faradaic charge, over ε₀. `sites` is e/ε₀ times the sites' density.

    A unit more on the electrode, at fixed fractions, changes the reactions' energies by u₀, and a unit of fraction h
    changes them by column h of U. The law of ionisation gives df = −f (1 − f) du, with du = u₀ + U df, so

        (I + f (1 − f) U) df = −f (1 − f) u₀.

    The electrode's charge and potential each change by their own response, plus df times that to the fractions. Each
    couple also passes n e for every group that is oxidised.
    """
    reactions, (direct, *to_fractions) = ionisation.reactions, responses
    potential, charge, faradaic = direct.profile[0], direct.electrode_charge, 0.0
    if to_fractions:
        energies = np.transpose([ionisation.surroundings.energy_change(state, change) for change in responses])
        pulls = energies * (logistic(ionisation.odds) * logistic(-ionisation.odds))[:, None]
        fractions = np.linalg.solve(np.eye(len(pulls)) + pulls[:, 1:], -pulls[:, 0])
        potential += fractions @ [change.profile[0] for change in to_fractions]
        charge += fractions @ [change.electrode_charge for change in to_fractions]
        faradaic = sites * (reactions.electrons * reactions.shares) @ fractions
    return charge / potential, (charge + faradaic) / potential


def _reaction_results(film: Monolayer, ionisation: Ionisation, state: Readout) -> dict[Key, float | None]:
    reactions = ionisation.reactions
    summary: dict[Key, float | None] = {} if film.groups[0].name else {catalogue.IONISED_FRACTION(): 1.0}
    pkas = reactions.apparent_pkas(ionisation.surroundings.energies(state)) if reactions.groups else ()
    for group, fraction, pka in zip(reactions.groups, ionisation.sheet.fractions, pkas, strict=True):
        summary[catalogue.IONISED_FRACTION(group.name)] = fraction
        if group.pka is not None:
            summary |= {catalogue.APPARENT_PKA(group.name): pka} | ({catalogue.PH(): pka} if film.ph == "half" else {})
    return summary


def film_summary(
    film: Monolayer, units: UnitSystem, ionisation: Ionisation, state: Readout, responses: list[Readout]
) -> dict[Key, float | None]:
    """Without `responses` the capacitances are NaN."""
    sheet, held, per_unit = ionisation.sheet, film.electrode_is_held, units.epsilon0 / units.per_surface_charge
    sites = film.site_density * ionisation.reactions.e / units.epsilon0
    capacitance, total = _capacitances(ionisation, state, responses, sites) if responses else (math.nan, math.nan)
    return {
        catalogue.ELECTRODE_POTENTIAL(): film.electrode.value
        if held
        else state.profile[0] + film.zero_charge_potential,
        catalogue.ELECTRODE_CHARGE(): state.electrode_charge * per_unit if held else film.electrode.value,
        catalogue.HEAD_PLANE_POTENTIAL(): sheet.weights[0] @ state.profile + sheet.peaks[0] @ state.charges,
        catalogue.STERN_PLANE_POTENTIAL(): np.interp(film.stern_plane, sheet.z.nodes, state.profile),
        catalogue.SITE_POTENTIAL(): state.at_groups[0] + ionisation.surroundings.site_term[0] @ state.charges,
        catalogue.CAPACITANCE(): capacitance * per_unit,
        **({catalogue.TOTAL_CAPACITANCE(): total * per_unit} if ionisation.reactions.electrons.any() else {}),
        **_reaction_results(film, ionisation, state),
        catalogue.DEBYE_LENGTH(): sheet.debye_length,
    }
