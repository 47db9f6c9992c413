"""What the heading of a map or a profile says: where it cuts, and what a reader might mistake."""

from poisson_cli.mesh.slabs import slabs_of
from poisson_cli.plots.frame.numbers import ShownUnit, number, with_unit
from poisson_cli.plots.frame.page import Heading
from poisson_cli.quantities import catalogue
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import CHARGE, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields, unfinished_state
from poisson_cli.results.derived.windows import Window


def field_heading(
    fields: DerivedFields, quantity: FieldQuantity, subject: str, cut: Cut, length: ShownUnit, shown: Window
) -> Heading:
    """`length` is the unit of the picture's axes, and `shown` their ranges."""
    detail = subject
    if cut:
        detail += f" {_place(cut, length)}"
    if fields.stage:
        detail += f", {fields.stage}"
    notes = []
    if fields.presentation.framing.notes_cropping:
        notes += _cropping_notes(fields, shown, length)
    if quantity.kind == "density" and not _has_charge(fields, cut):
        notes += _no_charge_notes(fields, quantity, cut)
    return Heading(fields.case.title, detail, unfinished_state(fields.summary), tuple(notes))


def _place(cut: Cut, length: ShownUnit) -> str:
    if cut == {"r": 0}:
        return "on the axis"
    coordinates = []
    for name, position in cut.items():
        shown = round(position / length.size, 9)
        coordinates.append(f"{name} = {with_unit(shown, length.text)}")
    return "at " + ", ".join(coordinates)


def _cropping_notes(fields: DerivedFields, shown: Window, length: ShownUnit) -> list[str]:
    full_ranges = []
    for name, shown_range in shown.items():
        low, high = fields.mesh.axes[fields.mesh.index_of(name)].span
        if shown_range != (low, high):
            full_ranges.append(f"{name}: {number(low / length.size)} to {with_unit(high / length.size, length.text)}")
    if not full_ranges:
        return []
    return [f"Part of the domain (in full, {', '.join(full_ranges)})"]


def _has_charge(fields: DerivedFields, cut: Cut) -> bool:
    if cut:
        return bool(fields.on_cut(CHARGE, cut).any())
    return any(fields.on_slab(CHARGE, slab).any() for slab in slabs_of(fields.mesh))


def _no_charge_notes(fields: DerivedFields, quantity: FieldQuantity, cut: Cut) -> list[str]:
    place = "this slice" if cut else "the volume"
    if quantity is CHARGE:
        notes = [f"There is no charge in {place}."]
    else:
        notes = [f"There is no charge in {place}: this is the solver's residual."]
    if any(key.quantity is catalogue.CHARGE for key in fields.description.keys):
        notes.append("The charges on conductors and fixed faces are in the summary.")
    return notes
