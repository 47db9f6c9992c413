"""One film, solved by the product and by the reference."""

import pytest
import reference
from solving import solved


def _without_none(block):
    return {key: value for key, value in block.items() if value is not None}


def _group_keys(name, group):
    return _without_none(
        {
            "name": name,
            "charge": group.charge,
            "share": group.share,
            "charge_offset": group.offset,
            "pKa": group.pka,
            "formal_potential": group.formal_potential,
            "electrons": group.electrons if group.formal_potential is not None else None,
            "radius": group.radius if group.reacts else None,
        }
    )


def case_of(film):
    """The case that a `reference.Film` describes. Its groups are named g0, g1 and so on."""
    sizes = film.sizes if isinstance(film.sizes, tuple) else [film.sizes] * len(film.ions)
    ions = [{"charge": z, "concentration": c, "size": size} for (z, c), size in zip(film.ions, sizes, strict=True)]
    wet = [(thickness, f"{density} M", *rest) for thickness, density, *rest in film.wet_layers]
    return {
        "sam": {
            "layers": [{"thickness": thickness, "permittivity": value} for thickness, value in film.layers],
            "lattice": {"cell": list(film.cell), "sites": [list(site) for site in film.sites]},
            "groups": [_group_keys(f"g{number}", group) for number, group in enumerate(film.groups)],
            "smeared": film.smeared or not film.groups,
            "ionisation": film.ionisation,
        },
        "electrode": {"potential": film.electrode_potential} if film.held else {"sigma": film.electrode_charge},
        "electrolyte": _without_none(
            {
                "ions": list(map(_without_none, ions)),
                "model": film.model,
                "temperature": film.temperature,
                "permittivity": film.solvent,
                "stern_thickness": film.stern,
                "stern_permittivity": film.stern_permittivity,
                "layers": [dict(zip(("thickness", "density", "permittivity"), each, strict=False)) for each in wet],
                "pH": film.ph,
            }
        ),
        "solver": {"method": "auto"},
    }


def reference_summary(film):
    exact = reference.solve(film)
    keys = ["electrode_potential", "electrode_charge", "stern_plane_potential", "capacitance"]
    keys += ["head_plane_potential"] * bool(film.groups)
    keys += ["site_potential"] * (len(set(film.heights)) == 1)
    keys += ["total_capacitance"] * any(group.formal_potential is not None for group in film.groups)
    summary = {key: getattr(exact, key) for key in keys} | ({"pH": exact.ph} if film.ph == "half" else {})
    for number, group in enumerate(film.groups):
        if group.reacts:
            summary[f"ionised_fraction.g{number}"] = exact.fractions[number]
        if group.pka is not None:
            summary[f"apparent_pKa.g{number}"] = exact.apparent_pka[number]
    return summary


def assert_close(summary, expected, loosened=1):
    """Within what the default mesh promises."""
    for key, value in expected.items():
        kind = key.partition(".")[0]
        limits = {
            "ionised_fraction": {"abs": 1e-3},
            "apparent_pKa": {"abs": 0.01},
            "pH": {"abs": 0.01},
            "capacitance": {"rel": 5e-4, "abs": 1e-5},
            "total_capacitance": {"rel": 3e-3},
            "electrode_charge": {"rel": 1e-3, "abs": 1e-5},
        }.get(kind, {"abs": 3e-4})
        assert summary[key] == pytest.approx(value, **{name: loosened * limit for name, limit in limits.items()}), key


def solved_film(film, *overrides, **solver):
    return solved(case_of(film), *overrides, **solver)
