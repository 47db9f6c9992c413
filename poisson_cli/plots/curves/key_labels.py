"""What the axis of a curve calls a case key."""

from collections.abc import Iterable

from poisson_cli.casefile.overrides import canonical_key, resolved_value
from poisson_cli.problem.case import Case

# Any other key is shown as it is, since it may be one of several alike.
_KEY_WORDS = {
    "sam.thickness": "film thickness",
    "sam.permittivity": "film permittivity",
    "sam.charge": "head-group charge",
    "sam.charge_offset": "head-group offset",
    "sam.smeared": "head groups",
    "sam.pKa": "pKa",
    "electrode.surface_charge": "electrode charge",
    "electrolyte.pH": "pH",
    "electrolyte.concentration": "salt concentration",
    "electrolyte.temperature": "temperature",
    "electrolyte.model": "ion model",
    "electrolyte.ion_size": "ion size",
    "electrolyte.permittivity": "solvent permittivity",
    "electrolyte.stern_thickness": "Stern-layer thickness",
    "electrolyte.stern_permittivity": "Stern-layer permittivity",
    "sam.coverage": "coverage",
    "sam.share": "share of the sites",
    "sam.radius": "Born radius",
    "sam.formal_potential": "formal potential",
    "electrode.zero_charge_potential": "potential of zero charge",
    "electrolyte.cation_size": "cation size",
    "electrolyte.anion_size": "anion size",
    "mesh.spacing": "mesh spacing",
}


def key_label(case: Case, key: str, varied: Iterable[str]) -> str:
    """`varied` are all the keys that change within the picture."""
    canonical, zero = canonical_key(case, key), "electrode.zero_charge_potential"
    if canonical == "electrode.potential":
        has_own_scale = resolved_value(case, zero) or zero in (canonical_key(case, other) for other in varied)
        return f"electrode potential vs. {'reference' if has_own_scale else 'bulk'}"
    return _KEY_WORDS.get(canonical, key)
