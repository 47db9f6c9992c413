"""The reference reproduces the earlier computation, each number to its printed digits."""

from dataclasses import replace

import pytest
from scipy.optimize import brentq

from reference import Film, Group, hexagonal, hexagonal_coverage, isolated_pka, published, solve
from reference.closed_forms import diffuse_capacitance, series_capacitance

ACID = Group(-1, pka=4.8)
TITRATION = Film(groups=(ACID,), electrode_potential=0, ph=8)
CHANGES = {
    "": {},
    "electrolyte.model=linear": {"model": "linear"},
    "electrolyte.model=fixed": {"model": "fixed"},
    "electrode.surface_charge=0.02": {"electrode_charge": 0.02},
    "electrode.potential=0.3": {"electrode_potential": 0.3},
    "electrolyte.concentration=1 mM": {"ions": ((1, 1e-3), (-1, 1e-3))},
    "sam.lattice=6x6": hexagonal(6 * 2.884),
    "sam.charge=0": {"groups": (Group(0),)},
    "electrolyte.stern_thickness=1": {"stern": 1},
}


def printed(value, decimals):
    return pytest.approx(value, abs=0.5 * 10**-decimals)


def couple(potential, coverage):
    groups = (Group(0, formal_potential=0),)
    lattice = hexagonal_coverage(coverage)
    return solve(Film(((10, 3),), groups, **lattice, smeared=True, stern=0, electrode_potential=potential))


@pytest.mark.parametrize("change", published.MONOLAYER_TABLE)
def test_monolayer(change):
    solution = solve(Film(**CHANGES[change]))
    for key, value in published.MONOLAYER_TABLE[change].items():
        found = solution.potential_at(0, 0, 13.86) if key == "probe.above_site" else getattr(solution, key)
        assert found == printed(value, 7 if key == "capacitance" else 6), key


@pytest.mark.parametrize(
    ("row", "change"),
    [("nonlinear", {}), ("steric", {"model": "steric", "sizes": 5}), ("2:1", {"ions": ((2, 0.05), (-1, 0.1))})],
)
def test_smeared_stern_plane(row, change):
    assert solve(Film(smeared=True, **change)).stern_plane_potential == printed(published.SMEARED_STERN_TABLE[row], 6)


@pytest.mark.parametrize(("ph", "smeared"), published.TITRATION_TABLE)
def test_fractional_titration(ph, smeared):
    fraction, capacitance = published.TITRATION_TABLE[ph, smeared]
    # The table is 8e-6 and 1.5e-5 too high in these two rows. test_closed_forms.py checks them to 1e-9.
    fraction = {(8, True): 0.28413, (10, True): 0.49509}.get((ph, smeared), fraction)
    solution = solve(replace(TITRATION, ph=ph, smeared=smeared, ionisation="fractional"))
    assert solution.fractions[0] == printed(fraction, 5)
    assert solution.capacitance == printed(capacitance, 7)


def test_fractional_half_ionisation():
    assert solve(replace(TITRATION, ph="half", ionisation="fractional")).ph == printed(7.52, 2)


@pytest.mark.parametrize("ph", published.CORRECTED_TITRATION_TABLE)
def test_corrected_titration(ph):
    fraction, head_plane, capacitance = published.CORRECTED_TITRATION_TABLE[ph]
    solution = solve(replace(TITRATION, ph=ph))
    assert solution.fractions[0] == printed(fraction, 5)
    assert solution.head_plane_potential == printed(head_plane, 6)
    assert solution.capacitance == printed(capacitance, 7)


@pytest.mark.parametrize(("radius", "share"), published.HALF_IONISATION_TABLE)
def test_half_ionisation(radius, share):
    solution = solve(replace(TITRATION, groups=(replace(ACID, radius=radius, share=share),), ph="half"))
    assert solution.ph == printed(published.HALF_IONISATION_TABLE[radius, share], 3)
    assert (solution.fractions, solution.apparent_pka) == ((0.5,), (solution.ph,))


@pytest.mark.parametrize("offset", published.ISOLATED_PKA_TABLE)
def test_isolated_group(offset):
    film = replace(TITRATION, groups=(replace(ACID, offset=offset),))
    assert isolated_pka(film) == printed(published.ISOLATED_PKA_TABLE[offset], 3)


@pytest.mark.parametrize("ph", published.MIXTURE_TABLE)
def test_mixture(ph):
    *fractions, head_plane = published.MIXTURE_TABLE[ph]
    solution = solve(replace(TITRATION, groups=(replace(ACID, share=0.5), Group(1, share=0.3, pka=10.6)), ph=ph))
    assert solution.fractions == printed(fractions, 5)
    assert solution.head_plane_potential == printed(head_plane, 6)


@pytest.mark.parametrize("potential", published.REDOX_TABLE)
def test_redox_couple(potential):
    fraction, total = published.REDOX_TABLE[potential]
    solution = couple(potential, 1e-10)
    assert solution.fractions[0] == printed(fraction, 5)
    assert solution.total_capacitance == printed(total, 6)


def test_width_of_a_dilute_wave():
    # The ideal width is that of the drop across the film. The diffuse layer stretches it to 93.9 mV at the electrode.
    def above_half_height(potential):
        fraction = couple(potential, 1e-16).fractions[0]
        return fraction * (1 - fraction) - 1 / 8

    edges = [brentq(above_half_height, 0, end) for end in (-0.2, 0.2)]
    drops = [edge - couple(edge, 1e-16).head_plane_potential for edge in edges]
    assert drops[1] - drops[0] == printed(published.REDOX_WAVE_WIDTH, 4)
    stretch = 1 + series_capacitance([(10, 3)]) / diffuse_capacitance(0)
    assert edges[1] - edges[0] == pytest.approx(published.REDOX_WAVE_WIDTH * stretch, abs=5e-5)


@pytest.mark.parametrize("potential", published.TWO_SIZES_TABLE)
def test_two_ion_sizes(potential):
    solution = solve(Film(layers=(), model="steric", sizes=(8, 5), electrode_potential=potential))
    assert (solution.electrode_charge, solution.capacitance) == printed(published.TWO_SIZES_TABLE[potential], 6)


@pytest.mark.parametrize("thickness", published.WET_LAYER_TABLE)
def test_wet_layer(thickness):
    film = Film(groups=(), electrode_potential=0, ions=((1, 0.01), (-1, 0.01)), wet_layers=((thickness, -0.1),))
    solution = solve(film)
    assert solution.stern_plane_potential == printed(published.WET_LAYER_TABLE[thickness], 7)
    if thickness == 400:
        assert solution.plane_potential(film.stern_plane + 200) == printed(published.WET_LAYER_DONNAN, 5)
