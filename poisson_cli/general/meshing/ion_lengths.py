"""Estimates of how thin the ions' layers may be, before there is a solution."""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.general.meshing.survey import Survey
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.mesh.rectilinear import product
from poisson_cli.problem.domain import Conductor, PlaneCharge, SurfaceCharge, VolumeCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.unit_systems import UnitSystem

# No layer is taken to be thinner than this share of the Debye length, or than this share of the smallest ion.
_LEAST_OF_DEBYE_LENGTH = 1e-5
_LEAST_OF_ION_SIZE = 1 / 8
_POTENTIAL_SAMPLES = 41


class IonLengths:
    """`anywhere` is the Debye length, or the Gouy–Chapman length of the fixed charges if that is shorter.

    Without ions, every length is infinite.
    """

    @np.errstate(all="ignore")
    def __init__(self, survey: Survey, units: UnitSystem) -> None:
        self._survey = survey
        self._units = units
        self._nonlinear_ions: Ions | None = None
        self.anywhere = math.inf
        electrolyte = survey.domain.electrolyte
        if not electrolyte:
            return
        ions = Ions.of(electrolyte, units)
        self._epsilon = self._least_wet_permittivity()
        debye_length = ions.debye_length(self._epsilon)
        smallest_ion = min(ion.size for ion in electrolyte.ions)
        self._thinnest = max(_LEAST_OF_DEBYE_LENGTH * debye_length, _LEAST_OF_ION_SIZE * smallest_ion)
        self.anywhere = debye_length
        if not ions.linear:
            self._nonlinear_ions = ions
            self.anywhere = self._bounded(self._at_fixed_charges(ions))

    def _bounded(self, length: float) -> float:
        return min(self.anywhere, max(length, self._thinnest))

    def _least_wet_permittivity(self) -> float:
        """From the survey's nodes. If ions reach none of them, the largest ε is taken for the solvent's."""
        survey = self._survey
        nodes = [axis.nodes for axis in survey.mesh.axes]
        epsilon = np.broadcast_to(survey.permittivity.on_grid(nodes), survey.mesh.shape)
        is_usable = (epsilon > 0) & (epsilon < np.inf)
        is_wet = is_usable & (survey.dry.labels_on_grid(nodes) == 0)
        if is_wet.any():
            return float(epsilon[is_wet].min())
        return float(epsilon.max(where=is_usable, initial=1.0))

    def _largest(self, value: float | Formula) -> float:
        """The largest finite magnitude on the survey's nodes."""
        mesh = self._survey.mesh
        values = np.abs(evaluate(value, mesh, product([axis.nodes for axis in mesh.axes])))
        return float(values.max(where=np.isfinite(values), initial=0.0))

    def _at_fixed_charges(self, ions: Ions) -> float:
        """The least of 2εε₀V/σ over the sheets and 2√(εε₀V/ρ) over the densities, where V is kT/ze."""
        domain = self._survey.domain
        sigmas = [charge.surface_charge for charge in domain.charges if isinstance(charge, PlaneCharge | SurfaceCharge)]
        sigmas += [self._largest(domain.boundaries[face].value) for face in domain.faces("surface_charge")]
        densities = [self._largest(charge.density) for charge in domain.charges if isinstance(charge, VolumeCharge)]
        scale = self._epsilon * self._units.epsilon0 * ions.voltage_scale
        lengths = [2 * scale / abs(sigma * self._units.per_surface_charge) for sigma in sigmas if sigma]
        lengths += [2 * math.sqrt(scale / density) for density in densities if density]
        return min(lengths, default=math.inf)

    def at_electrode(self, potential: float | Formula) -> float:
        """The layer on a bare electrode: twice the shortest screening length at any potential up to its own."""
        if self._nonlinear_ions is None:
            return self.anywhere
        largest = self._largest(potential)
        screening = self._nonlinear_ions.screening_at(np.linspace(-largest, largest, _POTENTIAL_SAMPLES))
        return self._bounded(2 * math.sqrt(self._epsilon / float(screening.max())))

    def at_conductor(self, conductor: Conductor) -> float:
        """The layer on a bare conductor. For a floating one it is the Gouy–Chapman length of its own charge."""
        if not conductor.charge or self._nonlinear_ions is None:
            return self.at_electrode(conductor.potential)
        voltage = self._nonlinear_ions.voltage_scale
        area = self._charged_area(conductor)
        return self._bounded(2 * self._epsilon * self._units.epsilon0 * voltage * area / abs(conductor.charge))

    def _charged_area(self, conductor: Conductor) -> float:
        """A floating conductor is taken to spread its charge over half the surface of its bounding box."""
        lower, upper = self._survey.bounds_of(conductor.shape)
        sides = []
        metrics = []
        for index, axis in self._survey.mesh.named.items():
            # The survey's own mesh leaves the symmetry out.
            true_axis = replace(axis, turns=self._survey.domain.turns if axis.name == "r" else 0)
            sides.append(float(true_axis.measure(lower[index], upper[index])))
            metrics.append(float(true_axis.metric(upper[index])))
        return sum(metric * math.prod(sides[:number] + sides[number + 1 :]) for number, metric in enumerate(metrics))
