"""The discrete equations of docs/model.md, built node by node from a case's mapping, with nothing of the package.

It takes general cases in `molecular` units with `mesh.cells`, a condition named for each face, and formulas that are
also Python. Dielectrics are all boxes or all balls. Conductors are boxes, or balls if there are no ions, and lie more
than a cell apart. Charged and excluded shapes are boxes. Only a background without dielectrics may be a formula.
"""

import math
from collections import Counter
from itertools import pairwise, product

import numpy as np
from scipy import constants, sparse
from scipy.sparse.linalg import spsolve

EPSILON0 = constants.epsilon_0 * constants.angstrom / constants.e  # e / (V Å)
PER_SQUARE_METRE = constants.angstrom**2 / constants.e  # C/m² to e/Å²
MOLAR = 1e3 * constants.Avogadro * constants.angstrom**3  # mol/L to 1/Å³


def _replaced(values, axis, value):
    return (*values[:axis], value, *values[axis + 1 :])


class Ions:
    def __init__(self, electrolyte):
        self.model, self.cube = electrolyte["model"], electrolyte.get("ion_size", 0) ** 3
        self.per_volt = constants.e / (constants.k * electrolyte["temperature"])
        self.species = [(ion["charge"], MOLAR * ion["concentration"]) for ion in electrolyte["ions"]]
        self.stiffness = self.per_volt * sum(z * z * n for z, n in self.species)  # ε₀εκ²

    def density(self, phi):
        """It takes complex φ, so that its slope is exact."""
        if self.model == "linear":
            return -self.stiffness * phi
        local = [(z, n, n * np.exp(-z * self.per_volt * phi)) for z, n in self.species]
        return sum(z * here for z, _, here in local) / (1 + self.cube * sum(here - n for _, n, here in local))


class Space:
    """The mesh, and what lies at each point."""

    def __init__(self, case):
        self.case, self.names = case, list(case["domain"])
        self.axes, self.spans = range(len(self.names)), list(case["domain"].values())
        self.periodic = [case["boundaries"][f"{name}_min"] == "periodic" for name in self.names]
        cells = [case["mesh"]["cells"][name] for name in self.names]
        self.steps = [(high - low) / count for (low, high), count in zip(self.spans, cells, strict=True)]
        self.shape = tuple(count + (not wraps) for count, wraps in zip(cells, self.periodic, strict=True))
        self.nodes = list(np.ndindex(self.shape))
        shifts = [
            (0, low - high, high - low) if wraps else (0,)
            for (low, high), wraps in zip(self.spans, self.periodic, strict=True)
        ]
        self._shifts = list(product(*shifts))
        self.dielectrics = [(self.solids(each), each["permittivity"]) for each in case.get("dielectrics", [])]

    def position(self, node):
        return tuple(self.spans[axis][0] + node[axis] * self.steps[axis] for axis in self.axes)

    def cell(self, node):
        """Half a step each way, as far as a wall."""
        return [
            (x - step / 2 * (wraps or index > 0), x + step / 2 * (wraps or index < size - 1))
            for x, step, wraps, index, size in zip(
                self.position(node), self.steps, self.periodic, node, self.shape, strict=True
            )
        ]

    def beside(self, node, axis, way):
        """None beyond a wall."""
        index = node[axis] + way
        within = self.periodic[axis] or 0 <= index < self.shape[axis]
        return _replaced(node, axis, index % self.shape[axis]) if within else None

    def value(self, given, point):
        if isinstance(given, str):
            return eval(given, vars(math) | dict(zip(self.names, point, strict=True)))
        return given

    def solids(self, entry):
        """An entry's shape and its periodic images."""
        if "ball" in entry:
            return [Ball(np.add(entry["ball"]["center"], shift), entry["ball"]["radius"]) for shift in self._shifts]
        spans = [entry.get("box", {}).get(name, (-math.inf, math.inf)) for name in self.names]
        images = {
            tuple((low + by, high + by) for (low, high), by in zip(spans, shift, strict=True)) for shift in self._shifts
        }
        return [Box(image) for image in images]

    def permittivity(self, point):
        on_top = (value for solids, value in reversed(self.dielectrics) if holds(solids, point))
        return self.value(next(on_top, self.case["permittivity"]), point)

    def resistance(self, point, axis, low, high):
        """∫dx/ε along the line through a point."""
        ends = [end for solids, _ in self.dielectrics for solid in solids for end in solid.chord(point, axis)]
        return sum(
            length / self.permittivity(_replaced(point, axis, middle)) for middle, length in parts(low, high, ends)
        )

    def weights(self, point):
        """Of the nodes around a point: along each axis, linear in ∫dx/ε."""
        choices = []
        for axis in self.axes:
            step, start = self.steps[axis], self.spans[axis][0]
            index = int((point[axis] - start) // step)
            low = start + index * step
            share = (point[axis] - low) / step
            if self.dielectrics:
                share = self.resistance(point, axis, low, point[axis]) / self.resistance(point, axis, low, low + step)
            choices.append([(index, 1 - share), ((index + 1) % self.shape[axis], share)])
        return [(tuple(i for i, _ in corner), math.prod(w for _, w in corner)) for corner in product(*choices)]


class Box:
    def __init__(self, spans):
        self.spans = spans

    def holds(self, point):
        return all(low <= x <= high for x, (low, high) in zip(point, self.spans, strict=True))

    def chord(self, point, axis):
        """Where the line through a point enters and leaves, if it does."""
        return self.spans[axis] if self.holds(_replaced(point, axis, self.spans[axis][0])) else ()

    def flat_faces(self, axis):
        return self.spans[axis]


class Ball:
    def __init__(self, centre, radius):
        self.centre, self.radius = tuple(centre), radius

    def holds(self, point):
        return math.dist(point, self.centre) <= self.radius

    def chord(self, point, axis):
        middle = self.centre[axis]
        square = self.radius**2 - math.dist(_replaced(point, axis, middle), self.centre) ** 2
        return (middle - math.sqrt(square), middle + math.sqrt(square)) if square > 0 else ()

    def flat_faces(self, axis):
        return ()


def holds(solids, point):
    return any(solid.holds(point) for solid in solids)


def parts(low, high, cuts):
    """The middle and length of each part of an interval."""
    ends = sorted({low, high, *(cut for cut in cuts if low < cut < high)})
    return [((a + b) / 2, b - a) for a, b in pairwise(ends)]


def blocks(spans, solids, skip=None):
    """The middle and size of each block that flat faces split a cell into, or its section across axis `skip`."""
    along = [
        [(None, 1)] if axis == skip else parts(*span, (face for solid in solids for face in solid.flat_faces(axis)))
        for axis, span in enumerate(spans)
    ]
    return [(tuple(x for x, _ in block), math.prod(size for _, size in block)) for block in product(*along)]


class FiniteVolumes:
    """At each free node, Σ conductance · (φ − φ of the neighbour) = charge + wet volume · ρ_ions(φ)."""

    def __init__(self, case):
        self.case, self.space = case, Space(case)
        space = self.space
        self.ions = Ions(case["electrolyte"]) if "electrolyte" in case else None
        self.conductors = [(space.solids(each), each) for each in case.get("conductors", [])]
        self.volumes = self._per_node(lambda node: math.prod(high - low for low, high in space.cell(node)))
        self.charge, self.wet = np.zeros(space.shape), np.zeros(space.shape)
        self.held = {}  # node: the electrodes that it belongs to, with their potentials
        self.edges = []  # two nodes and a conductance
        self.ties = []  # a node, a conductor and a conductance
        for charge in case.get("charges", []):
            self._deposit(charge)
        self._apply_faces()
        for node in space.nodes:
            for solids, conductor in self.conductors:
                if holds(solids, space.position(node)):
                    self.held[node] = {conductor["name"]: conductor["potential"]}
        for node, axis in product(space.nodes, space.axes):
            self._connect(node, axis)
        if self.ions:
            self._fill_with_ions()

    def _per_node(self, function):
        return np.reshape([function(node) for node in self.space.nodes], self.space.shape)

    def _area(self, node, axis):
        return math.prod(high - low for other, (low, high) in enumerate(self.space.cell(node)) if other != axis)

    def _apply_faces(self):
        space = self.space
        for axis, side in product(space.axes, ("min", "max")):
            name = f"{space.names[axis]}_{side}"
            condition = self.case["boundaries"][name]
            if condition in ("periodic", "insulating"):
                continue
            for node in (node for node in space.nodes if node[axis] == (space.shape[axis] - 1) * (side == "max")):
                point = space.position(node)
                if condition == "open":
                    self.held.setdefault(node, {})[name] = self._screened_coulomb(point)
                elif "potential" in condition:
                    self.held.setdefault(node, {})[name] = space.value(condition["potential"], point)
                else:
                    sigma = space.value(condition["surface_charge"], point) * PER_SQUARE_METRE
                    self.charge[node] += sigma * self._area(node, axis)

    def _screened_coulomb(self, point):
        epsilon = EPSILON0 * self.case["permittivity"]
        kappa = math.sqrt(self.ions.stiffness / epsilon) if self.ions else 0
        charged = np.nonzero(self.charge)  # as the mesh holds them
        r = np.linalg.norm(np.transpose(self.space.position(charged)) - point, axis=1)
        return np.sum(self.charge[charged] * np.exp(-kappa * r) / (4 * math.pi * epsilon * r))

    def _conductance(self, node, axis, low, high):
        """In series along the edge, and in parallel across it."""
        space = self.space
        solids = [solid for solids, _ in space.dielectrics for solid in solids]
        if not any(isinstance(solid, Box) for solid in solids):
            strips = [(space.position(node), self._area(node, axis))]
        else:
            strips = blocks(space.cell(node), solids, skip=axis)
        return EPSILON0 * sum(area / space.resistance(point, axis, low, high) for point, area in strips)

    def _connect(self, node, axis):
        space = self.space
        if (ahead := space.beside(node, axis, 1)) is None:
            return
        point = space.position(node)
        low, high = point[axis], point[axis] + space.steps[axis]
        chords = [(solid.chord(point, axis), conductor) for solids, conductor in self.conductors for solid in solids]
        met = [(chord, conductor) for chord, conductor in chords if chord and chord[0] <= high and chord[1] >= low]
        conductance = self._conductance(node, axis, low, high)
        if not met:
            self.edges.append((node, ahead, conductance))
            return
        # The part outside has its share of the resistance on the edge's own line.
        whole = conductance * space.resistance(point, axis, low, high)
        (first, _), nearest = min(met, key=lambda each: each[0][0])
        (_, last), farthest = max(met, key=lambda each: each[0][1])
        if first > low:
            self.ties.append((node, nearest, whole / space.resistance(point, axis, low, first)))
        if last < high:
            self.ties.append((ahead, farthest, whole / space.resistance(point, axis, last, high)))

    def _deposit(self, charge):
        space = self.space
        if "point" in charge:
            for node, weight in space.weights(tuple(charge["point"])):
                self.charge[node] += charge["charge"] * weight
        elif "plane" in charge:
            ((name, height),) = charge["plane"].items()
            axis = space.names.index(name)
            for foot in (node for node in space.nodes if node[axis] == 0):
                amount = charge["surface_charge"] * PER_SQUARE_METRE * self._area(foot, axis)
                for node, weight in space.weights(_replaced(space.position(foot), axis, height)):
                    self.charge[_replaced(foot, axis, node[axis])] += amount * weight
        else:
            solids = space.solids(charge)
            for node in space.nodes:
                covered = sum(size for middle, size in blocks(space.cell(node), solids) if holds(solids, middle))
                self.charge[node] += covered * space.value(charge["density"], space.position(node))

    def _fill_with_ions(self):
        space = self.space
        excluded = [solid for each in self.case["electrolyte"].get("exclude", []) for solid in space.solids(each)]
        metal = [solid for solids, _ in self.conductors for solid in solids]
        dry = excluded + metal
        for node in space.nodes:
            volume = sum(size for middle, size in blocks(space.cell(node), dry) if not holds(dry, middle))
            point, shares = space.position(node), {}
            if volume and holds(dry, point):
                shares = self._solvent_around(node, dry, 0 if excluded and holds(metal, point) else 1.5)
            for heir, share in (shares or {node: 1}).items():
                self.wet[heir] += volume * share

    def _solvent_around(self, node, dry, contrast):
        """The shares of the wet neighbours whose ε is over `contrast` times the node's. The nearest take almost all."""
        space, weights = self.space, Counter()
        for ways in product((-1, 0, 1), repeat=len(node)):
            other = node
            for axis, way in enumerate(ways):
                other = other and space.beside(other, axis, way)
            if other and not holds(dry, point := space.position(other)):
                higher = space.permittivity(point) > contrast * space.permittivity(space.position(node))
                weights[other] += higher * 1e-3 ** np.count_nonzero(ways)
        return {other: weight / weights.total() for other, weight in weights.items() if weight}

    def _linear_part(self):
        """The matrix and the source."""
        number = np.arange(len(self.space.nodes)).reshape(self.space.shape)
        entries, source = [], self.charge.copy()
        for here, there, conductance in self.edges:
            i, j = number[here], number[there]
            entries += [(i, i, conductance), (j, j, conductance), (i, j, -conductance), (j, i, -conductance)]
        for node, conductor, conductance in self.ties:
            entries.append((number[node], number[node], conductance))
            source[node] += conductance * conductor["potential"]
        rows, columns, values = zip(*entries, strict=True)
        return sparse.csr_array((values, (rows, columns)), shape=(number.size, number.size)), source.ravel()

    def ion_charge(self, phi):
        return self.wet * self.ions.density(phi * (self.wet > 0)) if self.ions else 0 * phi

    def solve(self):
        """By Newton's method from zero, in steps of at most 2 kT where there are ions."""
        (matrix, source), phi = self._linear_part(), np.zeros(self.space.shape)
        free = np.ones(phi.shape, bool)
        for node, potentials in self.held.items():
            phi[node], free[node] = np.mean(list(potentials.values())), False
        floating = not (self.held or self.ties or self.ions)
        unknown = np.flatnonzero(free)[int(floating) :]
        for _ in range(200):
            residual = source - matrix @ phi.ravel() + self.ion_charge(phi).ravel()
            slope = self.ion_charge(phi + 1e-30j).imag.ravel() * 1e30
            step = spsolve((matrix - sparse.diags_array(slope))[unknown][:, unknown].tocsc(), residual[unknown])
            size = np.abs(step).max()
            phi.flat[unknown] += step * (0.05 / size if self.ions and size > 0.05 else 1)
            if size <= 1e-11 * np.abs(phi).max():
                return phi - floating * np.average(phi, weights=self.volumes)
        raise AssertionError("the reference did not converge")

    def probe(self, phi, point):
        for solids, conductor in self.conductors:
            if holds(solids, point):
                return conductor["potential"]
        return sum(weight * phi[node] for node, weight in self.space.weights(tuple(point)))

    def electrode_charges(self, phi):
        """By Gauss's law: the flux that leaves each electrode, less the other charge in its nodes' cells."""
        matrix, source = self._linear_part()
        excess = (matrix @ phi.ravel() - source).reshape(phi.shape) - self.ion_charge(phi)
        charges = {}
        for node, electrodes in self.held.items():
            for name in electrodes:
                charges[name] = charges.get(name, 0) + excess[node] / len(electrodes)
        for node, conductor, conductance in self.ties:
            name = conductor["name"]
            charges[name] = charges.get(name, 0) + conductance * (conductor["potential"] - phi[node])
        return charges
