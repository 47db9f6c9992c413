"""A sweep's currents, their picture, and the words around them."""

import numpy as np
import pytest
from commands import in_process
from equilibrium_rows import read_measurements
from processes import SLAB
from studies.fit.made_up import FILM, write_case
from studies.sweep.sweeping import numbers, pictures_of, sweep, table_of

from poisson_cli import load_case
from poisson_cli.casefile.overrides import parse_variation
from poisson_cli.models import model_of
from poisson_cli.problem.errors import CaseError
from poisson_cli.quantities.catalogue import IONISED_FRACTION
from poisson_cli.studies.sweep.currents import SlowScan
from poisson_cli.studies.sweep.folder import opened
from poisson_cli.studies.sweep.grid import make_grid

FARADAY, RT = 96485.33212, 8.314462618 * 298.15
COVERAGE, AREA, RATE = 1e-9, 0.5e-4, 0.1  # in SI; so few sites hardly feel each other
COUPLE = {"name": "Os", "charge": 0, "formal_potential": 0.2}
# So thick a film leaves the sites at the solution's potential.
REDOX = {
    "sam": {"thickness": 100, "permittivity": 2, "coverage": "1e-13 mol/cm2", "smeared": True, "groups": [COUPLE]},
    "electrode": {"potential": 0.2, "zero_charge_potential": 0.2},
    "electrolyte": {"concentration": 1},
}
SCAN = "--area=0.5cm2", "--scan-rate=100mV/s"


@pytest.mark.slow
def test_a_dilute_couple_gives_the_nernstian_wave_and_a_second_call_solves_nothing(tmp_path):
    case, out = write_case(tmp_path, REDOX), tmp_path / "out"
    varied = "sam.groups.0.electrons=1,2", "electrode.potential=0.4:0:21"
    done, rows = sweep(*varied, cwd=tmp_path, case=case, options=[*SCAN, "--no-fields", "--jobs=1"])
    potentials, currents = (np.reshape(numbers(rows, key), (2, -1)) for key in ("electrode.potential", "current"))
    waves = currents - np.reshape(numbers(rows, "capacitance"), (2, -1)) * AREA * RATE
    for n, wave in enumerate(waves, 1):
        peak = n**2 * FARADAY**2 * COVERAGE * AREA * RATE / (4 * RT)
        shape = np.cosh(n * FARADAY * (potentials[0] - 0.2) / (2 * RT)) ** -2
        assert wave == pytest.approx(peak * shape, abs=0.01 * peak)
        assert wave.sum() * 0.02 / RATE == pytest.approx(n * FARADAY * COVERAGE * AREA, rel=0.003)
    assert "capacitance, total_capacitance, frozen_capacitance in F/m²" in done.stderr
    assert "current in A" in done.stderr
    assert "--area" not in done.stderr

    # A fit takes the capacitances, as from any sweep, and the currents in amperes if it is told to.
    table, film = out / "summary.csv", load_case(REDOX)
    assert {"capacitance", "total_capacitance"} <= {each.key for each in read_measurements(table, film, {}, None, None)}
    scans = read_measurements(table, film, {"current": "current"}, AREA, RATE)[-2:]
    assert abs(np.concatenate([scan.values for scan in scans])) == pytest.approx(numbers(rows, "total_capacitance"))

    def again(*options):
        done = in_process("sweep", case, *(f"--vary={text}" for text in varied), "-o", out, "--no-fields", *options)
        assert "0 solved now" in done.stdout
        assert not (out / "earlier").exists()
        return done.stderr, table_of(tmp_path)

    _, doubled = again("--area=1cm2", SCAN[1])
    assert numbers(doubled, "current") == pytest.approx(2 * currents.ravel(), rel=1e-12, abs=0)
    assert (out / "voltammogram.png").read_bytes().startswith(b"\x89PNG")
    grid = make_grid(case, dict(map(parse_variation, varied)))
    pictures, _ = pictures_of(grid, folder=out, keep_fields=False, scan=SlowScan(2 * AREA, RATE))
    figure = pictures.voltammogram()
    (axes,) = figure.axes
    assert axes.get_ylabel() == "current, anodic positive (nA)"
    assert "1 cm² at 100 mV/s, in the slow (reversible) limit" in [text.get_text() for text in figure.texts]
    for line, falling in zip(axes.lines, 2e9 * currents, strict=True):
        assert line.get_xdata() == pytest.approx([*potentials[0][::-1], *potentials[0], 0])
        assert line.get_ydata() == pytest.approx([*falling[::-1], *-falling, falling[-1]])

    said, plain = again("--no-plots")
    assert said.count("add --area and --scan-rate") == 1
    assert [*plain[0], "current"] == list(rows[0])
    assert not (out / "voltammogram.png").exists()


def test_without_a_couple_the_current_is_capacitive_and_a_failed_point_has_none():
    scan = SlowScan(2.0, 3.0)
    summaries = {"capacitance": 5.0}, {"capacitance": 5.0, "total_capacitance": None}, {"status": "failed"}, None
    assert list(map(scan.current, summaries)) == [30, None, None, None]


@pytest.mark.parametrize(
    ("headings", "is_own"), [("case_hash,current", True), ("case_hash", False)], ids=["the sweep's", "the user's"]
)
def test_only_a_sweeps_own_voltammogram_is_set_aside_or_removed(tmp_path, headings, is_own):
    (tmp_path / "summary.csv").write_text(f"{headings}\nother\n")
    (tmp_path / "voltammogram.png").touch()
    with opened(tmp_path) as folder:
        folder.make_room([])
        folder.remove_voltammogram()
    assert (tmp_path / "earlier" / "1_voltammogram.png").exists() == is_own
    assert (tmp_path / "voltammogram.png").exists() != is_own


@pytest.mark.parametrize(
    ("varied", "options", "expected"),
    [
        ("electrode.potential=0,0.1", SCAN[:1], "needs the scan rate"),
        ("electrode.potential=0,0.1", SCAN[1:], "needs the area"),
        ("electrode.potential=0,0.1", ("--area=0.5", SCAN[1]), "with its unit"),
        ("electrode.potential=0.1", SCAN, "a range of potentials"),
        ("sam.thickness=10,12", SCAN, "a range of potentials"),
        ("permittivity=1,2", SCAN, "only a film"),
    ],
)
def test_what_has_no_voltammogram_is_refused_before_anything_is_written(tmp_path, varied, options, expected):
    case = SLAB if varied.startswith("permittivity") else write_case(tmp_path, FILM)
    with pytest.raises(CaseError, match=expected):
        in_process("sweep", case, f"--vary={varied}", "-o", tmp_path / "out", *options)
    assert not (tmp_path / "out").exists()


def test_only_a_couples_fraction_is_called_oxidised():
    groups = [COUPLE | {"share": 0.5}, {"name": "acid", "charge": -1, "pKa": 5, "share": 0.5}]
    case = load_case(REDOX | {"sam": REDOX["sam"] | {"groups": groups}}, {"electrolyte.pH": 7})
    labels = [model_of(case).description.label(IONISED_FRACTION(name)) for name in ("Os", "acid")]
    assert labels == ["oxidised fraction of Os", "ionised fraction of acid"]


def test_a_curves_name_has_a_hash_only_against_a_clash_or_if_it_always_had():
    acids = [{"name": name, "charge": -1, "pKa": 5, "share": 0.25} for name in "Aa"]
    case = REDOX | {"sam": REDOX["sam"] | {"groups": [COUPLE | {"share": 0.5}, *acids]}, "probes": {"Top": 50}}
    variations = {"electrode.potential": [0.1, 0.3], "electrolyte.pH": [4, 6]}
    pictures, _ = pictures_of(make_grid(case, variations), jobs=1)
    assert {"ionised_fraction.Os", "ionised_fraction.a"} <= pictures.curves.keys()
    for key in ("ionised_fraction.A", "probe.Top"):
        assert key not in pictures.curves
        assert any(name.startswith(f"{key}_") for name in pictures.curves)
