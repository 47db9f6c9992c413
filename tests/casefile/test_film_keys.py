"""The keys of layers, groups and ion sizes."""

import pytest
from commands import CONFIGS

from poisson_cli import CaseError, load_case
from poisson_cli.casefile.loading import load_case_text
from poisson_cli.casefile.writing import case_to_yaml

ACID, MIXED, FERROCENE, BARE, DNA = (
    CONFIGS / f"{name}.yaml" for name in ("titration", "mixed_film", "ferrocene", "bare_electrode", "dna_layer")
)


@pytest.mark.parametrize(
    ("source", "change", "key", "words"),
    [
        (MIXED, {"sam.groups.acid.share": 0.8}, "sam.groups", "0.8 + 0.3 = 1.1"),
        (MIXED, {"sam.groups.acid.share": None}, "sam.groups", "a share left out is 1"),
        (ACID, {"sam.share": 1.2}, "sam.share", "at most 1"),
        (ACID, {"sam.formal_potential": 0.2}, "sam.formal_potential", "not both"),
        (MIXED, {"sam.groups.1.formal_potential": 0.2}, "sam.groups.1.formal_potential", "not both"),
        (MIXED, {"electrolyte.pH": "half"}, "electrolyte.pH", "the film has 2"),
        (FERROCENE, {"electrolyte.pH": "half"}, "electrolyte.pH", "the film has none"),
        (ACID, {"electrolyte.pH": "halve"}, "electrolyte.pH", "or half"),
        (MIXED, {"electrolyte.pH": None}, "sam.groups.0.pKa", "without electrolyte.pH"),
        (MIXED, {"sam.groups.1.name": "acid"}, "sam.groups.1.name", "another group"),
        (MIXED, {"sam.groups.1.charge": None}, "sam.groups.1.charge", "missing"),
        (MIXED, {"sam.groups.1.charge_offset": 3}, "sam.groups.1.charge_offset", "collapse"),
        (MIXED, {"sam.groups.1.charge_offset": -13}, "sam.groups.1.charge_offset", "below the electrode"),
        (MIXED, {"sam.pKa": 5}, "sam.groups", "as in sam.groups.0.pKa"),
        (FERROCENE, {"sam.thickness": 5}, "sam.layers", "as in sam.layers.0.thickness"),
        (FERROCENE, {"sam.coverage": 4.6}, "sam.coverage", "check the unit"),
        (FERROCENE, {"sam.groups.0.electrons": 0.5}, "sam.groups.0.electrons", "whole number"),
        (ACID, {"sam.thickness": 0}, "sam.thickness", "would lie on the electrode"),
        (
            MIXED,
            {"sam.thickness": 0, "sam.groups.0": {"charge": 0, "share": 0.1}, "sam.groups.1.charge_offset": 1},
            "sam.thickness",
            "would lie on the electrode",
        ),
        (ACID, {"sam.substrate": "Hg"}, "sam.substrate", "Au(111)"),
        (BARE, {"electrolyte.anion_size": None}, "electrolyte.cation_size", "add anion_size"),
        (BARE, {"electrolyte.cation_size": 26}, "electrolyte.cation_size", "more than fill"),
        (BARE, {"electrolyte.model": "nonlinear"}, "electrolyte.anion_size", "no effect"),
        (DNA, {"electrolyte.depth": 50}, "electrolyte.depth", "68 Å deep"),
        (DNA, {"electrolyte.layers.0.density": "1 V"}, "electrolyte.layers.0.density", "M, e/nm3"),
    ],
)
def test_mistakes_name_their_key_and_cause(source, change, key, words):
    with pytest.raises(CaseError) as refusal:
        load_case(source, change)
    assert [finding for finding in refusal.value.args if finding.key == key and words in finding.message]


@pytest.mark.parametrize(
    ("source", "change", "words"),
    [
        (DNA, {"electrolyte.layers.0.density": -0.1}, "write M or e/nm3"),
        (BARE, {"sam.thickness": 10}, "default head groups"),
        (DNA, {"sam.radius": 3}, "no effect"),
        (ACID, {"sam.charge": -2}, "one proton"),
        (
            ACID,
            {"sam.charge": None, "sam.pKa": None, "electrolyte.pH": None, "sam.formal_potential": 0},
            "default charge",
        ),
        (FERROCENE, {"sam.groups.0.formal_potential": 300}, "write mV"),
    ],
)
def test_doubtful_values_are_warned_of(source, change, words):
    assert load_case(source).warnings == ()
    assert [words in str(warning) for warning in load_case(source, change).warnings] == [True]


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        (FERROCENE, {"sam.coverage": "4 molecules/nm2"}, {"sam.lattice": {"hexagonal": (50 / 3**0.5) ** 0.5}}),
        (FERROCENE, {"sam.coverage": "4 nm-2"}, {"sam.coverage": f"{4e14 / 6.02214076e23 * 1e12} pmol/cm2"}),
        (DNA, {"electrolyte.layers.0.density": "1 M"}, {"electrolyte.layers.0.density": "0.602214076 e/nm3"}),
        (ACID, {}, {"sam.layers": [{"thickness": 12.36, "permittivity": 3}]}),
        (BARE, {"electrolyte.ion_size": 6}, {"electrolyte.cation_size": 6, "electrolyte.anion_size": 6}),
        (
            BARE,
            {},
            {
                "electrolyte.ions": [{"charge": 1, "conc": 0.1}, {"charge": -1, "conc": 0.1, "size": 5}],
                "electrolyte.ion_size": 8,
            },
        ),
    ],
)
def test_two_ways_to_say_one_thing(source, one, other):
    first, second = (load_case(source, change).problem for change in (one, other))
    assert first.lattice.cell == pytest.approx(second.lattice.cell, rel=1e-12)
    assert [layer[1:] for layer in first.layers] == [pytest.approx(layer[1:], rel=1e-12) for layer in second.layers]
    assert first.electrolyte == second.electrolyte


@pytest.mark.parametrize(
    ("source", "change"), [(ACID, {"electrolyte.pH": "half"}), (BARE, {"sam.substrate": "Hg"}), (DNA, {})]
)
def test_the_resolved_case_reads_back_without_remark(source, change):
    case = load_case(source, change)
    again = load_case_text(case_to_yaml(case))
    assert (again, again.resolved, again.warnings) == (case, case.resolved, ())
