"""What is to be exported, and how a file says so."""

import unicodedata
from dataclasses import dataclass, field

from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import FIELD, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields, unfinished_state
from poisson_cli.results.derived.windows import Window

_ASCII_UNITS = str.maketrans({"Å": "angstrom", "²": "^2", "³": "^3", "Ω": "ohm"})
_LONGEST_COMMENT = 77  # with its mark, within the 80 characters that some readers allow a line


def ascii_unit(unit: str) -> str:
    return unit.translate(_ASCII_UNITS)


def comment(text: str) -> str:
    """One short line of printable ASCII, whatever the text holds."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split()))
    unaccented = (letter for letter in letters if not unicodedata.combining(letter))
    printable = "".join(letter if " " <= letter <= "~" else "?" for letter in unaccented)
    return printable[:_LONGEST_COMMENT]


@dataclass(frozen=True)
class ExportRequest:
    fields: DerivedFields
    quantity: FieldQuantity
    cut: Cut
    # The rest shape a uniform grid. Lengths are in the case's unit.
    z_spacing: float | None = None
    z_max: float | None = None
    spacing: float | None = None
    window: Window = field(default_factory=dict)
    default_cells: int = 1_000_000  # of a graded or revolved result, if no spacing is given: a file of about 15 MB

    @property
    def grid_options(self) -> list[str]:
        """Those that were given, of the options that shape a uniform grid."""
        values = {"--spacing": self.spacing, "--z-spacing": self.z_spacing, "--z-max": self.z_max}
        given = [option for option, value in values.items() if value is not None]
        if self.window:
            given.append("--window")
        return given

    @property
    def limits_z(self) -> bool:
        """Whether the user said where z ends."""
        return self.z_max is not None or "z" in self.window

    @property
    def components(self) -> list[FieldQuantity]:
        """The components of E if the quantity is the field, for formats that hold several arrays; otherwise none."""
        return self.fields.components if self.quantity is FIELD else []

    @property
    def heading(self) -> str:
        """The case's title, preceded by a notice for an unfinished solve, a snapshot or a run of set length."""
        parts = [unfinished_state(self.fields.summary), self.fields.stage, self.fields.case.title]
        return "; ".join(part for part in parts if part) or "poisson result"
