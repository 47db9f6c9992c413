import pytest

from poisson_cli.casefile.loading import load_case, load_case_text
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.limits import MAX_FILE_BYTES, MAX_REPORTED_MISTAKES

FILM = "sam:\n  thickness: 12\nelectrolyte:\n  concentration: 0.1\n"
ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FILM.replace("thickness", "thicknes"), ":2: sam.thicknes: unknown key 'thicknes'; did you mean thickness?"),
        (FILM.replace("sam", "samm"), ":1: samm: unknown key 'samm'; did you mean sam?"),
        (FILM + "temperature: 300", ":5: temperature: this key belongs under electrolyte"),
        (
            "domain: {x: [0, 1]}\nboundaries: {all: periodic}\ndielectrics:\n"
            "- {box: {}, minus: [{box: {}, minus: [{box: {}, minus: []}]}], eps: 2}",
            "minus: shapes can be cut out only two deep",
        ),
        (FILM + "  solver: {}", ":5: electrolyte.solver: this key belongs at the top level"),
        (FILM + "  concentration: 1", ":5: electrolyte.concentration: given twice, first at"),
        (FILM + "  Concentration: 1", ":5: electrolyte.Concentration: the same key as concentration"),
        (FILM + "  temperature:", ":5: electrolyte.temperature: cannot read nothing"),
        (FILM + "solver.method: fft", "dotted keys are for --set"),
        (FILM.replace("  thi", "\tthi"), "indented with a tab"),
        (FILM + "   model: linear", ":5: cannot read 'model: linear'"),
        (FILM.replace("ness: 12", "ness:12\n  charge: 1"), ":2: cannot read 'thickness:12'"),
        (FILM + "probes: {a: [0, 0, 1}\ntitle: x", ":5: cannot read"),
        (FILM + "title: a: b", "quotes around text that holds a colon"),
        (FILM + 'output: {file: "C:\\Users\\out.h5"}', "backslash"),
        (FILM + "title: a\x07", ":5: found the control character"),
        (FILM + "mesh: {spacing: 1,25}", ":5: mesh.25: '25' is not a key; within brackets a comma separates"),
        (FILM + "mesh: {spacing:1}", "space after the colon"),
        (FILM + "probes: {a: [0, 0, 13,86]}", "write decimals with a point"),
        (FILM + "output: {snapshots: [500, 1,000]}", "without separators"),
        (FILM + "title: !!python/object/apply:os.getcwd []", ":5: title: the YAML tag"),
        (FILM + "title: &a [*a]", "refers to nothing"),
        (FILM + "---\n" + FILM, "second document"),
        (FILM + "domain: {x: [0, 1]}", "keep one of the two"),
        (FILM + ALIAS_BOMB, "aliases expanded"),
        (FILM + "title: " + "[" * 10_000 + "]" * 10_000, "nested more than"),
        (FILM + "title: [" + "[], {}, " * 6000 + "]", "title.10000: the file holds more than 10,000 empty"),
        ("--- []\n" * 12_000, ":10001: the file holds more than 10,000 empty"),
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("- 1\n- 2", "found a list of 2"),
        ("title: x", "neither sam nor domain"),
        (b"\x89HDF\r\n", "HDF5 result"),
        (b"PK\x03\x04\0" + b"x" * 50, "not a text file"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_one_message_for_one_mistake_in_a_file(text, expected, save, refusal):
    path = save(text)
    message = refusal(path)
    assert message.startswith(str(path))
    assert expected in message
    assert "\n" not in message


def test_files_that_cannot_be_read(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "missing.yaml")
    assert "cannot read the file" in refusal(tmp_path)
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(2 * MAX_FILE_BYTES)
    assert "larger than the limit" in refusal(tmp_path / "huge.yaml")


def test_stored_text_cannot_name_a_table():
    with pytest.raises(CaseError, match="cannot name a file"):
        load_case_text(FILM + "  model: fixed\n  profile: table.csv")


def test_all_mistakes_are_reported_at_once_in_the_order_of_their_lines():
    with pytest.raises(CaseError) as caught:
        load_case_text(
            "solver: {omega: 2.5, method: sorr}\nsam:\n  thickness: 1 V\n  pKa: 4\n"
            "electrolyte:\n  conc: 1\n  ion_size: 3\n  tempreature: 300\n",
            "f",
        )
    assert [(finding.place, finding.key) for finding in caught.value.args] == [
        ("f:1", "solver.method"),
        ("f:1", "solver.omega"),
        ("f:3", "sam.thickness"),
        ("f:4", "sam.pKa"),
        ("f:7", "electrolyte.ion_size"),
        ("f:8", "electrolyte.tempreature"),
    ]


def test_a_flood_of_mistakes_is_cut_short(square, refusal):
    message = refusal(square | {"charges": [{"point": [50, 0], "charge": 1}] * 500})
    assert len(message.splitlines()) == MAX_REPORTED_MISTAKES + 1


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"sam.thickness": -1}, "sam.thickness: found '-1'; give a length of zero or more"),
        ({"sam.thickness": None}, "sam.thickness: missing"),
        ({"sam.permittivity": 0}, "above zero"),
        ({"sam.smeared": "maybe"}, "true or false"),
        ({"sam.pKa": 4}, "without electrolyte.pH"),
        ({"electrolyte.pH": 4}, "without sam.pKa"),
        ({"sam.pKa": 4, "electrolyte.pH": 4, "sam.charge": 0}, "no charge"),
        ({"sam.charge_offset": -12.36}, "at or below the electrode"),
        ({"sam.charge_offset": 3}, "model: steric"),
        ({"electrolyte.stern_thickness": 0}, "collapse"),
        ({"sam.substrate": "Au(100)"}, "Au(111)"),
        ({"sam.lattice": "√5×√5"}, "fits a (111) face"),
        ({"sam.lattice": "√3×√3 R45"}, "write R30°"),
        ({"sam.lattice": "2x3"}, "not hexagonal"),
        ({"sam.lattice": "c(4x2)"}, "cell:"),
        ({"sam.lattice": {"hexagonal": 5e-10}}, "sites repeat every"),
        ({"sam.lattice": {"square": 5, "sites": [[0, 0]]}}, "sites go with cell"),
        ({"sam.lattice": {"cell": [5, 5], "sites": [[0, 0], [0.999, 1]]}}, "within 0.1 Å of site 0"),
        ({"electrode": {"potential": 1, "surface_charge": 0}}, "alternatives"),
        ({"electrolyte.concentration": 0}, "no salt the Debye length is infinite"),
        ({"electrolyte.ions": "[{charge: 1, concentration: 0}]"}, "give electrolyte.depth"),
        ({"electrolyte.concentration": -1}, "zero or more"),
        ({"electrolyte.concentration": None}, "add concentration or ions"),
        ({"electrolyte.temperature": "-300 °C"}, "above zero"),
        ({"electrolyte.ions": "[{charge: 2, concentration: 1}, {charge: -1, concentration: 1}]"}, "not neutral"),
        ({"electrolyte.ions": "[{charge: 1, concentration: 1}, {charge: -1, concentration: 0}]"}, "all cations"),
        ({"electrolyte.ions": []}, "empty"),
        ({"electrolyte.ion_size": 5}, "no effect"),
        ({"electrolyte.model": "steric"}, "add ion_size"),
        ({"electrolyte.model": "steric", "electrolyte.ion_size": 21}, "below 20.25 Å"),
        ({"electrolyte.profile": {"z": [20, 30], "density": [0, 0]}}, "use model: fixed"),
        ({"units": "reduced"}, "molecular or si"),
        ({"probes.a": -1}, "inside the electrode"),
        ({"probes.a": 50, "electrolyte.depth": 10}, "beyond the far face"),
        ({"mesh": {"spacing": 1, "cells": 5}}, "alternatives"),
        ({"mesh.cells": 2.5}, "whole number"),
        *(({"solver.omega": omega}, "above 0 and below 2") for omega in (0, 2)),
        ({"solver.max_iterations": "1.000"}, "ambiguous"),
        ({"solver.criterion": "none"}, "add solver.max_iterations"),
        ({"solver.criterion": "residual", "solver.tolerance": "1 V"}, "V/m2"),
        ({"solver.criterion": "relative-update", "solver.tolerance": "1 V"}, "pure number"),
        ({"solver.scheme": "expanded"}, "general cases"),
        ({"solver.initial": "missing.h5"}, "there is no file"),
        ({"solver.initial": "earlier.npz"}, "ending in .h5"),
    ],
    ids=str,
)
def test_monolayer_refusal(overrides, expected, film, refusal):
    message = refusal(film, overrides)
    assert expected in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"domain": {"x": [0, 1], "z": [0, 1]}}, "x; x and y"),
        ({"domain": {}}, "x; x and y"),
        ({"domain": {"x": [1, 0]}}, "wrong way round"),
        ({"mesh": {"accuracy": 1}}, "such as 1e-4"),
        ({"mesh": None, "solver": {"criterion": "update"}}, "needs criterion: error"),
        ({"mesh": {"cells": {"x": 3}}}, "cells for y"),
        ({"mesh": {"cells": {"x": 3, "y": 3, "z": 3}}}, "no z axis"),
        ({"mesh": {"cells": 3, "graded": True}, "solver": {"scheme": "expanded"}}, "uniform mesh"),
        ({"boundaries": {"x": "periodic", "y_min": "insulating"}}, "no condition covers y_max"),
        ({"boundaries": {"all": "periodic", "y_min": "insulating"}}, "y_max is periodic but y_min is not"),
        ({"symmetry": "spherical"}, "r alone"),
        ({"domain": {"r": [0, 1]}}, "needs symmetry"),
        ({"domain": {"r": [-1, 1], "z": [0, 1]}}, "cannot be negative"),
        ({"domain": {"r": [1, 2], "z": [0, 1]}, "boundaries": {"all": "open"}}, "r_min cannot be open"),
        ({"domain": {"r": [0, 2], "z": [0, 1]}, "boundaries": {"all": "periodic"}}, "r cannot be periodic"),
        ({"boundaries": {"all": 0}}, "{potential: 0}"),
        ({"permittivity": "1 + z"}, "not an axis"),
        ({"permittivity": "1 - 2^2"}, "above zero"),
        *(({"permittivity": text}, "not finite") for text in ("9^9^9^9", "1 + x / 9^9^9^9", "1 + 1 / 9^9^9^9")),
        ({"probes": {"a": [5, 11]}}, "probes.a: y = 11.0 is outside"),
        ({"charges": [{"point": [-1, 5], "charge": 1}]}, "charges.0.point: x = -1.0 is outside"),
        ({"charges": [{"point": [1, 5], "charge": "1 e"}]}, "per length"),
        ({"charges": [{"point": [1, 5], "density": 1}]}, "a point takes charge"),
        ({"charges": [{"plane": {"y": 12}, "surface_charge": 1}]}, "outside"),
        ({"charges": [{"plane": {"x": 1, "y": 1}, "surface_charge": 1}]}, "alternatives"),
        ({"charges": [{"box": {"x": [1, 1]}, "density": 1}]}, "holds no charge"),
        ({"conductors": [{"polygon": [], "potential": 1}], "mesh": {"accuracy": 0.01}}, "has no area"),
        ({"conductors": [{"polygon": [], "potential": 1}], "boundaries": {"all": "open"}}, "has no area"),
        ({"charges": [{"box": "", "density": 1}]}, "give spans"),
        ({"charges": [{"region": "x + y", "density": 1}]}, "condition"),
        ({"charges": [{"polygon": [[0, 0], [1, 1], [2, 2]], "density": 1}]}, "no area"),
        ({"charges": [{"cylinder": {"from": [0, 0], "to": [1, 1], "radius": 1}, "density": 1}]}, "3-D"),
        ({"dielectrics": [{"box": {"x": [10, 12]}, "permittivity": 2}]}, "wholly outside"),
        ({"dielectrics": [{"permittivity": 2}]}, "add box, ball"),
        ({"conductors": [{"ball": {"center": [-1, -1], "radius": 1.2}, "potential": 1}]}, "wholly outside"),
        ({"conductors": [{"name": "x_min", "box": {}, "potential": 1}]}, "name of a face"),
        ({"conductors": [{"name": "a", "box": {}, "potential": 1}] * 2}, "name of conductor 0"),
        ({"electrolyte": {"concentration": 1, "permittivity": 80}}, "move this key to the top level"),
        ({"electrolyte": {"concentration": 1, "model": "fixed"}}, "nonlinear, linear or steric"),
        ({"electrolyte": {"concentration": 1}, "units": "reduced"}, "physical units"),
    ],
    ids=str,
)
def test_general_refusal(changes, expected, square, refusal):
    message = refusal(square | changes)
    assert expected in message
    assert "\n" not in message


def test_three_dimensional_refusals(cube, refusal):
    assert "2-D" in refusal(cube | {"charges": [{"polygon": [[0, 0, 0], [1, 0, 0], [0, 1, 0]], "density": 1}]})
    anions = {"ions": [{"charge": -1, "concentration": 1}]}
    assert "which open faces need" in refusal(cube | {"boundaries": {"all": "open"}, "electrolyte": anions})
    above = {"from": [5, 5, 11], "to": [5, 5, 12], "radius": 3}
    assert "wholly outside" in refusal(cube | {"charges": [{"cylinder": above, "density": 1}]})


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"sam.thickness": 1.2e-9}, "sam.thickness"),
        ({"sam.thickness": 12, "units": "si"}, "sam.thickness"),
        ({"sam.charge": -1.6e-19}, "sam.charge"),
        ({"sam.permittivity": 2.7e-11}, "sam.permittivity"),
        ({"electrolyte.temperature": 25}, "electrolyte.temperature"),
        ({"electrolyte.concentration": 100}, "electrolyte.concentration"),
        ({"electrode.potential": 300}, "electrode.potential"),
        ({"mesh.spacing": 1e-11}, "mesh.spacing"),
        ({"sam.substrate": "Ag(111)", "sam.lattice.square": 5}, "sam.substrate"),
        ({"sam.smeared": True, "mesh.cells.x": 8}, "mesh"),
        ({"solver.method": "jacobi", "solver.omega": 1.5}, "solver.omega"),
        ({"solver.method": "fft", "solver.ordering": "lexicographic"}, "solver.ordering"),
        ({"solver.criterion": "none", "solver.max_iterations": 5, "solver.tolerance": "1 mV"}, "solver.tolerance"),
        ({"solver.max_iterations": 5, "output.snapshots": [9]}, "output.snapshots"),
    ],
    ids=str,
)
def test_monolayer_warning(overrides, key, film):
    assert [warning.key for warning in load_case(film, overrides).warnings] == [key]


def test_general_warnings(square):
    case = load_case(square, {"boundaries.x": "periodic", "boundaries.y": "periodic", "electrolyte.conc": 1})
    assert {warning.key for warning in case.warnings} == {"boundaries.all", "electrolyte", "domain.x", "domain.y"}
