"""What a picture of a charge density must say when there is no charge in it."""

from poisson_cli.mesh.slabs import slabs_of
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import CHARGE, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields


def charge_notes(fields: DerivedFields, quantity: FieldQuantity, cut: Cut) -> tuple[str, ...]:
    if quantity.kind != "density":
        return ()
    given = [fields.on_cut(CHARGE, cut)] if cut else (fields.on_slab(CHARGE, slab) for slab in slabs_of(fields.mesh))
    if any(part.any() for part in given):
        return ()
    absent = f"There is no charge in {'this slice' if cut else 'the volume'}"
    notes = (f"{absent}." if quantity is CHARGE else f"{absent}: this is the solver's residual.",)
    if any(key.startswith("charge.") for key in fields.summary):
        return (*notes, "The charges on conductors and fixed faces are in the summary.")
    return notes
