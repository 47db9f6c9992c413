"""The physical dimensions of results, each with its unit in any unit system.

A total, such as a charge or an energy, is per unit length in a plane and per unit area on a line.
"""

from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.quantities.description import Dimension


def _total(unit: str, units: UnitSystem, space_dimension: int) -> str:
    return units.per_length(unit, 3 - space_dimension)


def _force_unit(units: UnitSystem, space_dimension: int) -> str:
    if units.energy == "J":
        return _total("N", units, space_dimension)
    return units.per_length(units.energy, 4 - space_dimension)


def _fixed(name: str, unit: str) -> Dimension:
    """One whose unit is the same in every unit system."""
    return Dimension(name, lambda units, space: unit)


VOLTAGE = Dimension("voltage", lambda units, space: units.potential, is_pooled=True, noise=1e-6)
FIELD_STRENGTH = Dimension("field strength", lambda units, space: units.per_length(units.potential, 1))
LAPLACIAN = Dimension("voltage per area", lambda units, space: units.per_length(units.potential, 2))
LENGTH = Dimension("length", lambda units, space: units.length)
CHARGE_DENSITY = Dimension("charge density", lambda units, space: units.per_length(units.charge, 3))
TOTAL_CHARGE = Dimension("charge", lambda units, space: _total(units.charge, units, space))
# A capacitance comes from a looser solve of its own, and so has more noise.
TOTAL_CAPACITANCE = Dimension("capacitance", lambda units, space: _total(units.capacitance, units, space), noise=1e-5)
ENERGY = Dimension("energy", lambda units, space: _total(units.energy, units, space))
FORCE = Dimension("force", _force_unit)
NUMBER = _fixed("pure number", "")
TIME = _fixed("time", "s")
SURFACE_CHARGE = _fixed("surface charge", "C/m²")
AREAL_CAPACITANCE = Dimension("capacitance per area", lambda units, space: "F/m²", noise=1e-5)
CONCENTRATION = _fixed("concentration", "mol/L")
CURRENT = Dimension(
    "current", lambda units, space: "A", is_pooled=True, noise=1e-5, unrefined_error=lambda size: 2e-4 * size
)
# An electrode's potential that is read off a curve, and so is less sharp than the potentials of a solve.
CURVE_VOLTAGE = Dimension(
    "voltage on a curve", lambda units, space: "V", is_pooled=True, noise=1e-5, unrefined_error=lambda size: 3e-5
)
FREQUENCY = _fixed("frequency", "Hz")
RESISTANCE = _fixed("resistance", "Ω")
