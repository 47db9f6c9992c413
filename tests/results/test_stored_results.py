"""Files written by earlier releases. They are never regenerated; each has the summary that it was written with."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import in_process, poisson
from scipy.constants import Avogadro, Boltzmann, elementary_charge, epsilon_0

import poisson_cli
from poisson_cli.results.contents import context_of
from poisson_cli.results.derived.field_quantities import quantity_named
from poisson_cli.results.derived.fields import DerivedFields

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = sorted(FIXTURES.glob("format-*/*.h5"))
each_file = pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")

# What `poisson export` of release 1.0.0 gives for format-1: a file, a quantity, a snapshot, and values by node.
FROM_1_0_0 = [
    ("line", "charge", None, {7: 0.0, 8: 5e-10, 10: 1e-9, 12: 5e-10}),
    ("line", "recovered-charge", None, {8: 4.9999938352e-10, 9: 1.0000005407e-9, 10: 9.9999935837e-10}),
    ("line", "field-x", None, {0: -11.294088983, 9: -5.6470450482, 20: 11.294088983}),
    ("plane", "recovered-charge", 5, {(14, 13): 6.9881304007e-10, (16, 12): 2.0848898762e-10}),
    ("plane", "recovered-charge", 5, {(9, 12): -9.9922760457e-12, (7, 16): -1.2921613707e-10}),
    ("plane", "field", None, {(15, 12): 15.011128163, (7, 17): 0.76165246, (20, 13): 3.7552214813}),
    ("fixed_ions", "charge", None, {13: -0.047444044027, 16: 0.012003068202, 30: 0.00041530778702}),
    ("fixed_ions", "recovered-charge", None, {13: -0.047444044027, 17: 0.053830535885}),
    ("monolayer", "charge", None, {(0, 0, 13): -2.3722022014, (0, 0, 16): 0.015359146371, (0, 5, 16): 0.011410713575}),
    ("monolayer", "recovered-charge", None, {(0, 0, 16): 0.015359149707, (0, 3, 17): 0.050340457273}),
    ("monolayer", "field-z", None, {(0, 0, 12): 0.56021397957, (0, 3, 14): -0.062580242946}),
]
both_charges = pytest.mark.parametrize("quantity", ["charge", "recovered-charge"])


def stored(name):
    return poisson_cli.load_result(FIXTURES / "format-1" / f"{name}.h5")


def derived(result, quantity, iteration=None):
    return DerivedFields(result, iteration).on_cut(quantity_named(quantity, tuple(result.coords)), {})


def widths(nodes):
    """Of the cells along a walled axis."""
    return np.diff([nodes[0], *(nodes[1:] + nodes[:-1]) / 2, nodes[-1]])


def test_every_kind_is_kept():
    kept = {(path.parent.name, path.stem) for path in STORED}
    assert {("format-1", kind) for kind in ("line", "plane", "monolayer", "fixed_ions", "titration")} <= kept
    assert {("format-2", kind) for kind in ("graded", "electrodes", "spherical", "open", "film_series")} <= kept
    assert {("format-2", kind) for kind in ("film_groups", "bare_electrode", "ion_layers")} <= kept
    assert {("format-2", kind) for kind in ("voltammogram", "impedance")} <= kept


@each_file
def test_load_result_keeps_all_of_it(path, tmp_path):
    result = poisson_cli.load_result(path)
    assert result.summary == json.loads(path.with_suffix(".json").read_text())
    result.save(tmp_path / "copy.h5")
    with h5py.File(path) as old, h5py.File(tmp_path / "copy.h5") as new:
        np.testing.assert_array_equal(result.potential, old["potential"])
        names = []
        old.visit(names.append)
        for name in names:
            if isinstance(old[name], h5py.Dataset):
                np.testing.assert_array_equal(new[name], old[name])


@pytest.mark.slow
@each_file
def test_info_plot_and_export_open_it(path, tmp_path):
    summary = json.loads(in_process("info", path, "--json").stdout)
    assert summary == json.loads(path.with_suffix(".json").read_text())
    in_process("plot", path, "-o", tmp_path)
    assert (tmp_path / f"{path.stem}_residual.png").stat().st_size > 5000
    in_process("export", path, tmp_path / "charge.csv", "--quantity", "charge")
    result = poisson_cli.load_result(path)
    charge = derived(result, "charge")
    expected = charge.ravel()
    if charge.ndim == 3:
        areas = context_of(result).mesh.areas(2)
        expected = np.average(charge, axis=(0, 1), weights=np.broadcast_to(areas, charge.shape))
    exported = np.loadtxt(tmp_path / "charge.csv", delimiter=",", skiprows=1)[:, -1]
    np.testing.assert_allclose(exported, expected, rtol=1e-12, equal_nan=False)


@pytest.mark.parametrize(("name", "quantity", "iteration", "values"), FROM_1_0_0)
def test_derived_values_are_those_of_the_release_that_wrote_it(name, quantity, iteration, values):
    found = derived(stored(name), quantity, iteration)
    assert {node: found[node] for node in values} == pytest.approx(values, rel=5e-9, abs=0)


@each_file
def test_the_two_charges_differ_by_the_stored_residual(path):
    result = poisson_cli.load_result(path)
    with h5py.File(path) as file:
        units = file.attrs["unit_system"]
    epsilon0 = {"si": epsilon_0, "molecular": epsilon_0 * 1e-10 / elementary_charge, "reduced": 1}[units]
    given, recovered = derived(result, "charge"), derived(result, "recovered-charge")
    # Multigrid leaves a residual so small that its rounding shows.
    share = 1e-3 if result.summary["method"] == "multigrid" else 1e-4
    expected = pytest.approx(epsilon0 * result.summary["residual"], rel=share, abs=1e-13 * np.abs(given).max())
    # There a curved surface's equations reach beyond the open faces, where no potential is stored.
    inside = (slice(2, -2),) * 3 if path.stem == "open" else ...
    assert np.abs(recovered - given)[inside].max() == expected


@both_charges
def test_the_slab_holds_its_own_charge_and_the_plates_the_opposite(quantity):
    result = stored("line")
    x = result.coords["x"]
    density = derived(result, quantity)
    covered = np.clip((0.125 - np.abs(x - 0.5)) / 0.05, 0, 1)  # of each cell, by the slab from 0.4 to 0.6
    np.testing.assert_allclose(density, 1e-9 * covered, rtol=0, atol=1e-15)
    plates = result.summary["charge.x_min"] + result.summary["charge.x_max"]
    assert density @ widths(x) == pytest.approx(-plates, rel=1e-6, abs=0)


def test_the_flux_between_two_electrodes_is_their_stored_charge():
    result = stored("plane")
    assert not derived(result, "charge").any()
    # The line x = 0 parts them, and no flux leaves through the walls.
    flux = epsilon_0 * derived(result, "field-x")[list(result.coords["x"]).index(0)] @ widths(result.coords["y"])
    assert flux == pytest.approx(result.summary["charge.left"], rel=1e-6, abs=0)
    assert flux == pytest.approx(-result.summary["charge.right"], rel=1e-6, abs=0)


@both_charges
@pytest.mark.parametrize("name", ["monolayer", "fixed_ions"])
def test_the_ions_cancel_the_head_groups(name, quantity):
    result = stored(name)
    z = result.coords["z"]
    per_plane = derived(result, quantity).reshape(-1, len(z)).mean(axis=0) * widths(z)
    heads = -2 / (3 * 3**0.5 * 2.884**2)  # two sites in a √3 × 3 cell of gold
    np.testing.assert_allclose(per_plane[z < 15], heads * np.isclose(z, 12.36)[z < 15], rtol=1e-9, atol=1e-12)
    # The electrode has no charge, so all that is missing lies on the far face.
    assert abs(per_plane.sum() / heads) == pytest.approx(result.summary["charge_imbalance"], rel=0.01)


def test_a_titration_of_the_earlier_law_keeps_its_fraction_and_says_so(tmp_path):
    result = stored("titration")
    z = result.coords["z"]
    heads = (derived(result, "charge").mean(axis=(0, 1)) * widths(z))[z < 15].sum()
    assert heads == pytest.approx(-2 / (3 * 3**0.5 * 2.884**2) * result.summary["ionised_fraction"], rel=1e-9)
    assert "sam.ionisation: fractional" in poisson("info", FIXTURES / "format-1/titration.h5", cwd=tmp_path).stdout


def test_mobile_ions_follow_the_stored_potential():
    result = stored("monolayer")
    wet = result.coords["z"] > 15.4
    psi = result.potential[..., wet] * elementary_charge / (Boltzmann * 298.15)
    bulk = 0.1 * Avogadro * 1e-27  # per Å³
    np.testing.assert_allclose(derived(result, "charge")[..., wet], -2 * bulk * np.sinh(psi), rtol=1e-9)


@each_file
def test_its_case_still_runs(path, tmp_path):
    with h5py.File(path) as file:
        (tmp_path / "case.yaml").write_text(file.attrs["case"], encoding="utf-8")
        summary = json.loads(file.attrs["summary"])
    # As the upgrade page says.
    same_law = {"sam.ionisation": "fractional"} if path.parent.name == "format-1" and path.stem == "titration" else {}
    again = poisson_cli.solve(poisson_cli.load_case(tmp_path / "case.yaml", same_law))
    assert again.summary.keys() >= summary.keys()
    for key in (key for key in summary if key.startswith(("probe.", "site_", "ionised_", "total_cap", "electrode_"))):
        assert again.summary[key] == pytest.approx(summary[key], rel=0.01)


@pytest.mark.parametrize(("name", "rows"), [("voltammogram", 81), ("impedance", 15)])
def test_a_stored_experiment_is_drawn_and_exported_and_its_case_gives_it_again(name, rows, tmp_path):
    path = FIXTURES / "format-2" / f"{name}.h5"
    in_process("plot", path, "--quantity", name, "-o", tmp_path)
    assert (tmp_path / f"{name}_{name}.png").stat().st_size > 5000
    in_process("export", path, tmp_path / "curve.csv", "--quantity", name)
    exported = np.loadtxt(tmp_path / "curve.csv", delimiter=",", skiprows=1, unpack=True)
    assert exported.shape == (3, rows)
    again = poisson_cli.solve(context_of(poisson_cli.load_result(path)).case)
    for old, new in zip(exported, again.curves[name].values(), strict=True):
        np.testing.assert_allclose(new, old, atol=1e-3 * np.abs(old).max())


def test_a_stored_fit_still_runs_and_gives_its_table(tmp_path):
    folder = FIXTURES / "format-2" / "fit"
    stored_fit = json.loads((folder / "fit.json").read_text())
    options = "--area=0.2cm2", "--scan-rate=50mV/s", "--no-plots", "--json", "--jobs=1"
    freed = [f"--free={key}" for key in stored_fit["parameters"]]
    again = json.loads(
        in_process("fit", folder / "fit.yaml", folder / "scans.csv", *options, *freed, "-o", tmp_path).stdout
    )
    assert again.keys() >= stored_fit.keys()
    for key, old in stored_fit["parameters"].items():
        assert again["parameters"][key]["value"] == pytest.approx(old["value"], abs=0.1 * old["error"])
    old, new = (list(csv.DictReader((each / "fit.csv").read_text("utf-8").splitlines())) for each in (folder, tmp_path))
    assert new[0].keys() >= old[0].keys()
    assert [float(row["model"]) for row in new] == pytest.approx([float(row["model"]) for row in old], rel=1e-3)

    peak = max(old, key=lambda row: float(row["model"]))
    inputs = {key: peak[key] for key in ("electrode.potential", "electrolyte.concentration")}
    result = poisson_cli.solve(poisson_cli.load_case(folder / "fit.yaml", inputs))
    assert result.summary["total_capacitance"] == pytest.approx(float(peak["model"]), rel=1e-3)


@each_file
def test_densities_that_still_fit_their_potential_have_no_caveat(path):
    result = poisson_cli.load_result(path)
    assert DerivedFields(result).caveat(quantity_named("charge", tuple(result.coords))) == ""


def test_a_potential_of_format_1_that_todays_charges_do_not_give_has_a_caveat(tmp_path):
    """As if that release had put the slab's charge elsewhere."""
    path = shutil.copy(FIXTURES / "format-1" / "line.h5", tmp_path)

    def caveat(quantity, version):
        with h5py.File(path, "r+") as file:
            file["potential"][10] *= 1.01
            file.attrs["format_version"] = version
        return DerivedFields(poisson_cli.load_result(path)).caveat(quantity_named(quantity, ("x",)))

    assert "run the case again" in caveat("charge", 1)
    assert caveat("field", 1) == caveat("charge", 2) == ""
