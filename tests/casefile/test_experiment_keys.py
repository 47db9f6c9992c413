"""The keys of a film in time: rates, pairs, protons, spreads, the cell and the experiments."""

import pytest
from commands import in_process

from poisson_cli import load_case
from poisson_cli.casefile.loading import load_case_text
from poisson_cli.casefile.overrides import resolved_value

SCAN = {"from": -0.2, "to": 0.8, "scan_rate": 1}
ACID = {"sam.formal_potential": None, "sam.charge": -1, "sam.pKa": 5, "electrolyte.pH": 7}
FIXED = {"sam.formal_potential": None, "sam.charge": -1}
MIXED_ANIONS = [
    {"charge": 1, "concentration": 0.3},
    {"charge": -1, "concentration": 0.1},
    {"charge": -2, "concentration": 0.1},
]
TABLE = {"electrolyte.model": "fixed", "electrolyte.profile": {"z": [16, 20], "density": [0.01, 0]}}


@pytest.fixture
def couple(film):
    film["sam"] |= {"charge": 0, "formal_potential": 0.3}
    return film


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        (FIXED | {"sam.rate_constant": 10}, "sam.rate_constant", "does not react"),
        (FIXED | {"sam.reorganisation_energy": 0.8}, "sam.reorganisation_energy", "does not react"),
        ({"sam.protons": 1}, "sam.protons", "needs a pH"),
        (ACID | {"sam.protons": 1}, "sam.protons", "no formal_potential"),
        ({"sam.pairing": 10, "electrolyte": {"concentration": 0, "depth": 20}}, "sam.pairing", "no counter-ion"),
        ({"sam.pairing": 10, "sam.formal_potential": None}, "sam.pairing", "no counter-ion"),
        ({"sam.pairing": 10, "electrolyte.ions": MIXED_ANIONS}, "sam.pairing", "would not bind alike"),
        ({"sam.pairing": 10, "sam.charge": -1, "sam.electrons": 2}, "sam.pairing", "neither is the more highly"),
        (FIXED | TABLE | {"sam.pairing": 10}, "sam.pairing", "profile table"),
        (FIXED | TABLE | {"impedance": {}}, "impedance", "profile table"),
        (FIXED | {"sam.spread": 0.03}, "sam.spread", "no formal_potential or pKa"),
        (ACID | {"sam.spread": "30 mV"}, "sam.spread", "pK units"),
        ({"sam.spread": 30}, "sam.spread", "write mV"),
        ({"sam.rate_constant": 0}, "sam.rate_constant", ""),
        ({"sam.rate_constant": "0.01 cm/s"}, "sam.rate_constant", "/s"),
        ({"sam.rate_constant": 1, "sam.transfer_coefficient": 1.2}, "sam.transfer_coefficient", ""),
        ({"sam.rate_constant": 1, "sam.reorganisation_energy": 82}, "sam.reorganisation_energy", "kJ/mol"),
        (ACID | {"electrode.potential": "half"}, "electrode.potential", "has none"),
        ({"electrolyte.pH": "half", "sam.protons": 1}, "electrolyte.pH", "has none"),
        ({"cell.resistance": -1}, "cell.resistance", ""),
        ({"cell.leak": 0}, "cell.leak", ""),
        ({"cell.cpe_exponent": 1.1}, "cell.cpe_exponent", ""),
        ({"voltammogram": {"from": 0, "to": 1}}, "scan_rate", ""),
        ({"voltammogram": SCAN | {"to": -0.2}}, "voltammogram.to", "turn where it starts"),
        ({"voltammogram": SCAN | {"to": 800}}, "voltammogram.to", "write mV"),
        ({"voltammogram": SCAN | {"step": 5}}, "voltammogram.step", "write mV"),
        ({"voltammogram": SCAN | {"step": 1e-7}}, "voltammogram.step", "2,000,000 points"),
        ({"voltammogram": SCAN | {"cycles": 101}}, "voltammogram.cycles", "at most 100"),
        ({"impedance.per_decade": 5000}, "impedance.per_decade", "10,000 frequencies"),
        ({"impedance.from": 0}, "impedance.from", ""),
    ],
)
def test_a_mistake_is_refused_by_its_key(couple, refusal, overrides, key, words):
    message = refusal(couple, overrides)
    assert key in message
    assert words in message


@pytest.mark.parametrize("is_listed", [False, True])
def test_both_rate_laws_at_once_are_refused(film, refusal, is_listed):
    group = {"charge": 0, "formal_potential": 0.3, "rate_constant": 1}
    group |= {"transfer_coefficient": 0.4, "reorganisation_energy": 0.8}
    film["sam"] |= {"groups": [group]} if is_listed else group
    message = refusal(film)
    assert "transfer_coefficient" in message
    assert "reorganisation_energy" in message


def test_an_override_of_one_rate_law_drops_the_other(couple):
    couple["sam"] |= {"rate_constant": 1, "reorganisation_energy": 0.8}
    case = load_case(couple, {"sam.transfer_coefficient": 0.4})
    assert resolved_value(case, "sam.reorganisation_energy") is None


def test_half_needs_exactly_one_couple(film, refusal):
    film["sam"]["groups"] = [{"charge": 0, "formal_potential": value, "share": 0.5} for value in (0, 0.3)]
    assert "the film has 2" in refusal(film, {"electrode.potential": "half"})


@pytest.mark.parametrize(("key", "block"), [("voltammogram", SCAN), ("impedance", {}), ("cell", {"area": 1})])
def test_an_experiment_in_a_general_case_is_refused(square, refusal, key, block):
    assert f"{key}: experiments are for monolayer cases" in refusal(square | {key: block})


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"sam.transfer_coefficient": 0.4}, "sam.transfer_coefficient"),
        ({"voltammogram": SCAN, "cell.cpe_exponent": 0.9}, "cell.cpe_exponent"),
        ({"voltammogram": SCAN | {"to": 8}}, "voltammogram.to"),
    ],
)
def test_a_doubtful_key_is_warned_of(couple, overrides, key):
    (warning,) = load_case(couple, overrides).warnings
    assert key in str(warning)


@pytest.mark.parametrize("units", ["molecular", "si"])
@pytest.mark.parametrize(
    ("key", "spellings", "bare"),
    [
        ("sam.rate_constant", ["10 /s", "10 s-1", "10 s⁻¹", "0.01 /ms"], 10),
        ("sam.reorganisation_energy", ["0.85 eV", "850 meV", "82.0125323 kJ/mol"], 0.85),
        ("sam.spread", ["30 mV"], 0.03),
        ("sam.pairing", ["100 L/mol", "100 /M", "100 M-1", "0.1 /mM"], 100),
        ("cell.area", ["0.2 cm2", "20 mm²", "2e-5 m2"], 0.2),
        ("cell.resistance", ["50 Ω", "50 ohms", "0.05 kΩ"], 50),
        ("cell.leak", ["2 MΩ", "2 Mohm", "0.002 GΩ"], 2e6),
        ("voltammogram.scan_rate", ["100 mV/s", "0.1 V s-1"], 0.1),
        ("impedance.from", ["10 mHz"], 0.01),
        ("impedance.to", ["1 MHz", "1000 kHz"], 1e6),
    ],
)
def test_a_bare_number_has_one_unit_in_every_system(couple, units, key, spellings, bare):
    couple["sam"] |= {"thickness": "12 Å", "rate_constant": 1}
    couple |= {"units": units, "voltammogram": SCAN}
    for typed in (*spellings, bare):
        assert resolved_value(load_case(couple, {key: typed}), key) == pytest.approx(bare, rel=1e-8), typed


def test_the_checked_case_runs_as_it_is(save):
    text = """
sam: {thickness: 12, charge: 0, formal_potential: 0.3, k0: 10, lambda: 0.8, spread: 20 mV, pairing: 3, protons: 2}
electrode: {potential: half}
electrolyte: {concentration: 0.1, pH: 3}
cell: {Ru: 20}
cv: {start: 0.8, vertex: 0, scan rate: 50 mV/s}
eis: {}
"""
    checked = in_process("check", save(text)).stdout
    assert load_case_text(checked).problem == load_case_text(text).problem
    assert "per_decade: 10" in checked
