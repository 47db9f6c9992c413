"""What the features of a case ask of the coarsest mesh of a series."""

import math
from typing import NamedTuple

import numpy as np

from poisson_cli.general.meshing.ion_lengths import IonLengths
from poisson_cli.general.meshing.survey import Survey
from poisson_cli.mesh.sizing import GROWTH, Demands
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.protocol import Regularity

PER_LAYER = 0.8  # the step at a surface, over the thickness of its ion layer


class Feature(NamedTuple):
    step: float
    key: str
    words: str


class Requests:
    def __init__(self, domain: Domain, units: UnitSystem) -> None:
        self.domain, self.survey = domain, Survey(domain)
        self.mesh, self.ions = self.survey.mesh, IonLengths(self.survey, units)
        self.demands = {index: Demands() for index in self.mesh.named}
        self.hull = dict.fromkeys(self.demands, (math.inf, -math.inf))  # along each axis, around all that is bounded
        self.edges: list[tuple[dict[int, float], str]] = []  # sharp ones: the position along two axes, and a key
        self.finest = Feature(math.inf, "domain", "its size")
        is_curved = any(scene.curved.any() for scene in self.survey.scenes)
        self.regularity = Regularity.NOISY if is_curved else Regularity.SERIES

    def expect(self, regularity: Regularity) -> None:
        self.regularity = max(self.regularity, regularity, key=list(Regularity).index)

    def note(self, key: str, words: str, step: float) -> None:
        self.finest = min(self.finest, Feature(float(step), key, words))

    def include(self, index: int, positions: np.ndarray) -> None:
        low, high = self.hull[index]
        self.hull[index] = float(positions.min(initial=low)), float(positions.max(initial=high))

    def at_flat(self, index: int, position: float, layer: float, key: str, step: float = math.inf) -> None:
        """`layer` is that of the ions there. About an axis, the potential also varies on the scale of the radius."""
        radius = position if self.mesh.axes[index].name == "r" and position > 0 else math.inf
        self.demands[index].limit(position, position, min(step, PER_LAYER * layer, GROWTH * radius))
        self.note(key, "its ion layer", PER_LAYER * layer)
