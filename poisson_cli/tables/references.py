"""The electrode that a table's potentials are measured against.

A fixed reference shifts nothing: the case must be on its scale. But the reversible hydrogen electrode moves with the
pH, by −ln(10) kT/e for each unit, so rows of known pH are brought to the standard hydrogen electrode.
"""

import math
import re

from poisson_cli.problem.unit_systems import BOLTZMANN, ELEMENTARY_CHARGE
from poisson_cli.tables.column_values import Floats
from poisson_cli.tables.columns import Column
from poisson_cli.tables.settings import stated_reference
from poisson_cli.tables.table import Table

RHE = "RHE"
SHE = "SHE"
_SPELLINGS = {
    RHE: r"RHE|reversible hydrogen",
    SHE: r"[SN]HE|(?:standard|normal) hydrogen",
    "SCE": r"SCE",
    "Ag/AgCl": r"Ag ?[/|\\] ?AgCl",
}
_ANY = rf"(?<![a-z])(?:{'|'.join(_SPELLINGS.values())})(?![a-z])"


def reference_of(table: Table, column: Column) -> str:
    """By the column's heading, or else by what stands above and below the headings."""
    in_heading = re.search(_ANY, table.headings[column.position].text, re.IGNORECASE)
    spelt = in_heading[0] if in_heading else stated_reference(table, _ANY)
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, spelt, re.IGNORECASE)), "")


def against_she(against_rhe: Floats, ph: Floats, temperatures: Floats | float) -> Floats:
    return against_rhe - math.log(10) * BOLTZMANN * temperatures / ELEMENTARY_CHARGE * ph
