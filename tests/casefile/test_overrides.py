import copy

import numpy as np
import pytest

from poisson_cli.casefile.loading import load_case, load_case_text
from poisson_cli.casefile.overrides import canonical_key, parse_assignments, parse_variation, resolved_value, unit_label
from poisson_cli.casefile.sources import read_case
from poisson_cli.geometry.shapes.box import Box
from poisson_cli.problem.domain import Boundary
from poisson_cli.problem.errors import CaseError


@pytest.mark.parametrize(
    ("key", "typed", "value", "label"),
    [
        ("SAM.Thickness", "1.2 nm", 12, "Å"),
        ("sam.thickness", np.float32(8), 8, "Å"),
        ("sam.thickness", "12,5", 12.5, "Å"),
        ("sam.ε", np.int64(2), 2, ""),
        ("sam.smeared", np.True_, True, ""),
        ("sam.lattice", "{hexagonal: 5}", {"hexagonal": 5}, ""),
        ("sam.lattice.square", "0.5 nm", 5, "Å"),
        ("electrolyte.conc", "5 mM", 0.005, "mol/L"),
        ("electrolyte.depth", "10 nm", 100, "Å"),
        ("probes.a", "[0, 0, 5]", [0, 0, 5], "Å"),
        ("probes.a", np.array([0, 0, 5]), [0, 0, 5], "Å"),
        ("mesh.spacing.z", "0.1", 0.1, "Å"),
        ("solver.tolerance", "1 mV", 1e-3, "V"),
        ("output.snapshots", "[20, 0, 20]", [0, 20], ""),
        ("title", "[a]: b # c", "[a]: b # c", ""),
    ],
)
def test_resolved_value(key, typed, value, label, film):
    case = load_case(film, {key: typed})
    assert (resolved_value(case, key), unit_label(case, key)) == (value, label)


def test_canonical_key(film):
    assert canonical_key(load_case(film), "Solver.ω") == "solver.omega"


def test_an_alternative_drops_its_rival(film, square):
    film |= {"electrode": {"Sigma": 0.1}}
    assert load_case(film, {"electrode.potential": 0.3}).problem.electrode == Boundary("potential", 0.3)
    ions = "[{charge: 2, concentration: 0.05}, {charge: -1, concentration: 0.1}]"
    assert load_case(film, {"electrolyte.ions": ions}).problem.electrolyte.ions[0].charge == 2
    square["conductors"] = [{"name": "a", "ball": {"center": [5, 5], "radius": 1}, "potential": 1}]
    domain = load_case(square, {"boundaries.all.surface_charge": 2, "conductors.0.box.x": "[1, 2]"}).problem
    assert domain.boundaries["x_min"] == Boundary("surface_charge", 2)
    assert domain.conductors[0].shape == Box({"x": (1, 2)})


@pytest.mark.parametrize(
    ("mesh", "overrides", "spacing", "cells"),
    [
        ({"spacing": 0.5}, {"mesh.spacing.z": 0.1}, {"x": 0.5, "y": 0.5, "z": 0.1}, {}),
        ({}, {"mesh.spacing.z": 0.1}, {"x": 0.25, "y": 0.25, "z": 0.1}, {}),
        ({"spacing": 0.5}, {"mesh.cells": 8}, {}, {"x": 8, "y": 8, "z": 8}),
        ({"spacing": 0.5}, {"mesh.cells": "{x: 8, y: 9}"}, {"z": 0.5}, {"x": 8, "y": 9}),
        ({"cells": 8}, {"mesh.spacing.y": 1}, {"y": 1}, {"x": 8, "z": 8}),
        ({"spacing": 1, "cells": {"x": 8}}, {"mesh.spacing.z": 2}, {"y": 1, "z": 2}, {"x": 8}),
    ],
)
def test_mesh_axes_are_overridden_one_by_one(mesh, overrides, spacing, cells, film):
    settings = load_case(film | {"mesh": mesh}, overrides).mesh
    assert (settings.spacing, settings.cells) == (spacing, cells)


def test_lists_are_edited_by_index_or_name_and_the_source_is_left_alone(square):
    square["conductors"] = [{"name": name, "box": {"x": [1, 2]}, "potential": 1} for name in "abc"]
    before = copy.deepcopy(square)
    case = load_case(square, {"conductors.0.potential": "5", "conductors.c.box.x.1": 3, "conductors.1": "null"})
    conductors = case.problem.conductors
    assert [(each.name, each.potential, each.shape.spans["x"]) for each in conductors] == [
        ("a", 5, (1, 2)),
        ("c", 1, (1, 3)),
    ]
    assert resolved_value(case, "conductors.c.box.x.1") == 3
    assert square == before


def test_an_override_changes_one_use_of_an_anchor(save):
    path = save("domain: {x: &span [0, 1], y: *span}\nmesh: {cells: 4}\nboundaries: {all: periodic}")
    assert load_case(read_case(path), {"domain.x.1": 2}).problem.spans == {"x": (0, 2), "y": (0, 1)}


def test_null_restores_the_default():
    case = load_case_text("sam: {thickness: 12, permittivity: 5}\nelectrolyte: {concentration: 1}")
    assert load_case(case.resolved, {"sam.permittivity": "null"}).problem.layers[0].permittivity == 3


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("sam.thicknes", "1", "did you mean thickness?"),
        ("thickness", "1", "did you mean sam.thickness?"),
        ("sam.thickness.x", "1", "single value"),
        ("sam..thickness", "1", "join its parts"),
        ("sam.thickness", "", "no value"),
        ("sam.thickness", "1,000", "ambiguous"),
        ("sam.lattice", "{square: 5", "not closed"),
        ("electrolyte.ions.3.charge", "1", "no item '3'"),
    ],
)
def test_a_bad_override_is_blamed_on_the_command_line(key, value, expected, film, refusal):
    message = refusal(film, {key: value})
    assert message.startswith(f"--set: {key}: ")
    assert expected in message


def test_assignments():
    assert list(parse_assignments(["a=1", " b = x == 1 ", "a=2"]).items()) == [("b", "x == 1"), ("a", "2")]
    with pytest.raises(CaseError, match="KEY=VALUE"):
        parse_assignments(["sam.thickness"])


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("sor, fft", ["sor", "fft"]),
        ("0,5,10", ["0", "5", "10"]),
        ("[0, 0, 1],{square: 5},max(x, 0),'a,b'", ["[0, 0, 1]", "{square: 5}", "max(x, 0)", "'a,b'"]),
        ("0.1:0.4:4", ["0.1", "0.2", "0.3", "0.4"]),
        ("0.1:-0.2:4", ["0.1", "0", "-0.1", "-0.2"]),
        ("0,5:1,5:3", ["0.5", "1", "1.5"]),
        ("1 mM:1 M:4:log", ["1 mM", "10 mM", "100 mM", "1000 mM"]),
        ("-1e-2:-1:3:LOG", ["-0.01", "-0.1", "-1"]),
        ("0:100mV:2", ["0 mV", "100 mV"]),
        ("25 °C:308.15 K:3", ["25 °C", "30 °C", "35 °C"]),
        ("5:5:1", ["5"]),
    ],
)
def test_variation(given, values):
    assert parse_variation(f"key={given}") == ("key", values)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ("1:2", "start:stop:count"),
        ("0:1:0.1", "not a step"),
        ("0:1:100001", "100,000"),
        ("0:1:5:log", "zero"),
        ("1:2 nm:3", "one end"),
        ("1 V:2 nm:3", "one kind"),
        ("1,,2", "empty"),
        ("0,05,0,1", "part of a number"),
        ("1,2,3:5:3", "must be numbers"),
        ("[1,2", "brackets"),
    ],
)
def test_bad_variation(given, reason):
    with pytest.raises(CaseError, match=f"^--vary: key: .*{reason}"):
        parse_variation(f"key={given}")


@pytest.mark.parametrize(
    ("valences", "ions"),
    [("[2, 1]", [(2, 0.1), (-1, 0.2)]), ("[2, -2]", [(2, 0.1), (-2, 0.1)]), ("[3, 2]", [(3, 0.2), (-2, 0.3)])],
)
def test_valences_give_the_ions_of_a_formula_unit(film, valences, ions):
    found = load_case(film, {"electrolyte.valences": valences}).problem.electrolyte.ions
    assert [(ion.charge, round(ion.concentration, 12)) for ion in found] == ions


def test_replacing_a_list_of_ions_by_a_concentration_is_warned_of(film, refusal):
    film["electrolyte"] = {"ions": [{"charge": 2, "concentration": 0.1}, {"charge": -1, "concentration": 0.2}]}
    assert "1:1 salt" in str(load_case(film, {"electrolyte.concentration": 0.1}).warnings[0])
    assert not load_case(film, {"electrolyte.concentration": 0.1, "electrolyte.valences": [2, 1]}).warnings
    assert "beside ions" in refusal(film, {"electrolyte.valences": [2, 1]})
    assert "{charge: 2, concentration" in refusal(film, {"electrolyte.ions": "CaCl2"})


def test_a_conductor_with_a_dot_in_its_name_switches_between_held_and_floating():
    def case(**state):
        plate = {"name": "gate no. 1", "box": {"x": [1, 2]}, **state}
        return {"domain": {"x": [0, 3]}, "boundaries": {"all": {"potential": 0}}, "conductors": [plate]}

    assert load_case(case(potential=1), {"conductors.gate no. 1.charge": "2"}) == load_case(case(charge=2))
    assert load_case(case(charge=2), {"conductors.gate no. 1.potential": "1"}) == load_case(case(potential=1))
