"""How thin the ions' layers may be, before there is a solution."""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.general.meshing.survey import Survey
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import product
from poisson_cli.problem.domain import Conductor, PlaneCharge, SurfaceCharge, VolumeCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.unit_systems import UnitSystem

_THINNEST = 1e-5  # of the Debye length


class IonLengths:
    """`anywhere` is the Debye length, or the Gouy–Chapman length of the fixed charges if that is shorter."""

    @np.errstate(all="ignore")
    def __init__(self, survey: Survey, units: UnitSystem) -> None:
        domain, self._survey, self._epsilon0 = survey.domain, survey, units.epsilon0
        self._ions = ions = Ions.of(domain.electrolyte, units) if domain.electrolyte else None
        self.anywhere = math.inf
        if not ions or not domain.electrolyte:
            return
        nodes = [axis.nodes for axis in survey.mesh.axes]
        epsilon = np.broadcast_to(survey.permittivity.on_grid(nodes), survey.mesh.shape)
        usable = (epsilon > 0) & (epsilon < np.inf)
        wet = usable & (survey.dry.labels_on_grid(nodes) == 0)
        self._epsilon = float(epsilon[wet].min() if wet.any() else epsilon.max(where=usable, initial=1.0))
        self.anywhere = debye = ions.debye_length(self._epsilon)
        self._least = max(_THINNEST * debye, min(ion.size for ion in domain.electrolyte.ions) / 8)
        if not ions.linear:
            sigmas = [each.surface_charge for each in domain.charges if isinstance(each, PlaneCharge | SurfaceCharge)]
            sigmas += [self._largest(domain.boundaries[name].value) for name in domain.faces("surface_charge")]
            densities = [self._largest(each.density) for each in domain.charges if isinstance(each, VolumeCharge)]
            scale = self._epsilon * units.epsilon0 * ions.voltage_scale
            lengths = [2 * scale / abs(sigma * units.per_surface_charge) for sigma in sigmas if sigma]
            lengths += [2 * math.sqrt(scale / density) for density in densities if density]
            self.anywhere = min(debye, max(min(lengths, default=debye), self._least))

    def _largest(self, value: float | Formula) -> float:
        mesh = self._survey.mesh
        values = np.abs(evaluate(value, mesh, product([axis.nodes for axis in mesh.axes])))
        return float(values.max(where=np.isfinite(values), initial=0.0))

    def at_electrode(self, potential: float | Formula) -> float:
        """Where the ions touch it."""
        if self._ions is None or self._ions.linear:
            return self.anywhere
        largest = self._largest(potential)
        screening = float(self._ions.screening_at(np.linspace(-largest, largest, 41)).max())
        return min(self.anywhere, max(2 * math.sqrt(self._epsilon / screening), self._least))

    def at_conductor(self, conductor: Conductor) -> float:
        """A floating one is taken to spread its charge over half the surface of its bounding box."""
        if not conductor.charge or self._ions is None or self._ions.linear:
            return self.at_electrode(conductor.potential)
        mesh = self._survey.mesh
        lower, upper = self._survey.clipped(np.array(Scene(mesh, [conductor.shape]).bounds()).T).T
        turns = self._survey.domain.turns  # which the survey's own mesh leaves out
        axes = {n: replace(axis, turns=turns * (axis.name == "r")) for n, axis in mesh.named.items()}
        sides = [float(axis.measure(lower[n], upper[n])) for n, axis in axes.items()]
        girths = [float(axis.girth(upper[n])) for n, axis in axes.items()]
        area = sum(girth * math.prod(sides[:n] + sides[n + 1 :]) for n, girth in enumerate(girths))
        length = 2 * self._epsilon * self._epsilon0 * self._ions.voltage_scale * area / abs(conductor.charge)
        return min(self.anywhere, max(length, self._least))
