import math
import pickle
from pathlib import Path

import pytest
import yaml

from poisson_cli.casefile.loading import load_case, load_case_text
from poisson_cli.casefile.sources import read_case
from poisson_cli.casefile.writing import case_to_yaml
from poisson_cli.geometry.shapes.ball import Ball
from poisson_cli.geometry.shapes.box import Box
from poisson_cli.problem.domain import Boundary, Conductor, Ion, PlaneCharge, PointCharge

CLEAN = """\
title: Film
sam:
  thickness: 12.36 Å  # comment
  pKa: 4.8
electrolyte:
  concentration: 0.1
  temperature: 25 °C
  pH: 7
"""


@pytest.fixture
def clean():
    return load_case_text(CLEAN)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("comment", "膜の厚さ、表").replace("Å", "\u212b").encode("cp932"),
        CLEAN.replace("comment", "толщина плёнки…").replace("Å", "A").encode("cp1251"),
        CLEAN.replace("comment", "grubość warstwy").replace("Å", "A").encode("cp1250"),
        CLEAN.encode() + "# плёнка".encode("cp1251"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        f"---\n{CLEAN}...\n",
        f"---\n{CLEAN}---\n",
        CLEAN + "solver:\nmesh: {}\nprobes:\nelectrode: null\n",
        CLEAN.replace(" ", "\xa0").replace("\xa0#", " #"),
        CLEAN.replace("\n  ", "\n\u3000").replace("pH: ", "pH："),
        CLEAN.replace("12.36 Å", '"12.36"'),
        CLEAN.replace("12.36 Å", "12,36"),
        CLEAN.replace("0.1", "!!float 1e-1"),
        CLEAN.replace("thickness", "Thickness").replace("pH", "PH").replace("pKa", "pka").replace("sam", "SAM"),
        CLEAN.replace("  pKa", "  substrate: au(111)\n  ε: 3\n  pKa") + "  epsilon: 78.5\nsolver: {ω: Auto}",
    ],
    ids=lambda content: "",
)
def test_same_case_as_the_clean_file(content, save, clean):
    case = load_case(save(content))
    assert case == clean
    assert case.warnings == ()


TITLES = {
    "cp1251": ["Плёнка", "МОНОСЛОЙ", "Опыт", "50 мВ"],
    "cp932": ["単分子膜です", "金電極"],
    "cp1252": ["Größe", "AÇÃO", "¿Capa fina?"],
    "cp1250": ["Główna próbka"],
    "cp949": ["자기조립 단분자막", "금 전극", "시험", "COOH 박막, 25℃"],
    "gbk": ["自组装单分子膜", "金电极", "测试", "薄膜", "COOH滴定曲线，25℃"],
    "cp950": ["自組裝單分子膜", "金電極", "測試", "COOH 薄膜"],
}


def test_a_line_that_is_utf8_by_chance(save):
    text = CLEAN.replace("Film", "膜").replace("Å", "A").replace("comment", "单分子膜的厚度").replace("°C", "℃")
    assert load_case(save(text.encode("gbk"))).title == "膜"


@pytest.mark.parametrize(("title", "page"), [(title, page) for page in TITLES for title in TITLES[page]])
def test_a_guessed_code_page_is_mentioned_when_it_matters(title, page, save):
    case = load_case(save(CLEAN.replace("Film", title).replace("Å", "A").encode(page)))
    assert case.title == title
    assert "UTF-8" in case.warnings[0].message


def test_without_libyaml(monkeypatch, clean):
    monkeypatch.delattr(yaml, "CBaseLoader", raising=False)
    assert load_case_text(CLEAN + "electrode: null") == clean


def test_defaults(film):
    case = load_case(film)
    layer = case.problem
    assert [(each.top - each.bottom, each.permittivity) for each in layer.layers] == [(layer.thickness, 3), (3, 78.5)]
    assert [(group.valences, group.share, group.offset) for group in layer.groups] == [((-1, -1), 1, 0)]
    assert layer.electrode == Boundary("surface_charge", 0)
    assert layer.electrolyte.ions == (Ion(1, 0.1), Ion(-1, 0.1))
    assert (case.mesh.spacing, case.mesh.graded) == (dict.fromkeys("xyz", 0.25), True)
    assert (case.solver.initial, case.solver.plane_correction, case.solver.omega) == ("planar", True, None)


def test_defaults_keep_their_size_in_si(film):
    case = load_case(film, {"units": "SI", "sam.thickness": "1.2 nm"})
    assert (case.problem.thickness, case.problem.stern_plane, case.mesh.spacing["z"]) == (
        1.2e-9,
        1.2e-9 + 3e-10,
        2.5e-11,
    )
    assert case.problem.groups[0].valences == (-1, -1)  # in e, whatever the units
    assert case.problem.lattice.cell[0] == pytest.approx(4.99523e-10, rel=1e-5, abs=0)
    assert case.warnings == ()


@pytest.mark.parametrize(
    ("typed", "method"), [("SOR", "sor"), ("Gauss_Seidel", "gauss-seidel"), ("minimize", "minimise")]
)
def test_words(typed, method, film):
    assert load_case(film, {"solver.method": typed}).solver.method == method


@pytest.mark.parametrize(
    ("typed", "atoms"),
    [
        *((typed, 3) for typed in ("√3×√3 R30°", "(√3×√3)R30°", "(sqrt3 x sqrt3)R30", "sqrt(3)xsqrt(3)R30", "r3xr3")),
        *((typed, 3) for typed in ("sqrt3xsqrt3R30", "R3xR3-R30", r"$(\sqrt{3}\times\sqrt{3})R30^\circ$")),
        *((typed, 4) for typed in ("p(2x2)", "2x2", "2 × 2", "2X2 R0")),
        *((typed, 7) for typed in ("(√7×√7)R19.1°", "√7×√7 R19,1", "r7xr7r40.9", "√7×√7")),
        ("2√3×2√3 R30°", 12),
    ],
)
def test_wood_notation(typed, atoms, film):
    lattice = load_case(film, {"sam.lattice": typed}).problem.lattice
    assert lattice.cell == pytest.approx((2.884 * math.sqrt(atoms), 2.884 * math.sqrt(3 * atoms)))
    assert lattice.sites == ((0, 0), (0.5, 0.5))


def test_sites_wrap_into_the_cell(film):
    case = load_case(film, {"sam.lattice": "{cell: [5, 1 nm], sites: [[-0.25, 1], [1/2, 0.5]]}"})
    assert (case.problem.lattice.cell, case.problem.lattice.sites) == ((5, 10), ((0.75, 0), (0.5, 0.5)))


@pytest.mark.parametrize("title", ["012", "1.10", "2024-01-05", "no", "1:30", "$x^$ = 5%"])
def test_titles_stay_text(title):
    assert load_case_text(CLEAN.replace("Film", title)).title == title


def test_general_case_with_anchors_and_merge_keys():
    case = load_case_text("""
        domain: {y: [0, 4], x: [-5, 5]}
        mesh: {cells: 1e2}
        boundaries: {all: insulating, y: {potential: 2 * 3}, Y-max: {potential: sin(x)}}
        conductors:
          - &wire {ball: {centre: [-3, 2], radius: 40 cm}, potential: 20}
          - {<<: *wire, name: right, ball: {center: [3, 2], radius: 1}}
          - {box: {x: [0, 0]}, potential: 0}
        charges: [{point: [1, 2], charge: 1 pC/m}, {plane: {y: 3}, σ: 1}]
    """)
    domain = case.problem
    assert list(domain.spans) == ["x", "y"]
    assert case.mesh.cells == {"x": 100, "y": 100}
    assert (domain.boundaries["x_min"].kind, domain.boundaries["y_min"].value) == ("insulating", 6.0)
    assert domain.boundaries["y_max"].value.text == "sin(x)"
    assert domain.conductors == (
        Conductor("conductor_0", Ball((-3, 2), 0.4), 20),
        Conductor("right", Ball((3, 2), 1), 20),
        Conductor("conductor_2", Box({"x": (0, 0)}), 0),
    )
    assert domain.charges == (PointCharge((1, 2), 1e-12), PlaneCharge("y", 3, 1))


def test_a_monolayer_probe_may_be_a_height(film):
    case = load_case(film | {"probes": {"a": 5, "b": ["1 nm"], "c": (1, 2, 3)}})
    assert case.probes == {"a": (0, 0, 5), "b": (0, 0, 10), "c": (1, 2, 3)}


def test_periodic_axes_have_no_outside(square):
    case = load_case(square, {"boundaries.x": "periodic", "charges.0": {"point": [25, 10], "charge": 1}})
    assert case.problem.charges[0].position == (25, 10)


def test_named_files_are_relative_to_the_case_but_to_the_current_folder_in_overrides(save, tmp_path, monkeypatch):
    name = "100% $HOME żółć.h5"
    beside = save("", f"my cases/{name}")
    here = save("", name)
    path = save(CLEAN + f"solver:\n  initial: {name}\noutput:\n  file: new/{name}", "my cases/膜 $1.yaml")
    monkeypatch.chdir(tmp_path)
    case = load_case(path.relative_to(tmp_path))
    assert (case.solver.initial, case.output.file) == (beside, Path("new", name))
    assert load_case(path, {"solver.initial": name}).solver.initial == here
    beside.unlink()
    assert load_case_text(case_to_yaml(case)) == case


def test_a_source_is_read_once_and_not_changed_by_overrides(save, clean):
    path = save(CLEAN)
    source = pickle.loads(pickle.dumps(read_case(path)))
    path.unlink()
    assert load_case(source, {"sam.thickness": 5}).problem.thickness == 5
    case = pickle.loads(pickle.dumps(load_case(source)))
    assert case == clean
    assert case.origin.finding("sam.thickness", "").place == f"{path}:3"
