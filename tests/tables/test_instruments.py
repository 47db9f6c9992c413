"""Instruments as descriptions, read for a caller that is not a case."""

import numpy as np
import pytest
from tables.instrument_files import write_biologic, write_chi, write_clean, write_gamry, write_nova

from poisson_cli.problem.unit_systems import SI
from poisson_cli.tables import instruments
from poisson_cli.tables.columns import TableColumns
from poisson_cli.tables.reading import read
from poisson_cli.tables.records import ReadOptions
from poisson_cli.tables.sources import tables_of
from poisson_cli.tables.vocabulary import ElectrodeKeys, MeasurementVocabulary
from poisson_cli.text import units


class BareKeys:
    """Knows only a potential and a temperature."""

    units = SI
    megavolts_possible = False
    electrode = ElectrodeKeys("set volts", "read volts", "fast farads", "slow farads", "frozen farads")
    temperature = 300
    own_tables = instruments.Instrument("logger", signatures=(("logged",),), implied_units={"current": "mA"})

    def meaning_of(self, label):
        return None

    def input_for(self, quantity):
        return {"potential": "set volts", "temperature": "kelvins"}.get(quantity)

    def kind_of(self, role, key):
        return {"set volts": units.POTENTIAL, "kelvins": units.TEMPERATURE}[key]

    def is_diagnostic(self, heading):
        return False


@pytest.mark.parametrize(
    ("write", "instrument"),
    [
        (write_biologic, instruments.BIOLOGIC),
        (write_gamry, instruments.GAMRY),
        (write_chi, instruments.CH_INSTRUMENTS),
        (write_nova, instruments.NOVA),
        (write_clean, instruments.UNKNOWN),
    ],
)
def test_each_instrument_is_recognised(write, instrument, tmp_path):
    time = np.arange(10.0)
    path = write(tmp_path / "scan", time, time / 50, np.full(10, 1e-6))
    vocabulary = MeasurementVocabulary(BareKeys(), {})
    table = tables_of(path, vocabulary)[-1]
    assert TableColumns(table, vocabulary).instrument is instrument


@pytest.mark.parametrize(("potential", "inputs"), [("Vf", ["set volts"]), ("E", ["set volts", "kelvins"])])
def test_a_quirk_needs_the_signature_but_a_spelling_does_not(potential, inputs, save):
    path = save(f"{potential} (V),Temp (K),Im (A)\n0.1,300,1e-6\n0.2,300,1e-6\n")
    [scan] = read(path, BareKeys(), ReadOptions(area=1e-4, scan_rate=0.1))
    found = scan.as_capacitance(BareKeys.electrode)
    assert list(found.inputs) == inputs
    assert found.key == "slow farads"
    assert found.values == pytest.approx([0.1, 0.1])


def test_the_caller_may_describe_its_own_tables(save):
    path = save("logged,E (V),I\nyes,0.1,2\nyes,0.2,2\n")
    [scan] = read(path, BareKeys(), ReadOptions(scan_rate=0.1))
    assert scan.currents == pytest.approx([0.002, 0.002])
