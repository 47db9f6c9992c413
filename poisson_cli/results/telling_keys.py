"""Which results tell a reader something, and which are noise or repeat another."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.domain import Domain
from poisson_cli.results.summary_keys import ERROR, VECTORS

_LEAST_NOISE, _MOST_NOISE = 1e-5, 1e-3  # of a component, over its vector
_MATRIX_NOISE = 1e-7  # of an entry, over the diagonal


def _relative_error(summary: Summary) -> float:
    volts = max(abs(summary.get(key) or 0.0) for key in ("potential_min", "potential_max"))
    return (summary.get("error_estimate") or 0.0) / volts if volts else 0.0


def components_by_vector(summary: Summary) -> dict[str, list[str]]:
    vectors: dict[str, list[str]] = {}
    for key in summary:
        if key.partition(".")[0] in VECTORS:
            vectors.setdefault(key[:-2], []).append(key)
    return vectors


def vanishing_components(summary: Summary, natural_sizes: Mapping[str, float]) -> set[str]:
    """Those within their error bar or the solver's noise. `natural_sizes` tell where a whole vector is noise."""
    relative, vanishing = _relative_error(summary), set()
    for vector, keys in components_by_vector(summary).items():
        sizes = {key: abs(summary[key]) for key in keys if summary[key] is not None}
        noise = min(max(10 * relative, _LEAST_NOISE), _MOST_NOISE) * max(sizes.values(), default=0.0)
        noise = max(noise, min(relative, _LEAST_NOISE) * natural_sizes.get(vector.partition(".")[0], 0.0))
        vanishing |= {key for key, size in sizes.items() if size <= max(noise, summary.get(ERROR + key) or 0.0)}
    return vanishing


def repeated_energy(summary: Summary) -> set[str]:
    """With no electrode at work, the field's energy is that of the charges."""
    field, charges = summary.get("field_energy"), summary.get("charge_energy")
    bars = sum(summary.get(ERROR + key) or 0.0 for key in ("field_energy", "charge_energy"))
    return {"field_energy"} if field and charges and math.isclose(field, charges, rel_tol=1e-4, abs_tol=bars) else set()


def silent_keys(summary: Summary, natural_sizes: Mapping[str, float]) -> set[str]:
    """Those that a printed summary leaves out. A vector that vanishes altogether keeps its largest component."""
    silent = vanishing_components(summary, natural_sizes)
    for keys in components_by_vector(summary).values():
        if (known := [key for key in keys if summary[key] is not None]) and silent.issuperset(known):
            silent.remove(max(reversed(known), key=lambda key: abs(summary[key])))
    return silent | repeated_energy(summary)


def matrix_names(case: Case) -> list[str]:
    """Of the rows of the capacitance matrix, if the case has one."""
    return case.problem.electrode_names if isinstance(case.problem, Domain) and case.output.capacitance else []


def entry_key(row: str, column: str) -> str:
    return f"capacitance.{row}.{column}"


def mirrored_entries(names: Sequence[str]) -> set[str]:
    """Those below the diagonal, which repeat those above."""
    return {entry_key(later, earlier) for earlier, later in itertools.combinations(names, 2)}


def entries_of_meeting_faces(names: Sequence[str], unlimited: Collection[str]) -> set[str]:
    """Among the faces that have no limit of their own. Few of these have one, and those describe only the box."""
    faces = [name for name in names if entry_key(name, name) in unlimited]
    return {entry_key(*pair) for pair in itertools.product(faces, faces)}


def vanishing_entries(summary: Summary, names: Sequence[str]) -> set[str]:
    """Those between electrodes that are screened from each other, as far as the solver can tell."""
    found = set()
    for pair in itertools.permutations(names, 2):
        own = min(abs(summary.get(entry_key(name, name)) or 0.0) for name in pair)
        if (value := summary.get(entry_key(*pair))) is not None and abs(value) <= _MATRIX_NOISE * own:
            found.add(entry_key(*pair))
    return found
