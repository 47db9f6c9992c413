"""What a lattice of charges adds, at its own sites, to the potential of the uniform sheet.

The mesh's version of this sum holds all the error that comes from the charges being points. Exchanging it for the exact
one turns a value that diverges as 1/h into a site potential that converges as h².
The ions are stood in for by a uniform `screening` (εκ²) beyond the Stern plane. Any value gives the same limit; the
nearer it is to the truth, the more of the mesh's error cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.cloud_in_cell import point_weights
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.general_form import head_height, site_positions, stern_plane
from poisson_cli.problem.film import Monolayer

_MODES_AT_ONCE = 200_000


class _Layer(NamedTuple):
    bottom: float
    top: float
    permittivity: float
    screening: float = 0.0


def _layers(film: Monolayer, top: float, screening: float) -> list[_Layer]:
    layers = (
        _Layer(0.0, film.thickness, film.film_permittivity),
        _Layer(film.thickness, stern_plane(film), film.stern_permittivity),
        _Layer(stern_plane(film), top, film.water_permittivity, screening),
    )
    return [layer for layer in layers if layer.top > layer.bottom]


def _materials(film: Monolayer, nodes: np.ndarray, screening: float) -> np.ndarray:
    """The permittivity and the screening of each step between `nodes`."""
    layers = np.array(_layers(film, nodes[-1], screening))
    return layers[np.searchsorted(layers[:, 1], (nodes[1:] + nodes[:-1]) / 2), 2:].T


def _admittance(k: np.ndarray, layers: list[_Layer], grounded: bool) -> np.ndarray:
    """Flux over potential for wavenumber k, looking through layers listed from the far end."""
    flux, potential = (np.ones_like(k), np.zeros_like(k)) if grounded else (np.zeros_like(k), np.ones_like(k))
    for bottom, top, epsilon, screening in layers:
        decay = np.sqrt(k**2 + screening / epsilon)
        fade = np.tanh(decay * (top - bottom))
        flux, potential = flux + potential * epsilon * decay * fade, potential + flux * fade / (epsilon * decay)
    return flux / potential


def _nearest_distance(film: Monolayer) -> float:
    sites, cell = np.array(film.lattice.sites), np.array(film.lattice.cell)
    nearest = cell.min()
    for number, site in enumerate(sites[:-1]):
        apart = sites[number + 1 :] - site
        nearest = min(nearest, np.hypot(*((apart - apart.round()) * cell).T).min())
    return float(nearest)


def exact_lattice_term(film: Monolayer, top: float, screening: float) -> float:
    """Per unit of q/ε₀, and less the charge's own Coulomb term.

    The sum over the reciprocal lattice diverges. A smooth window keeps its start; the rest is so smooth that its sum
    equals its integral, from which the Coulomb term can be taken.
    """
    height, layers, slack = head_height(film), _layers(film, top, screening), 1e-9 * top
    below = [layer._replace(top=min(layer.top, height)) for layer in layers if layer.bottom < height - slack]
    above = [layer._replace(bottom=max(layer.bottom, height)) for layer in layers[::-1] if layer.top > height + slack]
    mean_permittivity = (below[-1].permittivity + above[-1].permittivity) / 2

    def response(k: np.ndarray) -> np.ndarray:
        return 1 / (_admittance(k, below, film.electrode.kind == "potential") + _admittance(k, above, True))

    width = 9 / _nearest_distance(film)
    table = np.linspace(0, 9 * width, 4001)
    steps = np.fromiter(map(math.erfc, (table / width - 4.5).tolist()), float) / 2

    def kept(k: np.ndarray) -> np.ndarray:
        return np.interp(k, table, steps, right=0.0)

    cell, sites = film.lattice.cell, site_positions(film)
    kx, ky = (
        2 * math.pi / length * np.arange(-(n := int(table[-1] * length / (2 * math.pi))), n + 1) for length in cell
    )
    kx = kx[kx >= 0]  # the sum is even in k
    total, along_y = 0.0, np.exp(1j * np.outer(sites[:, 1], ky))
    for some in np.array_split(kx, min(len(kx), math.ceil(len(kx) * len(ky) / _MODES_AT_ONCE))):
        strength = np.abs(np.exp(1j * np.outer(some, sites[:, 0])) @ along_y) ** 2 / len(sites)
        strength[some > 0] *= 2
        k = np.hypot(some[:, None], ky)
        total += float((strength[k > 0] * kept(k[k > 0]) * response(k[k > 0])).sum())
    # In log k, since an image charge just across an interface reaches to k ~ 1/distance, and screening fades as 1/k.
    nearest_interface = min(height - below[-1].bottom, above[-1].top - height)
    logs = np.arange(math.log(1e-9 * width), math.log(max(1e6 * width, 20 / nearest_interface)), 0.01)
    k = np.exp(logs)
    rest = np.trapezoid((k * response(k) * (1 - kept(k)) - 1 / (2 * mean_permittivity)) * k, logs) / (2 * math.pi)
    return total / (cell[0] * cell[1]) + float(rest)


def mesh_lattice_term(film: Monolayer, mesh: Mesh, screening: float) -> float:
    """The same sum as the mesh sees it, own term included: deposit at the sites, solve each mode, interpolate back."""
    x, y, z = mesh.axes
    sites = site_positions(film)
    nodes, weights = point_weights(Mesh.of([x, y]), sites[:, :2])
    pattern = np.bincount(nodes.ravel(), weights.ravel(), x.size * y.size).reshape(x.size, y.size)
    strength = np.abs(np.fft.fft2(pattern)).ravel()[1:] ** 2 / len(sites)
    along_x, along_y = ((2 * np.sin(np.pi * np.arange(axis.size) / axis.size) / axis.steps[0]) ** 2 for axis in (x, y))
    eigenvalues, mode = np.unique(np.add.outer(along_x, along_y).ravel()[1:], return_inverse=True)
    materials = _materials(film, z.nodes, screening)
    g, (lateral, sink) = materials[0] / z.steps, (np.convolve(values * z.steps, [0.5, 0.5]) for values in materials)
    lower, upper, share = (values[0] for values in z.locate(sites[:1, 2]))

    def admittance(order: range, grounded: bool) -> np.ndarray:
        """Of the last node in `order`, through all those before it."""
        value = np.full(len(eigenvalues), np.inf) if grounded else eigenvalues * lateral[order[0]]
        for node in order[1:]:
            value = eigenvalues * lateral[node] + sink[node] + 1 / (1 / value + 1 / g[min(node, node - order.step)])
        return value

    down = 1 / admittance(range(lower + 1), film.electrode.kind == "potential")
    up = 1 / admittance(range(z.size - 1, upper - 1, -1), True)
    link = 1 / g[lower]
    response = (down * up + link * ((1 - share) ** 2 * down + share**2 * up)) / (down + up + link)
    return float(strength @ response[mode]) / (x.length * y.length)


def missed_peak(film: Monolayer, mesh: Mesh, height: float) -> float:
    """What linear interpolation at a height misses of the peak at a sheet between two planes, per unit of σ/ε₀."""
    z = mesh.axes[2]
    (lower, other), _, shares = z.locate(np.array([head_height(film), height]))
    tent = shares.min() * (1 - shares.max()) if lower == other else 0.0
    return float(z.steps[lower] * tent / _materials(film, z.nodes, 0.0)[0, lower])
