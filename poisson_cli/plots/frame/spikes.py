"""Which quantities grow without end somewhere, so that their extremes must not set a picture's scale."""

from poisson_cli.problem.domain import PointCharge
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields


def has_spikes(fields: DerivedFields, quantity: FieldQuantity) -> bool:
    """At point charges. A graded mesh also follows the field into sharp edges, and has thin cells on charged sheets."""
    if fields.is_graded and (quantity.kind == "density" or (quantity.kind == "field" and len(fields.mesh.named) > 1)):
        return True
    return any(isinstance(charge, PointCharge) for charge in fields.domain.charges)
