"""Which results tell a reader something, and which are only noise or repeat another."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

from poisson_cli.problem.case import Summary
from poisson_cli.quantities.catalogue import (
    CHARGE_ENERGY,
    FIELD_ENERGY,
    MATRIX_ENTRY,
    POTENTIAL_MAX,
    POTENTIAL_MIN,
    physical_keys,
)
from poisson_cli.quantities.description import Dimension, Key

# The noise in a vector's component, over its largest component. Between these it follows the solver's error.
_LEAST_NOISE = 1e-5
_MOST_NOISE = 1e-3
_MATRIX_NOISE = 1e-7  # of an entry, over the diagonal


def largest_potential(summary: Summary) -> float:
    """max |φ| over the mesh."""
    return max(abs(extreme().value_in(summary) or 0.0) for extreme in (POTENTIAL_MIN, POTENTIAL_MAX))


def _relative_solver_error(summary: Summary) -> float:
    volts = largest_potential(summary)
    error = summary.get("error_estimate") or 0.0
    return error / volts if volts else 0.0


def components_by_vector(summary: Summary) -> dict[Key, list[Key]]:
    vectors: dict[Key, list[Key]] = {}
    for key in physical_keys(summary):
        if key.quantity.is_vector:
            vectors.setdefault(key.vector, []).append(key)
    return vectors


def _magnitudes(summary: Summary, keys: Sequence[Key]) -> dict[Key, float]:
    """Of those keys that have a value."""
    return {key: abs(key.value_in(summary)) for key in keys if key.value_in(summary) is not None}


def vanishing_components(summary: Summary, natural_scales: Mapping[Dimension, float]) -> set[Key]:
    """Those within their error bar or the solver's noise. `natural_scales` tell where a whole vector is noise."""
    solver_error = _relative_solver_error(summary)
    relative_noise = min(max(10 * solver_error, _LEAST_NOISE), _MOST_NOISE)
    vanishing = set()
    for vector, components in components_by_vector(summary).items():
        sizes = _magnitudes(summary, components)
        natural_scale = natural_scales.get(vector.quantity.dimension, 0.0)
        noise = max(
            relative_noise * max(sizes.values(), default=0.0),
            min(solver_error, _LEAST_NOISE) * natural_scale,
        )
        vanishing |= {key for key, size in sizes.items() if size <= max(noise, key.bar_in(summary) or 0.0)}
    return vanishing


def repeated_energy(summary: Summary) -> set[Key]:
    """The field's energy, if it equals that of the charges. It does where no electrode does work."""
    of_field = FIELD_ENERGY().value_in(summary)
    of_charges = CHARGE_ENERGY().value_in(summary)
    bars = sum(energy().bar_in(summary) or 0.0 for energy in (FIELD_ENERGY, CHARGE_ENERGY))
    if of_field and of_charges and math.isclose(of_field, of_charges, rel_tol=1e-4, abs_tol=bars):
        return {FIELD_ENERGY()}
    return set()


def unprinted_keys(summary: Summary, natural_scales: Mapping[Dimension, float]) -> set[Key]:
    """Those that a printed summary leaves out. A vector that vanishes altogether keeps its largest component."""
    unprinted = vanishing_components(summary, natural_scales)
    for components in components_by_vector(summary).values():
        sizes = _magnitudes(summary, components)
        if sizes and unprinted.issuperset(sizes):
            unprinted.remove(max(reversed(sizes), key=sizes.__getitem__))
    return unprinted | repeated_energy(summary)


def mirrored_entries(electrodes: Sequence[str]) -> set[Key]:
    """The entries of the capacitance matrix below its diagonal, which repeat those above."""
    return {MATRIX_ENTRY(later, earlier) for earlier, later in itertools.combinations(electrodes, 2)}


def entries_of_meeting_faces(electrodes: Sequence[str], without_limit: Collection[Key]) -> set[Key]:
    """The entries among faces whose own capacitance has no limit. Few have one, and those describe only the box."""
    faces = [name for name in electrodes if MATRIX_ENTRY(name, name) in without_limit]
    return {MATRIX_ENTRY(row, column) for row, column in itertools.product(faces, faces)}


def vanishing_entries(summary: Summary, electrodes: Sequence[str]) -> set[Key]:
    """The entries between electrodes that are screened from each other, as far as the solver can tell."""
    vanishing = set()
    for row, column in itertools.permutations(electrodes, 2):
        diagonal = min(abs(MATRIX_ENTRY(name, name).value_in(summary) or 0.0) for name in (row, column))
        mutual = MATRIX_ENTRY(row, column).value_in(summary)
        if mutual is not None and abs(mutual) <= _MATRIX_NOISE * diagonal:
            vanishing.add(MATRIX_ENTRY(row, column))
    return vanishing
