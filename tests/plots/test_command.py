"""`poisson plot` as a real process."""

import pytest
from commands import CONFIGS, poisson


def names_in(folder):
    return {path.name for path in folder.iterdir() if path.suffix != ".h5"}


@pytest.mark.slow
def test_run_and_plot_draw_the_same_pictures(tmp_path):
    settings = "--set", "mesh.spacing=0.7", "--set", "title=$x^$ 日本語", "--set", "solver.max_iterations=3"
    said = poisson("run", CONFIGS / "cooh_sam_au111.yaml", *settings, "-o", "a/case.h5", cwd=tmp_path, status=3).stderr
    assert "Glyph" not in said
    # On one core this time, and with settings that would spoil the pictures.
    (tmp_path / "matplotlibrc").write_text("font.size: 30\naxes.grid: true\nsavefig.dpi: 20")
    env = {"PYTHONPROFILEIMPORTTIME": "1", "NUMBA_NUM_THREADS": "1", "MPLBACKEND": "none such"}
    said = poisson("plot", "a/case.partial.h5", "-o", "b", cwd=tmp_path, env=env).stderr
    assert "not converged" in said
    assert [name for name in ("matplotlib", "pyplot", "numba") if name in said] == ["matplotlib"]
    assert names_in(tmp_path / "a") == {f"case.partial_{name}.png" for name in ("xy", "xz", "profile", "residual")}
    for name in names_in(tmp_path / "a"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_slices_quantities_and_formats(film, tmp_path):
    film.save(tmp_path / "a.h5")
    poisson("plot", "a.h5", "--slice", "z=1.39 nm", "--slice", "x=0,y=0", "--quantity=Ez", "--format=pdf", cwd=tmp_path)
    assert names_in(tmp_path) == {"a_field-z_z=13.9.pdf", "a_field-z_x=0_y=0.pdf"}
    assert (tmp_path / "a_field-z_z=13.9.pdf").read_bytes().startswith(b"%PDF")


def test_a_window_is_in_the_names_of_its_pictures(dipole, tmp_path):
    dipole.save(tmp_path / "a.h5")
    poisson("plot", "a.h5", "--window", "y=0:5", "--window", "x=-2.5:10", cwd=tmp_path)
    assert names_in(tmp_path) == {"a_map_x=-2.5to10_y=0to5.png"}


@pytest.mark.slow
def test_a_snapshot_and_a_comparison(dipole, tmp_path):
    for name in ("a.h5", "b.h5"):
        dipole.save(tmp_path / name)
    poisson("plot", "a.h5", "--iteration", 10, "--quantity", "difference", "--format", "svg", cwd=tmp_path)
    assert "after iteration 10" in (tmp_path / "a_charge-difference_iteration10_map.svg").read_text(encoding="utf-8")
    poisson("plot", "a.h5", "b.h5", "-o", "both", cwd=tmp_path)
    assert names_in(tmp_path / "both") == {"a_compared_residual.png", "a_compared_action.png"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--slice", "z=14", "--slice", "z=1 mm"], "outside the domain; give a position from 0 to 130.79"),
        (["--slice", "z=-1"], "z = -1 Å is outside the domain"),
        (["--slice", "x=6"], "its periodic image 1.0047"),
        (["--slice", "z=3 V"], "this is a length"),
        (["--slice", "13.9"], "such as z=0"),
        (["--slice", "r=1"], "use x, y or z"),
        (["--quantity", "feild"], "did you mean field"),
        (["--iteration", "5"], "output.snapshots=[5]"),
        (["-o", "picture.png"], "give a folder"),
        (["-o", "a.h5"], "a.h5 is a file"),
        (["missing.h5"], "no such result file"),
    ],
)
def test_refusals(film, tmp_path, options, said):
    film.save(tmp_path / "a.h5")
    assert said in poisson("plot", "a.h5", *options, cwd=tmp_path, status=2).stderr
    assert not names_in(tmp_path)
