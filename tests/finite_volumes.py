"""The discrete equations of docs/model.md, built node by node from a case's mapping, with nothing of the package.

It takes general cases in `molecular` units with `mesh.cells`, a condition named for each face, and formulas that are
also Python. Dielectric, charged and excluded shapes are boxes. Conductors lie more than a cell apart, and are boxes, or
balls if there are no ions and no volume charges. Only a background without dielectrics may be a formula.
"""

import math
from collections import Counter
from functools import cache, partial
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
        self.model = electrolyte["model"]
        self.ion_volume = electrolyte.get("ion_size", 0) ** 3
        self.per_volt = constants.e / (constants.k * electrolyte["temperature"])
        self.species = [(ion["charge"], MOLAR * ion["concentration"]) for ion in electrolyte["ions"]]
        self.screening = self.per_volt * sum(z * z * n for z, n in self.species)  # ε₀εκ²

    def density(self, phi):
        """It takes complex φ, so that its slope is exact."""
        if self.model == "linear":
            return -self.screening * phi
        local = [(z, n, n * np.exp(-z * self.per_volt * phi)) for z, n in self.species]
        return sum(z * here for z, _, here in local) / (1 + self.ion_volume * sum(here - n for _, n, here in local))


class Space:
    """The mesh, and what lies at each point."""

    def __init__(self, case):
        self.case = case
        self.names = list(case["domain"])
        self.axes = range(len(self.names))
        self.spans = list(case["domain"].values())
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
        for name in ("position", "cell", "permittivity", "resistance", "conductor_at", "stride"):
            setattr(self, name, cache(getattr(self, name)))
        self.dielectrics = [(self.solids(each), each["permittivity"]) for each in case.get("dielectrics", [])]
        self.conductors = [(self.solids(each), each) for each in case.get("conductors", [])]
        self.dielectric_solids = [solid for solids, _ in self.dielectrics for solid in solids]
        self.metal = [solid for solids, _ in self.conductors for solid in solids]

    def position(self, node):
        return tuple(self.spans[axis][0] + node[axis] * self.steps[axis] for axis in self.axes)

    def cell(self, node):
        """Half a step each way, as far as a wall."""
        spans = []
        for axis, x in enumerate(self.position(node)):
            half_step = self.steps[axis] / 2
            low = x if self.neighbour(node, axis, -1) is None else x - half_step
            high = x if self.neighbour(node, axis, 1) is None else x + half_step
            spans.append((low, high))
        return spans

    def neighbour(self, node, axis, way):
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
        return [
            Box(image)
            for image in images
            if all(
                low <= end + step and high >= start - step
                for (low, high), (start, end), step in zip(image, self.spans, self.steps, strict=True)
            )
        ]

    def permittivity(self, point):
        on_top = (value for solids, value in reversed(self.dielectrics) if holds(solids, point))
        return self.value(next(on_top, self.case["permittivity"]), point)

    def resistance(self, point, axis, low, high):
        """∫dx/ε along the line through a point."""
        ends = [end for solids, _ in self.dielectrics for solid in solids for end in solid.chord(point, axis)]
        return sum(
            length / self.permittivity(_replaced(point, axis, middle)) for middle, length in parts(low, high, ends)
        )

    def conductor_at(self, point):
        return next((each for solids, each in self.conductors if holds(solids, point)), None)

    def stride(self, point, axis):
        """The two ends of the free line through a point: the next planes of nodes, or a conductor before them."""
        step = self.steps[axis]
        start = self.spans[axis][0]
        low = start + (point[axis] - start) // step * step
        below, above = [(low, None)], [(low + step, None)]
        for solids, conductor in self.conductors:
            for end in (end for solid in solids for end in solid.chord(point, axis)):
                (below if end < point[axis] else above).append((end, conductor))
        return max(below, key=lambda end: end[0]), min(above, key=lambda end: end[0])

    def shares(self, point, by_distance=False, seen=None, weight=1):
        """Of the nodes and of the conductors' names: a step along each axis in turn, averaged over the orders.

        Each step is linear in ∫dx/ε, and is appended to `seen` with the weight that takes it.
        """
        places = [(point[axis] - self.spans[axis][0]) / self.steps[axis] for axis in self.axes]
        # Rounding grows with the number of the node.
        between = [axis for axis, at in enumerate(places) if abs(at - round(at)) > 1e-13 + 1e-15 * abs(at)]
        if not between:
            return [(tuple(round(place) % size for place, size in zip(places, self.shape, strict=True)), weight)]
        found = []
        for axis in between:
            (low, _), (high, _) = ends = self.stride(point, axis)
            if seen is not None:
                seen.append((point, axis, weight / len(between)))
            upward = (point[axis] - low) / (high - low)
            if not by_distance:
                below, above = (self.resistance(point, axis, *part) for part in pairwise((low, point[axis], high)))
                upward = below / (below + above)
            for (end, conductor), share in zip(ends, (1 - upward, upward), strict=True):
                share *= weight / len(between)
                rest = (_replaced(point, axis, end), by_distance, seen, share)
                found += [(conductor["name"], share)] if conductor else self.shares(*rest)
        return found


class Box:
    def __init__(self, spans):
        self.spans = spans

    def holds(self, point):
        for x, (low, high) in zip(point, self.spans, strict=True):  # noqa: SIM110 (twice as fast as all)
            if not low <= x <= high:
                return False
        return True

    def chord(self, point, axis):
        """Where the line through a point enters and leaves, if it does."""
        return self.spans[axis] if self.holds(_replaced(point, axis, self.spans[axis][0])) else ()

    def flat_faces(self, axis):
        return self.spans[axis]


class Ball:
    def __init__(self, centre, radius):
        self.centre = tuple(centre)
        self.radius = radius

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
    """The middle and sides of each block that flat faces split a cell into, or its section across axis `skip`."""
    along = [
        [(None, 1)] if axis == skip else parts(*span, (face for solid in solids for face in solid.flat_faces(axis)))
        for axis, span in enumerate(spans)
    ]
    return [(tuple(x for x, _ in block), [size for _, size in block]) for block in product(*along)]


class FiniteVolumes:
    """At each free node, Σ conductance · (φ − φ of the neighbour) = charge + wet volume · ρ_ions(φ)."""

    def __init__(self, case):
        self.case = case
        self.space = space = Space(case)
        self.ions = Ions(case["electrolyte"]) if "electrolyte" in case else None
        self.conductors = space.conductors
        self.volumes = self._per_node(lambda node: math.prod(high - low for low, high in space.cell(node)))
        self.charge = np.zeros(space.shape)
        self.wet = np.zeros(space.shape)
        self.held = {}  # node: the electrodes that it belongs to, with their potentials
        self.edges = []  # two nodes and a conductance
        self.ties = []  # a node, a conductor and a conductance
        self.absorbed = Counter()  # the fixed charge that goes straight to each conductor
        self.sheets = []  # an axis, a height and a charge per area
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
            index_of_face = space.shape[axis] - 1 if side == "max" else 0
            for node in (node for node in space.nodes if node[axis] == index_of_face):
                point = space.position(node)
                if "potential" in condition:
                    self.held.setdefault(node, {})[name] = space.value(condition["potential"], point)
                else:
                    sigma = space.value(condition["surface_charge"], point) * PER_SQUARE_METRE
                    self.charge[node] += sigma * self._area(node, axis)

    def _strips(self, node, axis, solids):
        """For each part of the node's wall, its area and its point nearest to the node."""
        here = self.space.position(node)
        for middle, sides in blocks(self.space.cell(node), solids, skip=axis):
            reach = [side / 2 - 1e-11 for side in sides]
            point = (x if m is None else min(max(x, m - r), m + r) for x, m, r in zip(here, middle, reach, strict=True))
            yield tuple(point), math.prod(sides)

    def _conductance(self, node, axis, low, high):
        """In series along the edge, and in parallel across it."""
        space = self.space
        strips = self._strips(node, axis, space.dielectric_solids)
        return EPSILON0 * sum(area / space.resistance(point, axis, low, high) for point, area in strips)

    def _connect(self, node, axis):
        space = self.space
        if (ahead := space.neighbour(node, axis, 1)) is None:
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

    def _put(self, point, amount):
        space = self.space
        if not space.conductor_at(point):
            for target, weight in space.shares(point, by_distance=not space.dielectrics):
                (self.absorbed if isinstance(target, str) else self.charge)[target] += amount * weight

    def _deposit(self, charge):
        if "density" in charge:
            self._deposit_volume(self.space.solids(charge), charge["density"])
            return
        if "plane" in charge:
            ((name, height),) = charge["plane"].items()
            self.sheets.append((self.space.names.index(name), height, charge["surface_charge"] * PER_SQUARE_METRE))
        elif len(charge["point"]) == 1:
            self.sheets.append((0, *charge["point"], charge["charge"]))
        else:
            self._put(tuple(charge["point"]), charge["charge"])
            return
        for point, amount in self._sheet_samples(*self.sheets[-1]):
            self._put(point, amount)

    def _sheet_samples(self, axis, height, sigma):
        space = self.space
        for foot in (node for node in space.nodes if node[axis] == 0):
            for point, area in self._strips(foot, axis, space.dielectric_solids + space.metal):
                if not space.conductor_at(point := _replaced(point, axis, height)):
                    yield point, sigma * area

    def _is_cut(self, node, axis):
        """Whether a conductor crosses the edge ahead of a node, or ε jumps along any part of that edge's wall."""
        space = self.space
        here = self.space.position(node)
        lines = [(space.dielectric_solids, point) for point, _ in self._strips(node, axis, space.dielectric_solids)]
        for solids, point in [*lines, (space.metal, here)]:
            ends = [end for solid in solids for end in solid.chord(point, axis)]
            pieces = parts(here[axis], here[axis] + space.steps[axis], ends)
            values = {space.permittivity(_replaced(point, axis, middle)) for middle, _ in pieces}
            if len(pieces) > 1 and (solids is space.metal or len(values) > 1):
                return True
        return False

    def _deposit_volume(self, solids, density):
        """A whole, uncut cell goes to its corners. In any other, each part between flat faces acts at its centroid."""
        space = self.space
        is_cut = cache(self._is_cut)
        for first in np.ndindex(*(size - (not wraps) for size, wraps in zip(space.shape, space.periodic, strict=True))):
            spans = [(x, x + step) for x, step in zip(space.position(first), space.steps, strict=True)]
            offsets = list(product((0, 1), repeat=len(first)))
            corners = [tuple(np.mod(np.add(first, offset), space.shape).tolist()) for offset in offsets]
            if all(holds(solids, middle) for middle, _ in blocks(spans, solids)) and not any(
                is_cut(corner, axis)
                for corner, offset in zip(corners, offsets, strict=True)
                for axis in space.axes
                if not offset[axis]
            ):
                for corner in corners:
                    if not space.conductor_at(point := space.position(corner)):
                        self.charge[corner] += math.prod(space.steps) / len(corners) * space.value(density, point)
                continue
            for middle, sides in blocks(spans, space.dielectric_solids + space.metal):
                part = [(x - side / 2, x + side / 2) for x, side in zip(middle, sides, strict=True)]
                covered = [(point, math.prod(size)) for point, size in blocks(part, solids) if holds(solids, point)]
                if volume := sum(size for _, size in covered):
                    centroid = tuple(sum(np.multiply(point, size / volume) for point, size in covered).tolist())
                    self._put(centroid, volume * space.value(density, centroid))

    def _share_in(self, solids):
        space = self.space

        def volume_inside(node):
            return sum(math.prod(sides) for middle, sides in blocks(space.cell(node), solids) if holds(solids, middle))

        return self._per_node(volume_inside) / self.volumes

    def _around(self, node, beside):
        """The node and all its neighbours, with a factor `beside` for each axis of offset. A wall is a mirror."""
        for ways in product((-1, 0, 1), repeat=len(node)):
            other = node
            for axis, way in enumerate(ways):
                other = self.space.neighbour(other, axis, way) or self.space.neighbour(other, axis, -way)
            yield other, beside ** np.count_nonzero(ways)

    def _best_edge(self, node):
        """The largest mean ε among the node's edges that do not lie within a conductor."""
        space = self.space
        means = [0]
        for axis, way in product(space.axes, (-1, 1)):
            other = space.neighbour(node, axis, way)
            if other and not all(space.conductor_at(space.position(end)) for end in (node, other)):
                lower = node if way > 0 else other
                low = space.position(lower)[axis]
                step = space.steps[axis]
                means.append(self._conductance(lower, axis, low, low + step) * step / self._area(node, axis))
        return max(means)

    def _fill_with_ions(self):
        """A node keeps less of its wet volume the worse its best edge is than those of the wet cells around it."""
        space = self.space
        excluded = [solid for each in self.case["electrolyte"].get("exclude", []) for solid in space.solids(each)]
        wet = np.round(1 - self._share_in(excluded + space.metal), 13)
        coat = 1 - wet - self._share_in(space.metal)
        best = cache(self._best_edge)
        kept = np.ones(space.shape)
        partly_wet = [node for node in space.nodes if 0 < wet[node] < 1]
        for node in partly_wet:
            others = [other for other, _ in self._around(node, 1)]
            solvent = np.average([best(other) for other in others], weights=[wet[other] ** 6 for other in others])
            share = np.clip(2 - solvent / best(node), 0, 1) if best(node) else 0
            if space.conductor_at(space.position(node)):
                share *= np.clip(1 - coat[node] / 0.02, 0, 1)
            kept[node] = max(share, 10 * wet[node] - 9)
        self.wet = wet * self.volumes
        for node in partly_wet:
            claims = [(other, near * wet[other] ** 6 * kept[other]) for other, near in self._around(node, 0.1)]
            if total := sum(claim for _, claim in claims):
                moved = wet[node] * self.volumes[node] * (1 - kept[node])
                self.wet[node] -= moved
                for other, claim in claims:
                    self.wet[other] += moved * claim / total

    def _linear_part(self):
        """The matrix and the source."""
        number = np.arange(len(self.space.nodes)).reshape(self.space.shape)
        entries = []
        source = self.charge.copy()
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
        matrix, source = self._linear_part()
        phi = np.zeros(self.space.shape)
        free = np.ones(phi.shape, bool)
        for node, potentials in self.held.items():
            phi[node] = np.mean(list(potentials.values()))
            free[node] = False
        singular = not (self.held or self.ties or self.ions)
        unknown = np.flatnonzero(free)
        if singular:
            unknown = unknown[1:]  # holding one node settles the free constant
        for _ in range(200):
            residual = source - matrix @ phi.ravel() + self.ion_charge(phi).ravel()
            slope = self.ion_charge(phi + 1e-30j).imag.ravel() * 1e30  # the complex-step derivative
            step = spsolve((matrix - sparse.diags_array(slope))[unknown][:, unknown].tocsc(), residual[unknown])
            size = np.abs(step).max()
            phi.flat[unknown] += step * (0.05 / size if self.ions and size > 0.05 else 1)
            if size <= 1e-11 * np.abs(phi).max():
                return phi - np.average(phi, weights=self.volumes) if singular else phi
        raise AssertionError("the reference did not converge")

    def _tents(self, point, axis):
        """What the sheets that cross a step add to the potential at its start: the Green's function of that line."""
        (low, _), (high, _) = self.space.stride(point, axis)
        resistance = partial(self.space.resistance, point, axis)
        total = 0
        for height, sigma in ((height, sigma) for own, height, sigma in self.sheets if own == axis):
            if low < height < high:
                first, second = sorted((height, point[axis]))
                whole = resistance(low, height) + resistance(height, high)
                total += sigma / EPSILON0 * resistance(low, first) * resistance(second, high) / whole
        return total

    def probe(self, phi, point):
        if conductor := self.space.conductor_at(point := tuple(point)):
            return conductor["potential"]
        held = {each["name"]: each["potential"] for _, each in self.conductors}
        steps = []
        shares = self.space.shares(point, seen=steps)
        nodal = sum(weight * (held if isinstance(target, str) else phi)[target] for target, weight in shares)
        return nodal + sum(weight * self._tents(start, axis) for start, axis, weight in steps)

    def energy(self, phi):
        total = (self.charge * phi).sum()
        total += sum(self.absorbed[each["name"]] * each["potential"] for _, each in self.conductors)
        for sheet in self.sheets:
            total += sum(amount * self._tents(point, sheet[0]) for point, amount in self._sheet_samples(*sheet))
        return total / 2

    def electrode_charges(self, phi):
        """By Gauss's law: the flux that leaves each electrode, less the other charge in its nodes' cells."""
        matrix, source = self._linear_part()
        excess = (matrix @ phi.ravel() - source).reshape(phi.shape) - self.ion_charge(phi)
        charges = {name: -amount for name, amount in self.absorbed.items()}
        for node, electrodes in self.held.items():
            for name in electrodes:
                charges[name] = charges.get(name, 0) + excess[node] / len(electrodes)
        for node, conductor, conductance in self.ties:
            name = conductor["name"]
            charges[name] = charges.get(name, 0) + conductance * (conductor["potential"] - phi[node])
        return charges
