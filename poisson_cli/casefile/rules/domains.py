"""A general case: the rules that tie its keys together, and the `Domain` it becomes."""

from collections.abc import Iterator, Mapping, Sequence

from poisson_cli.casefile.rules.electrolytes import build_electrolyte
from poisson_cli.casefile.rules.shape_rules import build_shape, check_shape, faces_met
from poisson_cli.casefile.schema.keys import FACES, SHAPES
from poisson_cli.casefile.schema.reading import Incomplete, Reading, Unreadable, Values
from poisson_cli.problem.domain import (
    Boundary,
    Charge,
    Conductor,
    Dielectric,
    Domain,
    PlaneCharge,
    PointCharge,
    SurfaceCharge,
    TotalCharge,
    VolumeCharge,
)
from poisson_cli.problem.formula import Formula, parse_formula
from poisson_cli.problem.shapes import Interval, Shape, flat_axes
from poisson_cli.problem.spelling import listed, shown


def turns_of(axes: Sequence[str], symmetry: str | None) -> int:
    """About how many axes the case is turned."""
    return 0 if axes[0] != "r" else 2 if symmetry == "spherical" and len(axes) == 1 else 1


def check_symmetry(case: Values, reading: Reading) -> None:
    """It may stand under `domain` too, and is moved to the top level."""
    domain, key = case["domain"], "domain.symmetry" if "symmetry" in case["domain"] else "symmetry"
    if "symmetry" in domain and case.setdefault("symmetry", domain["symmetry"]) != domain.pop("symmetry"):
        reading.refuse(key, "the top level gives another symmetry; keep one")
    symmetry = case.get("symmetry")
    if reading.axes == ("r",) and not symmetry:
        reading.refuse("domain", "r alone needs symmetry: spherical or symmetry: cylindrical; or add z")
    elif symmetry and reading.axes != ("r",) and (reading.axes, symmetry) != (("r", "z"), "cylindrical"):
        reading.refuse(key, f"{symmetry} is for a domain of r alone; write domain: {{r: [0, 1]}}, or remove this key")
    if "r" in reading.axes and domain["r"][0] < 0:
        reading.refuse("domain.r", f"a radius cannot be negative; write [0, {max(map(abs, domain['r'])):g}]")


def _has_axis(case: Values) -> bool:
    """Whether the domain reaches r = 0."""
    return "r" in case["domain"] and case["domain"]["r"][0] <= 0


def _covering_keys(case: Values, axes: Sequence[str]) -> dict[str, str | None]:
    """For each face, the key that sets it: a face beats its axis, and an axis beats `all`."""
    boundaries = case["boundaries"]
    faces = [face for face in FACES if face[0] in axes and not (face == "r_min" and _has_axis(case))]
    return {face: next((key for key in (face, face[0], "all") if key in boundaries), None) for face in faces}


def check_boundaries(case: Values, reading: Reading) -> None:
    boundaries = case["boundaries"]
    covering = _covering_keys(case, reading.axes)
    if bare := [face for face, key in covering.items() if key is None]:
        reading.refuse(
            "boundaries",
            f"no condition covers {listed(bare, 'and')}; add one for each, or for the rest, such as 'all: insulating'",
        )
        return
    for key in boundaries:
        if key == "r_min" and _has_axis(case):
            if boundaries[key] != "insulating":
                reading.refuse(
                    "boundaries.r_min", "r = 0 is no face; remove this key, or start r at the radius of a wire"
                )
        elif key not in covering.values():
            reading.warn(f"boundaries.{key}", "has no effect, because each of its faces has a key of its own")
    periodic = [face for face, key in covering.items() if boundaries[key] == "periodic"]
    for axis in reading.axes:
        if (ends := [face for face in periodic if face[0] == axis]) and axis == "r":
            reading.refuse(f"boundaries.{covering[ends[0]]}", "r cannot be periodic; give it a condition of its own")
        elif len(ends) == 1:
            other = f"{axis}_min" if ends[0].endswith("max") else f"{axis}_max"
            reading.refuse(
                f"boundaries.{covering[other]}",
                f"{ends[0]} is periodic but {other} is not; write '{axis}: periodic', or give each face a condition",
            )
    if "r_min" in covering and boundaries[covering["r_min"]] == "open":
        reading.refuse(f"boundaries.{covering['r_min']}", "r_min cannot be open; give it a condition, or start r at 0")


def _walls(case: Values, reading: Reading) -> dict[str, Interval]:
    """The spans of the axes that are not periodic."""
    covering = _covering_keys(case, reading.axes)
    periodic = {face[0] for face, key in covering.items() if key and case["boundaries"][key] == "periodic"}
    return {axis: tuple(case["domain"][axis]) for axis in reading.axes if axis not in periodic}


def _check_inside(position: Mapping[str, float], key: str, walls: Mapping[str, Interval], reading: Reading) -> None:
    for axis, (low, high) in walls.items():
        if not low <= position.get(axis, low) <= high:
            reading.refuse(
                key, f"{axis} = {position[axis]} is outside the domain's [{low}, {high}]; move it, or check its unit"
            )
            return


def _readable(entries: Sequence[Values], key: str) -> Iterator[tuple[str, Values]]:
    return ((f"{key}.{index}", entry) for index, entry in enumerate(entries) if not isinstance(entry, Incomplete))


def check_charges(case: Values, reading: Reading) -> None:
    walls = _walls(case, reading)
    for key, entry in _readable(case["charges"], "charges"):
        has_shape = any(name in entry for name in SHAPES)
        wanted = "charge" if "point" in entry else "surface_charge" if "plane" in entry else "density"
        flats = [name for name, (low, high) in entry.get("box", {}).items() if low == high]
        if not has_shape and wanted not in entry:
            reading.refuse(
                key,
                "a point takes charge, a plane takes surface_charge, and no place takes density; "
                "a shape takes any of the three",
            )
        elif not has_shape and "minus" in entry:
            reading.refuse(f"{key}.minus", "there is no shape to cut it from; write box: {} for the whole domain")
        elif len(flats) > ("density" not in entry):
            remedy = "give it a thickness" + (", or a surface_charge" if len(flats) == 1 else "")
            reading.refuse(
                f"{key}.box.{flats[-1]}",
                f"both ends are {entry['box'][flats[-1]][0]:g}, so it holds no charge; {remedy}",
            )
        elif "point" in entry:
            _check_inside(dict(zip(reading.axes, entry["point"], strict=True)), f"{key}.point", walls, reading)
        elif "plane" in entry:
            _check_inside(entry["plane"], f"{key}.plane", walls, reading)


def _shapes(case: Values) -> Iterator[tuple[str, str, Shape]]:
    """With its key, and that of its list."""
    lists = {name: case[name] for name in ("dielectrics", "conductors", "charges")}
    lists["electrolyte.exclude"] = case.get("electrolyte", {}).get("exclude", [])
    for name, entries in lists.items():
        for key, entry in _readable(entries, name):
            try:
                shape = build_shape(entry)
            except Unreadable:
                continue
            if shape:
                yield key, name, shape


def check_shapes(case: Values, reading: Reading) -> None:
    walls = _walls(case, reading)
    for key, name, shape in _shapes(case):
        check_shape(shape, key, walls, reading, may_touch=name == "conductors" or bool(flat_axes(shape)))


def check_wires(case: Values, reading: Reading) -> None:
    """On one mesh a line or a point has about a cell's radius, but a series would follow its charge towards zero."""
    if "accuracy" not in case["mesh"] and ("spacing" in case["mesh"] or "cells" in case["mesh"]):
        return
    for key, entry in _readable(case["conductors"], "conductors"):
        spans = entry.get("box", {})
        flats = [axis for axis, (low, high) in spans.items() if low == high]
        if len(flats) > 1 or (_has_axis(case) and "r" in spans and spans["r"][1] == 0):
            reading.refuse(f"{key}.box", "a wire or point of no thickness holds no charge; give it its real size")


def check_open_faces(case: Values, reading: Reading) -> None:
    """What meets an open face goes on for ever, which is easily overlooked."""
    boundaries, covering = case["boundaries"], _covering_keys(case, reading.axes)
    conditions = {face: boundaries[key] for face, key in covering.items() if key}
    ends = {face: case["domain"][face[0]][face.endswith("max")] for face in conditions if conditions[face] == "open"}
    potentials = {each["potential"] for each in conditions.values() if isinstance(each, dict) and "potential" in each}
    potentials |= {entry.get("potential") for _, entry in _readable(case["conductors"], "conductors")}
    has_charged_face = any(isinstance(each, dict) and "surface_charge" in each for each in conditions.values())
    has_charges = case["charges"] or has_charged_face or "electrolyte" in case
    is_alone = len(potentials) == 1 and not potentials & {0, None} and not has_charges
    for key, name, shape in _shapes(case) if ends else ():
        for face, is_cut in faces_met(shape, ends, reading.axes).items():
            if is_cut:
                outcome = "the charge beyond is left out" if name == "charges" else "it goes on for ever as it is there"
            elif name == "conductors" and is_alone:
                outcome = "it goes on for ever, and all space takes its potential"
            else:
                continue
            reading.warn(
                key, f"it meets the open face {face}, so {outcome}; to leave room round it, enlarge the domain"
            )
            break


def check_probe_positions(case: Values, reading: Reading) -> None:
    walls = _walls(case, reading)
    for name, position in case["probes"].items():
        _check_inside(dict(zip(reading.axes, position, strict=True)), f"probes.{name}", walls, reading)


def check_conductor_names(case: Values, reading: Reading) -> None:
    taken = {face: "a face" for face in FACES if face[0] != "r" or "r" in reading.axes}
    for index, entry in enumerate(case["conductors"]):
        name = entry.get("name", f"conductor_{index}")
        if not isinstance(entry, Incomplete):
            case["conductors"][index] = {"name": name, **entry}
        if name in taken:
            reading.refuse(f"conductors.{index}.name", f"{shown(name)} is the name of {taken[name]}; choose another")
        taken[name] = f"conductor {index}"


def check_electrode_outputs(case: Values, reading: Reading) -> None:
    output, conductors = case["output"], case["conductors"]
    faces = (case["boundaries"][key] for key in _covering_keys(case, reading.axes).values() if key)
    if output.get("capacitance") and not (
        conductors or any(isinstance(face, dict) and "potential" in face for face in faces)
    ):
        reading.refuse("output.capacitance", "there is no conductor and no face held at a potential; add one")
    if output.get("forces") and not conductors:
        reading.refuse("output.forces", "forces are those on conductors, and there is none; make a plate a conductor")
    elif output.get("forces") and reading.axes == ("r",):
        reading.refuse("output.forces", "by symmetry there is no net force in a domain of r alone; remove this key")
    needs_flux = output.get("capacitance") or output.get("forces") or any("charge" in each for each in conductors)
    if needs_flux and case["solver"]["scheme"] == "expanded":
        reason = "expanded does not conserve charge, as floating conductors, capacitances and forces need"
        reading.refuse("solver.scheme", f"{reason}; use flux")


RULES = (
    check_symmetry,
    check_boundaries,
    check_charges,
    check_shapes,
    check_wires,
    check_open_faces,
    check_probe_positions,
    check_conductor_names,
    check_electrode_outputs,
)


def _varying(value: float | str) -> float | Formula:
    return parse_formula(value) if isinstance(value, str) else value


def _boundary(given: str | Values) -> Boundary:
    ((kind, value),) = given.items() if isinstance(given, dict) else [(given, 0.0)]
    return Boundary(kind, _varying(value))  # type: ignore[arg-type]


def _charge(entry: Values) -> Charge:
    if "point" in entry:
        return PointCharge(tuple(entry["point"]), entry["charge"])
    if "plane" in entry:
        ((axis, position),) = entry["plane"].items()
        return PlaneCharge(axis, position, entry["surface_charge"])
    if "charge" in entry:
        return TotalCharge(_shape(entry), entry["charge"])
    if "surface_charge" in entry:
        return SurfaceCharge(_shape(entry), entry["surface_charge"])
    return VolumeCharge(_varying(entry["density"]), build_shape(entry))


def _shape(entry: Values) -> Shape:
    shape = build_shape(entry)
    assert shape is not None  # the key table requires one
    return shape


def _conductor(entry: Values) -> Conductor:
    return Conductor(entry["name"], _shape(entry), entry.get("potential", 0.0), entry.get("charge"))


def build_domain(case: Values, reading: Reading) -> Domain:
    covering = _covering_keys(case, reading.axes)
    axis = {"r_min": Boundary("insulating")} if _has_axis(case) else {}
    salt = case.get("electrolyte")
    return Domain(
        spans={axis: tuple(span) for axis, span in case["domain"].items()},
        boundaries=axis | {face: _boundary(case["boundaries"][key]) for face, key in covering.items()},
        permittivity=_varying(case["permittivity"]),
        dielectrics=tuple(Dielectric(_shape(entry), _varying(entry["permittivity"])) for entry in case["dielectrics"]),
        conductors=tuple(map(_conductor, case["conductors"])),
        charges=tuple(map(_charge, case["charges"])),
        electrolyte=build_electrolyte(salt, tuple(map(_shape, salt["exclude"]))) if salt else None,
        turns=reading.dimension - len(reading.axes),
    )
