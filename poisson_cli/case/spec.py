"""The validated case. Every number is in the case's own units, and every default is filled in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from poisson_cli.case.errors import Finding, Origin
from poisson_cli.case.unit_systems import UnitSystem

if TYPE_CHECKING:
    from poisson_cli.case.formula import Formula

Point = tuple[float, ...]
Interval = tuple[float, float]
Method = Literal["sor", "gauss-seidel", "jacobi", "minimise", "multigrid", "fft", "auto"]
Criterion = Literal["error", "update", "relative-update", "residual", "none"]


@dataclass(frozen=True)
class Box:
    spans: Mapping[str, Interval]  # an axis left out is spanned


@dataclass(frozen=True)
class Ball:
    center: Point
    radius: float


@dataclass(frozen=True)
class Cylinder:
    start: Point
    end: Point
    radius: float


@dataclass(frozen=True)
class Polygon:
    vertices: tuple[Point, ...]


@dataclass(frozen=True)
class Region:
    formula: Formula


Shape = Box | Ball | Cylinder | Polygon | Region


@dataclass(frozen=True)
class Boundary:
    kind: Literal["periodic", "insulating", "open", "potential", "surface_charge"]
    value: float | Formula = 0.0


@dataclass(frozen=True)
class Dielectric:
    shape: Shape
    permittivity: float | Formula


@dataclass(frozen=True)
class Conductor:
    name: str
    shape: Shape
    potential: float


@dataclass(frozen=True)
class PointCharge:
    position: Point
    charge: float  # per unit length in 2-D, per unit area in 1-D


@dataclass(frozen=True)
class PlaneCharge:
    axis: str
    position: float
    surface_charge: float


@dataclass(frozen=True)
class VolumeCharge:
    density: float | Formula
    shape: Shape | None = None


Charge = PointCharge | PlaneCharge | VolumeCharge


@dataclass(frozen=True)
class Ion:
    charge: float  # in elementary charges, whatever the units
    concentration: float


@dataclass(frozen=True)
class Profile:
    """The user's table for `model: fixed`, by ascending z."""

    z: tuple[float, ...]
    density: tuple[float, ...]
    potential: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Electrolyte:
    ions: tuple[Ion, ...]
    temperature: float = 298.15
    model: Literal["nonlinear", "linear", "steric", "fixed"] = "nonlinear"
    ion_size: float | None = None
    exclude: tuple[Shape, ...] = ()


@dataclass(frozen=True)
class Lattice:
    """A rectangular cell and its sites, as fractions of the cell."""

    cell: tuple[float, float]
    sites: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Monolayer:
    thickness: float
    film_permittivity: float
    lattice: Lattice
    charge: float
    charge_offset: float
    smeared: bool
    electrode: Boundary  # a potential or a surface charge
    electrolyte: Electrolyte
    water_permittivity: float
    stern_thickness: float
    stern_permittivity: float
    depth: float | None = None  # None: auto
    profile: Profile | None = None
    pka: float | None = None
    ph: float | None = None


@dataclass(frozen=True)
class Domain:
    spans: Mapping[str, Interval]  # in x, y, z order
    boundaries: Mapping[str, Boundary]  # every face: x_min, x_max, ...
    permittivity: float | Formula = 1.0
    dielectrics: tuple[Dielectric, ...] = ()
    conductors: tuple[Conductor, ...] = ()
    charges: tuple[Charge, ...] = ()
    electrolyte: Electrolyte | None = None


@dataclass(frozen=True)
class MeshSettings:
    """Each axis is in exactly one of `spacing` and `cells`."""

    spacing: Mapping[str, float] = field(default_factory=dict)
    cells: Mapping[str, int] = field(default_factory=dict)
    graded: bool = False


@dataclass(frozen=True)
class SolverSettings:
    method: Method = "sor"
    ordering: Literal["red-black", "lexicographic"] = "red-black"
    omega: float | None = None  # None: auto
    criterion: Criterion = "error"
    tolerance: float = 1e-6
    max_iterations: int | None = None  # None: enough for the mesh
    initial: Literal["planar"] | float | Formula | Path = 0.0
    plane_correction: bool = False
    scheme: Literal["flux", "expanded"] = "flux"


@dataclass(frozen=True)
class OutputSettings:
    file: Path | None = None
    plots: bool = True
    snapshots: tuple[int, ...] = ()  # ascending; 0 is the initial state
    action: bool = False


@dataclass(frozen=True)
class Case:
    """A validated case, made by `load_case`. Its fields are not part of the public interface."""

    units: UnitSystem
    problem: Monolayer | Domain
    mesh: MeshSettings
    solver: SolverSettings = SolverSettings()
    output: OutputSettings = OutputSettings()
    probes: Mapping[str, Point] = field(default_factory=dict)
    title: str = ""
    # What follows describes the text rather than the problem, so equality ignores it.
    resolved: Mapping[str, object] = field(default_factory=dict, compare=False, repr=False)
    origin: Origin = field(default=Origin(), compare=False, repr=False)
    warnings: tuple[Finding, ...] = field(default=(), compare=False, repr=False)
