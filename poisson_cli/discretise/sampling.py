"""The values of a case's numbers and formulas on the mesh. A formula is refused where it is not finite."""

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
    """The value of the case's `key` at `points`, which are three coordinate arrays that broadcast together.

    It must be finite at the points that `where` flags, and is taken as zero at the others.
    """
    values = np.where(where, evaluate(value, mesh, points), 0.0)
    if np.isfinite(values).all():
        return values

    assert isinstance(value, Formula)
    is_bad, *coordinates = np.broadcast_arrays(~np.isfinite(values), *points)
    first_bad = {axis.name: coordinates[index][is_bad][0] for index, axis in mesh.named.items()}
    place = ", ".join(f"{name} = {position:g}" for name, position in first_bad.items() if name in value.variables)
    message = f"the formula {value.text!r} is not finite at {place}"
    raise origin.error(key, f"{message}; make it finite at every node, for instance with where()")
