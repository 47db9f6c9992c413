"""One smeared film in its cell, solved in time by the product and by the reference."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reference import Cell, SmearedFilm, SmearedGroup
from solving import solved

ONE_MOLAR = ((1, 1), (-1, 1))
# The film of the published values. Its cases name the couple g0.
COUPLE = SmearedGroup(charge=0, coverage=1e-10, formal_potential=0.3, rate_constant=10)
FILM = SmearedFilm(layers=((12, 2.5),), groups=(COUPLE,), ions=ONE_MOLAR)
PEAK_KEYS = [f"{branch}_peak_{part}" for branch in ("anodic", "cathodic") for part in ("potential", "current")]
PEAK_KEYS.append("peak_width")


def with_couple(**changes):
    return replace(FILM, groups=(replace(COUPLE, **changes),))


def _group_keys(name, group, coverage):
    keys = {"name": name, "charge": f"{group.charge} e", "share": group.coverage / coverage}
    keys["charge_offset"] = f"{group.offset} Å"
    if group.is_couple:
        keys |= {"formal_potential": group.formal_potential, "electrons": group.electrons}
    elif group.reacts:
        keys["pKa"] = group.pka
    for key in ("protons", "spread", "pairing", "rate_constant", "reorganisation_energy"):
        if getattr(group, key):
            keys[key] = getattr(group, key)
    if group.transfer_coefficient != 0.5:
        keys["transfer_coefficient"] = group.transfer_coefficient
    return keys


def case_of(film, cell=None):
    """The case of a `reference.SmearedFilm`, in any `units`. Its groups are named g0, g1 and so on."""
    cell = cell or Cell()
    sam = {"thickness": 0}
    if film.layers:
        coverage = sum(group.coverage for group in film.groups)
        sam = {
            "layers": [{"thickness": f"{thickness} Å", "permittivity": value} for thickness, value in film.layers],
            "coverage": coverage,
            "groups": [_group_keys(f"g{number}", group, coverage) for number, group in enumerate(film.groups)],
            "smeared": True,
        }
    electrolyte = {
        "ions": [{"charge": charge, "concentration": concentration} for charge, concentration in film.ions],
        "model": film.model,
        "ion_size": f"{film.size} Å" if film.size else None,
        "temperature": film.temperature,
        "permittivity": film.solvent,
        "stern_thickness": f"{film.stern} Å",
        "stern_permittivity": film.stern_permittivity,
        "pH": film.ph,
    }
    return {
        "sam": sam,
        "electrode": {"potential": film.zero_charge_potential, "zero_charge_potential": film.zero_charge_potential},
        "electrolyte": {key: value for key, value in electrolyte.items() if value is not None},
        "cell": vars(cell) | {"leak": "none" if math.isinf(cell.leak) else cell.leak},
        "solver": {"method": "auto"},
    }


def scan(start=-0.2, turn=0.8, scan_rate=1, **others):
    """As an override."""
    return {"voltammogram": {"from": start, "to": turn, "scan_rate": scan_rate, **others}}


def spectrum(potential, first=0.1, last=1e5, per_decade=2):
    """As an override."""
    return {"electrode.potential": potential, "impedance": {"from": first, "to": last, "per_decade": per_decade}}


def solved_film(film, *overrides, cell=None):
    return solved(case_of(film, cell), *overrides)


def currents_of(result):
    return result.curves["voltammogram"]["current"]


def impedances_of(result):
    columns = result.curves["impedance"]
    return columns["real"] + 1j * columns["imaginary"]


def complex_capacitances(result, square_metres=1e-4):
    """In F/m², of a cell with no resistance."""
    return 1 / (2j * np.pi * result.curves["impedance"]["frequency"] * impedances_of(result) * square_metres)


def assert_peak(summary, branch, potential, current):
    """Within what the default mesh promises."""
    assert summary[f"{branch}_peak_potential"] == pytest.approx(potential, abs=3e-4)
    assert summary[f"{branch}_peak_current"] == pytest.approx(current, rel=1e-3, abs=0)


def assert_same_currents(result, exact):
    """To 0.1% of the largest. At the start the reference gives the current before a jump, and the product after."""
    columns = result.curves["voltammogram"]
    np.testing.assert_allclose(columns["time"], exact.time, rtol=1e-12)
    np.testing.assert_allclose(columns["potential"], exact.potential, atol=1e-12)
    limit = 1e-3 * np.abs(exact.current).max()
    np.testing.assert_allclose(columns["current"][1:], exact.current[1:], rtol=0, atol=limit, equal_nan=False)


def _random_group(random, kind, has_ph, stern):
    keys = {"coverage": 10 ** random.uniform(-11.5, -9.9), "offset": round(random.uniform(-1.5, stern), 2)}
    if kind == "couple":
        keys |= {"charge": int(random.integers(-2, 3)), "formal_potential": random.uniform(-0.1, 0.3)}
        keys["electrons"] = int(random.choice([1, 1, 2]))
        keys["protons"] = int(random.integers(0, 3)) * has_ph
        keys["formal_potential"] += 0.059 * 6 * keys["protons"] / keys["electrons"]  # keeps the wave in the window
        keys["spread"] = random.choice([0, 0, 0.02])
    elif kind == "acid or base":
        keys |= {"charge": int(random.choice([-1, 1])), "pka": random.uniform(4, 8), "spread": random.choice([0, 0.4])}
    else:
        keys["charge"] = int(random.choice([-2, -1, 1]))
    if kind != "fixed" and random.random() < 0.8:
        keys["rate_constant"] = 10 ** random.uniform(0, 3)
        laws = [
            {},
            {"transfer_coefficient": random.uniform(0.3, 0.7)},
            {"reorganisation_energy": random.uniform(0.2, 1)},
        ]
        keys |= random.choice(laws)
    group = SmearedGroup(**keys)
    first, second = group.states
    if abs(first) != abs(second) and random.random() < 0.5:
        group = replace(group, pairing=10 ** random.uniform(-1, 2.5))
    return group


def random_film(seed):
    """A film and a cell that mix every feature. Its waves lie between about −0.3 and 0.5 V."""
    random = np.random.default_rng(seed)
    kinds = [random.choice(["couple", "couple", "acid or base"])]
    kinds += list(random.choice(["couple", "acid or base", "fixed"], size=random.integers(0, 3)))
    stern = round(random.uniform(1, 4), 2)
    has_ph = bool("acid or base" in kinds or random.random() < 0.4)
    groups = tuple(_random_group(random, kind, has_ph, stern) for kind in kinds)
    needs_ph = any(group.pka is not None or group.protons for group in groups)

    cation, anion = random.choice([(1, -1), (1, -1), (2, -1), (1, -2)]).tolist()
    salt = 10 ** random.uniform(-2, -0.3)
    model = ["nonlinear", "steric", "linear"][seed % 3]
    layers = [(round(random.uniform(4, 12), 2), random.uniform(2, 10)) for _ in range(random.integers(1, 3))]
    film = SmearedFilm(
        layers=tuple(layers),
        groups=groups,
        ions=((cation, -anion * salt), (anion, cation * salt)),
        model=model,
        size=random.uniform(4, 7) if model == "steric" else 0,
        stern=stern,
        stern_permittivity=random.uniform(20, 78),
        temperature=random.uniform(275, 330),
        ph=random.uniform(5, 7) if needs_ph else None,
        zero_charge_potential=random.uniform(-0.4, 0.4),
    )
    cell = Cell(
        area=10 ** random.uniform(-2, 0),
        resistance=random.choice([0, 30, 1000]),
        leak=random.choice([math.inf, 1e5]),
        cpe_exponent=random.choice([1, 0.9]),
        cpe_frequency=random.choice([1000, 10]),
    )
    return film, cell


def seeds(quick, total):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(total)]
