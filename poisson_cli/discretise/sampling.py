"""Formulas on the mesh, refused where they are not finite."""

from collections.abc import Sequence

import numpy as np

from poisson_cli.geometry.permittivity import NumberOrFormula, evaluate
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.errors import Origin
from poisson_cli.problem.formula import Formula


def sampled(
    value: NumberOrFormula,
    mesh: Mesh,
    points: Sequence[np.ndarray] | np.ndarray,
    origin: Origin,
    key: str,
    where: np.ndarray | bool = True,
) -> np.ndarray:
    """At coordinates that broadcast together. It must be finite `where` it is used, and is zero elsewhere."""
    values = np.where(where, evaluate(value, mesh, points), 0.0)
    if not np.isfinite(values).all():
        assert isinstance(value, Formula)
        bad, *coordinates = np.broadcast_arrays(~np.isfinite(values), *points)
        named = ((axis.name, coordinates[index][bad][0]) for index, axis in mesh.named.items())
        place = ", ".join(f"{name} = {position:g}" for name, position in named if name in value.variables)
        raise origin.error(
            key,
            f"the formula {value.text!r} is not finite at {place}; "
            "make it finite at every node, for instance with where()",
        )
    return values
