"""What is to be exported, and how a file says so."""

import unicodedata
from dataclasses import dataclass

from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import FIELD, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields, unfinished_state

_ASCII_UNITS = str.maketrans({"Å": "angstrom", "²": "^2", "³": "^3"})
_LONGEST_COMMENT = 77  # with its mark, within the 80 characters that some readers allow a line


def ascii_unit(unit: str) -> str:
    return unit.translate(_ASCII_UNITS)


def comment(text: str) -> str:
    """One short line of printable ASCII, whatever the text holds."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split()))
    kept = (letter if " " <= letter <= "~" else "?" for letter in letters if not unicodedata.combining(letter))
    return "".join(kept)[:_LONGEST_COMMENT]


@dataclass(frozen=True)
class ExportRequest:
    fields: DerivedFields
    quantity: FieldQuantity
    cut: Cut
    z_spacing: float | None = None
    z_max: float | None = None

    @property
    def components(self) -> list[FieldQuantity]:
        """The components of E if the quantity is the field, for formats that hold several arrays; otherwise none."""
        return self.fields.components if self.quantity is FIELD else []

    @property
    def heading(self) -> str:
        """The case's title, preceded by a notice for an unfinished solve, a snapshot or a run of set length."""
        parts = unfinished_state(self.fields.summary), self.fields.stage, self.fields.case.title
        return "; ".join(filter(None, parts)) or "poisson result"
