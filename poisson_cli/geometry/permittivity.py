"""ε at points and along lines."""

from collections.abc import Sequence

import numpy as np

from poisson_cli.geometry.crossings import Crossings
from poisson_cli.geometry.lines import GridLines, Segments
from poisson_cli.geometry.scene import Scene
from poisson_cli.geometry.shapes.region import jump_regions
from poisson_cli.mesh.rectilinear import Mesh, product
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.formula import Formula

NumberOrFormula = float | Formula


def evaluate(value: NumberOrFormula, mesh: Mesh, points: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Beyond an open face, a formula keeps the value that it has on the face."""
    if isinstance(value, Formula):
        axes = mesh.named.items()
        return value(
            {axis.name: np.clip(points[n], *axis.span) if any(axis.margins) else points[n] for n, axis in axes}
        )
    return np.array(value)


class Permittivity:
    """The background, overridden in each dielectric. Dielectrics of one value have no surface between them."""

    def __init__(self, domain: Domain, mesh: Mesh, grown: bool = False) -> None:
        given = [domain.permittivity, *(item.permittivity for item in domain.dielectrics)]
        labels = {value: label for label, value in enumerate(dict.fromkeys(given))}
        self._mesh, self._formulas = mesh, {n: value for value, n in labels.items() if isinstance(value, Formula)}
        self._constants = np.array([np.nan if isinstance(value, Formula) else value for value in labels], float)
        # A formula may jump wherever a comparison in it changes.
        jumps = [region for formula in self._formulas.values() for region in jump_regions(formula)]
        shapes = [item.shape for item in domain.dielectrics]
        self.scene = Scene(mesh, shapes, [labels[value] for value in given[1:]], grown, jumps)
        names = {name for formula in self._formulas.values() for name in formula.variables}
        self.varies = self.scene.varies | [axis.name in names for axis in mesh.axes]

    def of_labels(self, labels: np.ndarray, points: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        values = self._constants[labels]
        for label, formula in self._formulas.items():
            np.copyto(values, evaluate(formula, self._mesh, points), where=labels == label)
        return values

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.of_labels(self.scene.labels_at(points), points)

    def is_formula_at(self, points: np.ndarray) -> np.ndarray:
        return np.isnan(self._constants[self.scene.labels_at(points)])

    def on_grid(self, positions: Sequence[np.ndarray]) -> np.ndarray:
        return self.of_labels(self.scene.labels_on_grid(positions), product(positions))

    def largest_around(self, points: np.ndarray) -> np.ndarray:
        """A point on a surface takes the larger of its two sides."""
        return np.max([self.at(each) for each in self.scene.just_beside(points)], axis=0)

    def resistances(self, segments: Segments) -> np.ndarray:
        """∫dx/ε along each."""
        pieces = self.scene.pieces(segments)
        values = self.of_labels(pieces.label, pieces.middles(segments.through, segments.axis))
        return pieces.sums((pieces.end - pieces.start) / values)

    def means(self, lines: GridLines, crossings: Crossings, ends: np.ndarray, harmonic: bool) -> np.ndarray:
        """Over each step between `ends` on every line: Σ l ε / Σ l, or Σ l / Σ (l / ε) if `harmonic`.

        l is the length of a piece and ε the value at its midpoint, so the mean is exact for piecewise constant values.
        """
        axis, middles, slack = lines.axis, (ends[:-1] + ends[1:]) / 2, self._mesh.slack[lines.axis]
        grid = product([middles if index == axis else each for index, each in enumerate(lines.positions)])
        means = self.of_labels(crossings.painted(lines, middles), grid)
        line, step = crossings.cut_steps(ends, slack)
        if len(line):
            pieces = crossings.pieces(line, ends[step], ends[step + 1], slack)
            values = self.of_labels(pieces.label, pieces.middles(lines.points(line), axis))
            shares = (pieces.end - pieces.start) / np.diff(ends)[step][pieces.segment]
            # NaN carries a value that is not positive through the mean, so that the caller's check sees it.
            values = np.where(values > 0, values, np.nan)
            found = 1 / pieces.sums(shares / values) if harmonic else pieces.sums(shares * values)
            np.moveaxis(means, axis, 2)[(*np.divmod(line, lines.shape[1]), step)] = found
        return means
