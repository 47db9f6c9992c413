"""Acids, bases and redox couples, against published values, the mesh-free reference and their own invariants."""

from dataclasses import replace

import numpy as np
import pytest
from commands import CONFIGS
from films import assert_close, reference_summary, solved_film
from reference import Film, Group, closed_forms, hexagonal, hexagonal_coverage, isolated_pka, published
from solving import solved

import poisson_cli
from poisson_cli.monolayer.job import FilmJob
from poisson_cli.problem.case import SolverSettings
from poisson_cli.quantities.catalogue import SOLVER_KEYS
from poisson_cli.run.plan import make_plan
from poisson_cli.run.solve import failure_message
from poisson_cli.solvers.iteration import SolveRecord

TITRATION, MIXED = CONFIGS / "titration.yaml", CONFIGS / "mixed_film.yaml"
ACID = Film(groups=(Group(-1, pka=4.8),), electrode_potential=0, ph=8)
COARSE = {"mesh.spacing": 0.5}
# No symmetry, nothing on a node, and every kind of group at its own height.
MEDLEY = Film(
    layers=((7.1, 2.3), (4.3, 8)),
    groups=(
        Group(-1, 0.4, offset=-0.7, pka=4.8),
        Group(1, 0.3, offset=0.9, radius=1.8, pka=8.6),
        Group(0, 0.1, offset=0.2, formal_potential=0.05),
        Group(-2, 0.05, offset=-5.2),
    ),
    cell=(9.3, 7.1),
    sites=((0.07, 0.11), (0.43, 0.62), (0.81, 0.33)),
    electrode_potential=0.17,
    ions=((1, 0.07), (-1, 0.07)),
    stern_permittivity=40,
    temperature=310,
    ph=7.5,
)
COUPLE = {
    "sam": {"thickness": 10, "coverage": "1e-10 mol/cm2", "charge": 0, "formal_potential": 0, "smeared": True},
    "electrolyte": {"concentration": 0.1, "stern_thickness": 0},
}


@pytest.mark.parametrize(("ph", "row"), published.CORRECTED_TITRATION_TABLE.items())
@pytest.mark.parametrize("method", ["sor", "auto"])
def test_titration(ph, row, method):
    summary = solved(TITRATION, {"electrolyte.pH": ph}, method=method).summary
    fraction, potential, capacitance = row
    assert summary["ionised_fraction"] == pytest.approx(fraction, abs=3e-4)
    assert summary["head_plane_potential"] == pytest.approx(potential, abs=2e-5)
    assert summary["capacitance"] == pytest.approx(capacitance, rel=2e-5)
    assert summary["apparent_pKa"] == pytest.approx(ph - np.log10(1 / (1 / summary["ionised_fraction"] - 1)), abs=1e-4)


@pytest.mark.parametrize(("ph", "smeared"), published.TITRATION_TABLE)
def test_fractional_titration_and_the_smeared_sheet(ph, smeared):
    changes = {"electrolyte.pH": ph, "sam.smeared": smeared} | ({} if smeared else {"sam.ionisation": "fractional"})
    summary = solved(TITRATION, changes).summary
    fraction, capacitance = published.TITRATION_TABLE[ph, smeared]
    assert summary["ionised_fraction"] == pytest.approx(fraction, abs=3e-4)
    assert summary["capacitance"] == pytest.approx(capacitance, rel=2e-5)


@pytest.mark.parametrize(("radius", "share"), published.HALF_IONISATION_TABLE)
def test_the_ph_of_half_ionisation(radius, share):
    group = {"sam.radius": radius, "sam.share": share}
    summary = solved(TITRATION, group, {"electrolyte.pH": "half"}).summary
    assert summary["pH"] == summary["apparent_pKa"]
    assert summary["pH"] == pytest.approx(published.HALF_IONISATION_TABLE[radius, share], abs=1.5e-3)
    there = solved(TITRATION, group, {"electrolyte.pH": summary["pH"]}).summary
    assert there["ionised_fraction"] == pytest.approx(0.5, abs=2e-5)
    assert there["capacitance"] == pytest.approx(summary["capacitance"], rel=1e-6)


def isolated(offset, ph):
    changes = {"sam.share": 1e-7, "sam.charge_offset": offset, "electrolyte.pH": ph}
    return solved(TITRATION, COARSE, changes).summary["apparent_pKa"]


@pytest.mark.parametrize(("offset", "pka"), published.ISOLATED_PKA_TABLE.items())
def test_an_isolated_group_has_one_pka_at_every_ph(offset, pka):
    found = [isolated(offset, ph) for ph in (0, 5.3, 14, "half")]
    assert np.ptp(found) < 2e-5
    assert found[0] == pytest.approx(pka, abs=1e-3)
    assert found[0] == pytest.approx(isolated_pka(replace(ACID, groups=(Group(-1, offset=offset, pka=4.8),))), abs=1e-4)


@pytest.mark.parametrize("share", [1e-7, 1])
def test_the_pka_is_continuous_through_the_interface(share):
    offsets = (-1e-4, -1e-11, 0, 1e-11, 1e-4)
    changes = {"sam.share": share, "electrolyte.pH": "half"}
    pkas = [solved(TITRATION, COARSE, changes, {"sam.charge_offset": offset}).summary["pH"] for offset in offsets]
    assert pkas == pytest.approx([pkas[2]] * 5, abs=5e-3)


@pytest.mark.parametrize(("ph", "row"), published.MIXTURE_TABLE.items())
def test_an_acid_mixed_with_a_base(ph, row):
    summary = solved(MIXED, {"electrolyte.pH": ph}).summary
    keys = ("ionised_fraction.acid", "ionised_fraction.amine", "head_plane_potential")
    assert [summary[key] for key in keys] == pytest.approx(row, abs=5e-5)
    assert "ionised_fraction" not in summary


@pytest.mark.parametrize(("potential", "row"), published.REDOX_TABLE.items())
def test_the_redox_wave(potential, row):
    summary = solved(COUPLE, {"electrode.potential": potential}).summary
    assert summary["ionised_fraction"] == pytest.approx(row[0], abs=1e-4)
    assert summary["total_capacitance"] == pytest.approx(row[1], rel=4e-4)


@pytest.mark.parametrize("electrons", [1, 2])
def test_a_dilute_couple_gives_the_nernstian_wave(electrons):
    for potential in (-0.03, 0, 0.045):
        changes = {"sam.coverage": 1e-16, "sam.electrons": electrons, "electrode.potential": potential}
        summary = solved(COUPLE, changes, {"sam.permittivity": 1e-3}).summary
        fraction, faradaic = closed_forms.redox_wave(potential, 1e-16, electrons)
        assert summary["ionised_fraction"] == pytest.approx(fraction, abs=1e-4)
        assert summary["total_capacitance"] - summary["capacitance"] == pytest.approx(faradaic, rel=1e-3)


FILMS = {
    "medley": MEDLEY,
    "smeared medley": replace(MEDLEY, smeared=True),
    "buried": replace(ACID, groups=(Group(-1, offset=-0.43, pka=4.8),), ph=11),
    "raised": replace(ACID, groups=(Group(1, offset=1.13, radius=1.4, pka=9),), ph=6),
    "sparse": replace(ACID, ph=6, **hexagonal(9)),
    "linear": replace(ACID, model="linear"),
    "two sizes": replace(ACID, model="steric", sizes=(7, 4)),
    "under wet layers": replace(ACID, wet_layers=((7, 0.4, 50), (23, -0.3))),
    "couple": Film(groups=(Group(0, formal_potential=0.1),), electrode_potential=0.25, **hexagonal_coverage(3e-10)),
    "two electrons, given charge": Film(
        groups=(Group(-1, 0.3, formal_potential=0.1, electrons=2),), electrode_charge=2e-3
    ),
    "half beside a couple": replace(MEDLEY, groups=MEDLEY.groups[::2], ph="half"),
}


@pytest.mark.parametrize("name", FILMS)
def test_against_the_reference(name):
    assert_close(solved_film(FILMS[name]).summary, reference_summary(FILMS[name]))


def test_the_error_falls_fourfold_with_the_spacing():
    exact = reference_summary(ACID)["apparent_pKa.g0"]
    coarse, fine = (solved_film(ACID, {"mesh.spacing": step}, tolerance=1e-9).summary for step in (0.25, 0.125))
    assert (coarse["apparent_pKa.g0"] - exact) / (fine["apparent_pKa.g0"] - exact) == pytest.approx(4, abs=0.6)


SLOPES = {
    "medley": MEDLEY,
    "smeared medley": replace(MEDLEY, smeared=True),
    "linear medley": replace(MEDLEY, model="linear"),
    "fractional medley": replace(MEDLEY, ionisation="fractional", groups=MEDLEY.groups[1:3]),
    "thin": replace(ACID, layers=((2, 3),), groups=(Group(-1, offset=-0.1, pka=4.8),), electrode_potential=0.1),
    "among the ions": replace(ACID, model="steric", sizes=(7, 4), stern=0, electrode_potential=0.1),
    "no film": replace(ACID, layers=(), groups=(Group(-1, offset=1.3, pka=4.8),), smeared=True, stern=0, ph=5),
}


@pytest.mark.parametrize("name", SLOPES)
def test_each_capacitance_is_the_slope_of_its_charge(name):
    film, step = SLOPES[name], 2e-4
    cells = {"mesh.cells.z": 90, "electrolyte.depth": 120} | (
        {} if film.smeared else {"mesh.spacing": {"x": 0.5, "y": 0.5}}
    )
    low, middle, high = (
        solved_film(film, cells, {"electrode.potential": film.electrode_potential + change}, tolerance=1e-10).summary
        for change in (-step, 0, step)
    )

    def slope(key):
        return (high[key] - low[key]) / (2 * step)

    assert middle["capacitance"] == pytest.approx(slope("electrode_charge"), rel=3e-5)
    for number, group in enumerate(film.groups):
        if group.formal_potential is not None:
            faradaic = 1.602176634e-19 * group.share / (film.site_area * 1e-20) * slope(f"ionised_fraction.g{number}")
            assert middle["total_capacitance"] == pytest.approx(slope("electrode_charge") + faradaic, rel=3e-5)


@pytest.mark.parametrize("film", [MEDLEY, replace(ACID, layers=((2, 3),), electrode_potential=0.1)])
def test_a_given_charge_finds_the_potential_that_gives_it(film):
    shifted = {"electrode.zero_charge_potential": 0.07, "mesh.spacing": 0.5}
    held = solved_film(film, shifted).summary
    charged = solved_film(film, shifted, {"electrode.surface_charge": held["electrode_charge"]}).summary
    for key in ("electrode_potential", "ionised_fraction.g0", "capacitance"):
        assert charged[key] == pytest.approx(held[key], rel=2e-3), key


def test_the_potential_of_zero_charge_only_shifts_the_scale():
    plain = solved_film(MEDLEY, COARSE)
    moved = {"electrode.pzc": -0.45, "electrode.potential": 0.17 - 0.45, "sam.groups.g2.formal_potential": 0.05 - 0.45}
    shifted = solved_film(MEDLEY, COARSE, moved)
    assert shifted.potential == pytest.approx(plain.potential, abs=1e-9)
    for key in plain.summary.keys() - set(SOLVER_KEYS):
        expected = plain.summary[key] - 0.45 if key == "electrode_potential" else plain.summary[key]
        assert shifted.summary[key] == pytest.approx(expected, rel=1e-7, abs=1e-9), key


@pytest.mark.parametrize("smeared", [False, True])
def test_two_halves_are_one_whole(smeared):
    whole = solved(TITRATION, COARSE, {"sam.smeared": smeared}, tolerance=1e-9)
    half = {"charge": -1, "pKa": 4.8, "share": 0.5}
    halves = solved(TITRATION, COARSE, {"sam.smeared": smeared, "sam.groups": [half, half]}, tolerance=1e-9)
    assert halves.potential == pytest.approx(whole.potential, abs=3e-9)
    assert halves.summary["capacitance"] == pytest.approx(whole.summary["capacitance"], rel=1e-6)
    for name in ("group_0", "group_1"):
        assert halves.summary[f"apparent_pKa.{name}"] == pytest.approx(whole.summary["apparent_pKa"], abs=1e-7)


@pytest.mark.parametrize("ph", [0, 7, 14])
def test_a_base_mirrors_an_acid(ph):
    acid = solved(TITRATION, COARSE, {"electrolyte.pH": ph}).summary
    base = solved(TITRATION, COARSE, {"electrolyte.pH": 14 - ph, "sam.charge": 1, "sam.pKa": 9.2}).summary
    assert base["ionised_fraction"] == pytest.approx(acid["ionised_fraction"], rel=1e-4)
    assert base["apparent_pKa"] == pytest.approx(14 - acid["apparent_pKa"], abs=1e-4)


def test_si_units_give_the_same_numbers():
    wet = {"electrolyte.layers": [{"thickness": "2 nm", "density": "0.1 e/nm3"}], "mesh.spacing": "0.5 Å"}
    groups = {"sam.groups.0.charge": "-1 e"}
    molecular, si = (
        solved(CONFIGS / "ferrocene.yaml", wet, groups, {"units": units}).summary for units in ("molecular", "si")
    )
    for key in ("total_capacitance", "ionised_fraction.ferrocene", "site_potential"):
        assert si[key] == pytest.approx(molecular[key], rel=1e-6)


@pytest.mark.parametrize("ph", [0, 14])
@pytest.mark.parametrize("concentration", [1e-5, 3])
@pytest.mark.parametrize("potential", [-1.5, 1.5])
def test_every_method_agrees_at_the_extremes(ph, concentration, potential):
    case = {"electrolyte.pH": ph, "electrolyte.concentration": concentration, "electrode.potential": potential}
    couple = {"sam.groups.2": {"charge": 0, "formal_potential": potential * 0.9, "share": 0.2}}
    first, *others = (solved(MIXED, COARSE, case, couple, method=method) for method in ("sor", "multigrid", "fft"))
    for other in others:
        assert np.abs(other.potential - first.potential).max() < 2e-6
        assert other.summary["apparent_pKa.acid"] == pytest.approx(first.summary["apparent_pKa.acid"], abs=5e-5)


def test_the_tolerance_holds_for_the_fractions_too():
    loose, tight = (solved_film(MEDLEY, COARSE, method="sor", tolerance=limit) for limit in (1e-4, 1e-10))
    assert np.abs(loose.potential - tight.potential).max() <= loose.summary["error_estimate"] <= 1e-4


@pytest.mark.parametrize(
    ("change", "ph", "said"),
    [
        ({"sam.charge_offset": -1.1, "sam.ionisation": "fractional"}, 2, ["own images", "several fractions"]),
        ({"sam.charge_offset": -1.1, "sam.ionisation": "fractional"}, 8, ["own images"]),
        ({"sam.charge_offset": -1.1}, 2, []),
        # In a poor solvent, the ions that a charged film draws in lower each group's self-energy by many kT.
        (
            {
                "electrolyte.permittivity": 5,
                "electrolyte.stern_thickness": 1,
                "electrolyte.conc": 1e-4,
                "sam.radius": 1,
            },
            6,
            ["several fractions"],
        ),
    ],
)
def test_several_balancing_fractions_are_named(change, ph, said):
    warnings = solved(TITRATION, change, {"electrolyte.pH": ph}).warnings
    assert [words for words in ("own images", "several fractions") if any(words in each for each in warnings)] == said


def test_fractions_that_do_not_settle_are_not_blamed_on_rounding():
    case = poisson_cli.load_case(TITRATION)
    job = FilmJob(case, case.problem, make_plan(case).mesh, {}, max_rounds=1)
    job.start_from(None)
    end = job.solve(SolverSettings("fft"), SolveRecord(), lambda measure: None)
    assert end.status == "unbalanced"
    result = solved(TITRATION)
    assert "fractions did not settle" in failure_message(
        replace(result, summary=result.summary | {"status": end.status})
    )
