"""Solving cases in the test's own process, by the product and by an independent sparse solver."""

import numpy as np
import scipy.sparse as sparse
from commands import CONFIGS
from scipy.constants import Avogadro, Boltzmann, elementary_charge
from scipy.sparse.linalg import cg, spsolve

import poisson_cli
from poisson_cli.discretise.assembly import assemble
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.models import model_of
from poisson_cli.results.contents import context_of

MONOLAYER = CONFIGS / "cooh_sam_au111.yaml"


def solved(source, *overrides, **solver):
    """Keywords are keys of `solver`."""
    merged = {key: value for each in overrides for key, value in each.items()}
    merged |= {f"solver.{key}": value for key, value in solver.items()}
    return poisson_cli.solve(poisson_cli.load_case(source, merged))


def _matrix(system):
    shape = system.mesh.shape
    nodes = np.arange(system.mesh.size).reshape(shape)
    up, down = system.coefficients.expanded or (system.coefficients.conductances,) * 2
    entries = [(each.tied_nodes, each.tied_nodes, each.ties) for each in system.electrodes]
    for axis in range(3):
        ahead = np.roll(nodes, -1, axis)
        for here, there, weights in ((nodes, ahead, up[axis]), (ahead, nodes, down[axis])):
            weights = np.broadcast_to(weights, shape)
            entries += [(here, here, weights), (here, there, -weights)]
    rows, columns, values = (np.concatenate([np.ravel(each) for each in part]) for part in zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(nodes.size, nodes.size))
    if system.coefficients.surface:
        differences, couplings = _surface_matrices(system)
        matrix = matrix + differences.T @ couplings @ differences
    return matrix


def _surface_matrices(system):
    term = system.coefficients.surface
    count = len(term.offsets)
    shapes = (count, system.mesh.size), (count, count)
    return (
        sparse.csr_array((each[2], each[:2]), shape=shape)
        for each, shape in zip((term.differences, term.couplings), shapes, strict=True)
    )


def _ion_density(electrolyte, units):
    """ρ/ε₀ against φ, from the textbook formulas. It takes complex φ, so that its slope is exact."""
    per_kt = elementary_charge / (Boltzmann * electrolyte.temperature)
    ions = [
        (ion.charge, 1e3 * Avogadro * ion.concentration, (ion.size * units.metres) ** 3) for ion in electrolyte.ions
    ]
    scale = elementary_charge / units.coulombs * units.metres**3 / units.epsilon0

    def density(phi):
        if electrolyte.model == "linear":
            return -scale * sum(z * z * n for z, n, _ in ions) * per_kt * phi
        crowding = 1 + sum(cube * n * (np.exp(-z * per_kt * phi) - 1) for z, n, cube in ions)
        return scale * sum(z * n * np.exp(-z * per_kt * phi) for z, n, _ in ions) / crowding

    return density


def _domain_of(result):
    context = context_of(result)
    return model_of(context.case).presentation(context.mesh, result.summary).domain


def system_of(result):
    """The equations that a result solves, assembled anew."""
    context = context_of(result)
    case = context.case
    cut_mesh = CutMesh(_domain_of(result), context.mesh)
    return assemble(cut_mesh, case.units, case.origin, case.solver.scheme == "expanded")


class SparseEquations:
    """The discrete equations of a result's case, sharing no code with the solvers."""

    def __init__(self, result):
        case = context_of(result).case
        domain = _domain_of(result)
        system = system_of(result)
        mesh = system.mesh
        self.matrix = _matrix(system)
        self.singular = system.singular
        self.symmetric = not system.coefficients.expanded
        self.free = np.broadcast_to(system.coefficients.free, mesh.shape).ravel()
        self.volumes = np.broadcast_to(mesh.volumes(), mesh.shape).ravel()
        self.source = system.charge.dense().ravel()
        for each in system.electrodes:
            if len(each.ties):
                np.add.at(self.source, each.tied_nodes, each.ties * each.potential)
        if system.coefficients.surface:
            differences, couplings = _surface_matrices(system)
            self.source += differences.T @ (couplings @ system.coefficients.surface.offsets)
        self.wet = np.zeros(mesh.size)
        self.density = lambda phi: 0 * phi
        if system.ions:
            self.wet = np.broadcast_to(system.coefficients.ion_volume, mesh.shape).ravel()
            self.density = _ion_density(domain.electrolyte, case.units)

    def residual(self, potential):
        phi = potential.ravel()
        return (self.source - self.matrix @ phi + self.wet * self.density(phi * (self.wet > 0))) * self.free

    def exact(self, start):
        """By Newton's method, which must have converged."""
        phi = start.ravel().copy()
        unknown = np.flatnonzero(self.free)
        if self.singular:
            unknown = unknown[1:]  # holding one node settles the free constant
        for _ in range(8):
            slope = self.wet * self.density(phi * (self.wet > 0) + 1e-30j).imag * 1e30  # the complex-step derivative
            jacobian = (self.matrix - sparse.diags_array(slope))[unknown][:, unknown]
            step = self._solve(jacobian, self.residual(phi)[unknown], np.ndim(start))
            phi[unknown] += step
            if np.abs(step).max() <= 1e-11 * np.abs(phi).max():
                mean = np.average(phi, weights=self.volumes) if self.singular else 0
                return (phi - mean).reshape(start.shape)
        raise AssertionError("the reference did not converge")

    def _solve(self, matrix, rhs, dimension):
        if dimension < 3 or len(rhs) < 3000 or not self.symmetric:
            return spsolve(matrix.tocsc(), rhs, permc_spec="MMD_AT_PLUS_A")
        step, failed = cg(matrix, rhs, rtol=1e-6, M=sparse.diags_array(1 / matrix.diagonal()))
        assert not failed
        return step


def true_error(result):
    return np.abs(result.potential - SparseEquations(result).exact(result.potential)).max()
