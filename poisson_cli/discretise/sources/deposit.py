"""All the fixed charge of a case, at the nodes. Totals are exact, except that formulas are sampled."""

from collections.abc import Mapping, Sequence

import numpy as np

from poisson_cli.discretise.cloud_in_cell import Shares, along_surfaces, joined_shares, shares_of
from poisson_cli.discretise.diagnostics import uncertainty_warnings
from poisson_cli.discretise.sampling import sampled
from poisson_cli.discretise.sources.sheets import ChargedSheet, vanishing
from poisson_cli.discretise.sources.volumes import ChargedVolume
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.rectilinear import product
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.domain import PlaneCharge, PointCharge, TotalCharge, VolumeCharge
from poisson_cli.problem.errors import Finding, Origin
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Box
from poisson_cli.problem.unit_systems import UnitSystem

_COMPACT = 20  # a block this many times smaller than the mesh is kept as a list of nodes


class Deposit:
    """Charges are over ε₀. With `multilinear`, the weights take no notice of ε or conductors."""

    def __init__(
        self, cut: CutMesh, sheets: Sequence[ChargedSheet], units: UnitSystem, origin: Origin, multilinear: bool
    ) -> None:
        self._cut, self._origin, self._multilinear = cut, origin, multilinear
        self.field = RowField.zeros(cut.mesh.shape)
        self.absorbed = np.zeros(len(cut.domain.conductors))  # the share that goes straight to each conductor
        self.warnings: list[Finding] = []
        self._nodes, self._amounts = [np.zeros(0, np.intp)], [np.zeros(0)]
        self._pending: dict[tuple[bool, ...], list[tuple[np.ndarray, np.ndarray]]] = {}  # points, by the axes that vary
        for sheet in sheets:
            self._add_sheet(sheet)
        done, points = {sheet.key for sheet in sheets}, dict[str, PointCharge]()
        for key, charge in ((f"charges.{number}", charge) for number, charge in enumerate(cut.domain.charges)):
            if key not in done and isinstance(charge, VolumeCharge | TotalCharge):
                self._add_volume(charge, key, 1 / units.epsilon0)
            elif key not in done and isinstance(charge, PointCharge) and charge.charge:
                points[key] = charge
        for varies, parts in self._pending.items():
            positions, amounts = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
            self._add_shares(self._shares(positions)[0], amounts, np.array(varies))
        if points:
            self._add_points(points, 1 / units.epsilon0)
        self.field = self.field.plus_at(np.concatenate(self._nodes), np.concatenate(self._amounts))

    def _shares(self, points: np.ndarray) -> tuple[Shares, np.ndarray]:
        return shares_of(self._cut, points, self._cut.is_near_surface(points) & (not self._multilinear))

    def _add_shares(self, shares: Shares, amounts: np.ndarray, varies: np.ndarray) -> None:
        mesh, amounts, held = self._cut.mesh, amounts[shares.point] * shares.weight, shares.target < 0
        self.absorbed += np.bincount(-shares.target[held] - 1, amounts[held], len(self.absorbed))
        if varies[list(mesh.named)].all():
            self._nodes.append(shares.target[~held])
            self._amounts.append(amounts[~held])
        else:
            dense = np.zeros(np.where(varies, mesh.shape, 1))
            np.add.at(dense, np.unravel_index(shares.target, mesh.shape), amounts)
            self._add_dense(dense, varies)

    def _add_dense(self, amounts: np.ndarray, varies: np.ndarray) -> None:
        for index in np.flatnonzero(~varies).tolist():
            amounts = amounts * self._cut.mesh.widths(index)
        self.field = self.field.plus(amounts)

    def _warn_of_burial(self, key: str) -> None:
        message = "this charge lies inside a conductor, where it has no effect; move it, or check its unit"
        self.warnings.append(self._origin.finding(key, message))

    def _add_points(self, charges: Mapping[str, PointCharge], scale: float) -> None:
        cut = self._cut
        points = cut.mesh.lifted(np.array([point.position for point in charges.values()]))
        amounts = np.array([point.charge for point in charges.values()]) * scale
        if cut.metal and (buried := cut.metal.surrounds(points)).any():
            self._warn_of_burial(list(charges)[buried.argmax()])
            amounts[buried] = 0.0
        shares, offsets = self._shares(points)
        if offsets.any() and cut.band:
            shares = joined_shares([shares, along_surfaces(cut.band, shares, offsets)[0]])
        self._add_shares(shares, amounts, np.ones(3, bool))

    def _add_sheet(self, sheet: ChargedSheet) -> None:
        self.warnings += uncertainty_warnings(sheet.scene, [sheet.key], self._origin)
        if len(sheet.samples.area):
            self._pending.setdefault(tuple(sheet.varies), []).append(
                (sheet.samples.points, sheet.samples.area * sheet.sigma)
            )
        elif isinstance(self._cut.domain.charges[int(sheet.key.partition(".")[2])], PlaneCharge | PointCharge):
            self._warn_of_burial(sheet.key)
        else:
            raise self._origin.error(
                sheet.key,
                "no part of the shape's surface lies within the domain and outside conductors, "
                "so its charge would vanish; check it",
            )

    def _add_volume(self, charge: VolumeCharge | TotalCharge, key: str, scale: float) -> None:
        mesh, density = self._cut.mesh, charge.density if isinstance(charge, VolumeCharge) else charge.charge
        volume = ChargedVolume(
            self._cut, charge.shape or Box({}), density.variables if isinstance(density, Formula) else ()
        )
        self.warnings += uncertainty_warnings(volume.scene, [key], self._origin)
        if volume.is_empty or (isinstance(charge, TotalCharge) and not volume.total):
            raise vanishing(self._origin, key)
        if not volume.total:
            self._warn_of_burial(key)
        scale /= volume.total if isinstance(charge, TotalCharge) else 1.0
        where = key if charge.shape else f"{key}.density"
        if len(volume.volumes):
            amounts = volume.volumes * scale * sampled(density, mesh, volume.points, self._origin, where)
            self._pending.setdefault(tuple(volume.varies), []).append((volume.points, amounts))
        positions = product([axis.nodes[each] for axis, each in zip(mesh.axes, volume.nodes, strict=True)])
        block = volume.block * scale * sampled(density, mesh, positions, self._origin, where, volume.block > 0)
        if volume.varies[list(mesh.named)].all() and block.size * _COMPACT < mesh.size:
            self._nodes.append(np.ravel_multi_index(np.ix_(*volume.nodes), mesh.shape)[block != 0])
            self._amounts.append(block[block != 0])
        else:
            dense = np.zeros(np.where(volume.varies, mesh.shape, 1))
            dense[np.ix_(*volume.nodes)] = block
            self._add_dense(dense, volume.varies)
