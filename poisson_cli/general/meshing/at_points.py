"""Mesh lines through probes and point charges, which keep their errors regular, and the steps at the charges."""

import numpy as np

from poisson_cli.general.meshing.requests import Requests
from poisson_cli.mesh.sizing import GROWTH
from poisson_cli.problem.domain import PointCharge
from poisson_cli.problem.shapes import Point
from poisson_cli.protocol import Regularity

# Along one axis, by the number of axes. A charge between lines scatters every result, and a probe only its own.
_MOST_CHARGE_LINES, _MOST_PROBE_LINES = {1: 10_000, 2: 40, 3: 24}, {1: 10_000, 2: 40, 3: 8}
_MOST_COMPARED = 1000


def _clearances(requests: Requests, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """From each charge to the nearest surface, probe or other charge, at most the ions' length."""
    survey, clear = requests.survey, np.full(points.shape[1], requests.ions.anywhere)
    for index in requests.demands:
        distances = np.abs(points[index, :, None] - survey.lines[index][:: 1 + len(survey.lines[index]) // 100])
        clear = np.minimum(
            clear, distances.min(axis=1, where=distances > 64 * survey.mesh.slack[index], initial=np.inf)
        )
    others = [points, *(each.points for each in survey.samples.values())] if len(clear) <= _MOST_COMPARED else []
    for some in (probes, *others):
        some = some[:, :: 1 + some.shape[1] * max(len(clear), _MOST_COMPARED) // _MOST_COMPARED**2]
        distances = np.linalg.norm(points[:, :, None] - some[:, None], axis=0)
        clear = np.minimum(clear, distances.min(axis=1, where=distances > 1e-6 * clear[:, None], initial=np.inf))
    return clear


def request_for_points(requests: Requests, probe_positions: list[Point]) -> None:
    domain, mesh, count = requests.domain, requests.mesh, len(requests.demands)
    charges = {n: each.position for n, each in enumerate(domain.charges) if isinstance(each, PointCharge)}
    points, probes = (
        mesh.folded(mesh.lifted(np.array(each, float).reshape(-1, count)))
        for each in (list(charges.values()), probe_positions)
    )
    if charges and (domain.dimension > 1 or domain.electrolyte):
        steps = GROWTH * _clearances(requests, points, probes) / 2
        for index, demands in requests.demands.items():
            demands.limit(points[index], points[index], steps)
        requests.note(f"charges.{list(charges)[steps.argmin()]}", "what lies close to it", steps.min())
    for index, demands in requests.demands.items():
        requests.include(index, points[index])
        for positions, most in ((points[index], _MOST_CHARGE_LINES), (probes[index], _MOST_PROBE_LINES)):
            own, axis = requests.survey.distinct(index, positions)[1:-1], mesh.axes[index]
            if len(own) > most[count]:
                requests.expect(Regularity.NOISY)
            else:
                nearest = np.abs(own[:, None] - [*demands.lines, *axis.span]).min(axis=1)
                demands.lines += own[nearest > 1e-7 * axis.length].tolist()
