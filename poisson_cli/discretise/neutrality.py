"""The compatibility condition of a problem in which no potential is fixed.

By Gauss's law, such a problem has a solution only if all its charges add up to zero: the fixed ones, those on floating
conductors, and those of the ions.
"""

from collections.abc import Sequence

import numpy as np

from poisson_cli.discretise.system import Electrode
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.domain import VolumeCharge
from poisson_cli.problem.errors import CaseError, CoarseMeshError, Finding, Origin
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.unit_systems import UnitSystem

# The net charge, as a share of Σ |charge|, that rounding may leave, and that the sampling of a formula may.
_ROUNDING_SHARE = 1e-9
_SAMPLING_SHARE = 2e-3


class Neutrality:
    """The balance between the fixed `charge` at the nodes and that of `floating` conductors. Charges are over ε₀."""

    def __init__(
        self, cut: CutMesh, charge: RowField, floating: Sequence[Electrode], units: UnitSystem, origin: Origin
    ) -> None:
        self._domain = cut.domain
        self._mesh = cut.mesh
        self._charge = charge
        self._units = units
        self._origin = origin
        self._on_conductors = [each.charge + each.absorbed for each in floating if each.charge is not None]
        self._net = charge.total() + sum(self._on_conductors)

    def check_net_charge(self) -> list[Finding]:
        """Without ions: refuse a net charge, or warn of one so small that sampling a formula explains it."""
        magnitude = self._charge.magnitude() + sum(abs(charge) for charge in self._on_conductors)
        if self._on_conductors and not magnitude:
            message = "every conductor floats with no charge, and nothing fixes a potential"
            raise self._origin.error("conductors", f"{message}; hold a face or a conductor at one")

        net = abs(self._net)
        is_sampled = self._has_formulas()
        allowed_share = _SAMPLING_SHARE if is_sampled else _ROUNDING_SHARE
        if net > allowed_share * magnitude:
            # The error of sampling is of second order in the step.
            relative_step = max(axis.steps.max() / axis.length for axis in self._mesh.inner.named.values())
            if is_sampled and net < relative_step**2 * magnitude:
                raise CoarseMeshError(self._unbalanced())
            raise CaseError(self._unbalanced())
        if net > _ROUNDING_SHARE * magnitude:
            amount = self._as_text(self._net)
            message = f"sampling leaves a net charge of {amount}, which a uniform background now cancels"
            return [self._origin.finding("charges", message)]
        return []

    def neutralised_charge(self) -> RowField:
        """The fixed charge, with a uniform background that cancels whatever net charge is left."""
        if not self._net:
            return self._charge
        total_volume = np.prod([axis.widths.sum() for axis in self._mesh.axes])
        return self._charge.plus(self._mesh.volumes() * (-self._net / total_volume))

    def check_ions_can_balance(self, ions: Ions, ion_volume: np.ndarray) -> None:
        """Refuse a net charge that the ions cannot cancel, because of their sign or their size."""
        fixed = self._net
        if abs(fixed) <= _ROUNDING_SHARE * self._charge.magnitude():
            fixed = 0.0
        needed = -fixed
        room = float(np.broadcast_to(ion_volume, self._mesh.shape).sum())
        lowest, highest = (room * density for density in ions.density_range())
        if lowest < needed < highest:
            return
        if ions.of_one_sign and needed * ions.charges[0] <= 0:
            reason = "ions of one sign need a net fixed charge of the other sign; add ions of both signs"
        else:
            most = self._as_text(highest if needed > 0 else lowest)
            reason = (
                f"ions of this size can hold {most} at most in the room that they have; use smaller ions, more room"
            )
        message = f"there is no solution: the fixed charge is {self._as_text(fixed)}, and {reason}"
        raise self._origin.error("electrolyte", f"{message}, or hold a face at a potential")

    def _has_formulas(self) -> bool:
        densities = [charge.density for charge in self._domain.charges if isinstance(charge, VolumeCharge)]
        face_values = [face.value for face in self._domain.boundaries.values()]
        return any(isinstance(value, Formula) for value in (*densities, *face_values))

    def _unbalanced(self) -> Finding:
        if self._on_conductors:
            key = "conductors"
        elif self._domain.charges:
            key = "charges"
        else:
            key = "boundaries"
        message = f"the net charge is {self._as_text(self._net)} and nothing can balance it"
        if self._domain.faces("open"):
            message += " (space that is open in fewer than three directions takes no flux)"
        remedy = "make the charges neutral, hold a face or conductor at a potential, or add an electrolyte"
        return self._origin.finding(key, f"{message}; {remedy}")

    def _as_text(self, charge: float) -> str:
        """In the case's units: per area in one dimension, and per length in two."""
        units = self._units
        dimension = self._mesh.dimension
        if dimension == 1 and units.charge:
            return f"{charge * units.epsilon0 / units.per_surface_charge:.3g} C/m²"
        return f"{charge * units.epsilon0:.4g} {units.per_length(units.charge, 3 - dimension)}".strip()
