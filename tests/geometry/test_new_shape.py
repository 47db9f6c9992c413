"""A new kind of shape is one module and one entry in the key table. This file is that module, for an ellipsoid.

The table is built when it is first imported, so the cases are solved in a fresh process, which runs this file.
"""

import json
import math
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from poisson_cli import CaseError
from poisson_cli.geometry.lines import across
from poisson_cli.geometry.solids import Solids, convex_chords, length_and_direction
from poisson_cli.problem.shapes import Shape


@dataclass(frozen=True)
class Ellipsoid(Shape):
    key = "ellipsoid"

    center: tuple[float, ...]
    radii: tuple[float, ...]

    @classmethod
    def from_block(cls, block):
        return cls(tuple(block["center"]), tuple(block["radii"]))

    @classmethod
    def solids(cls, shapes, mesh):
        centres = mesh.to_3d(np.array([shape.center for shape in shapes]))
        radii = mesh.to_3d(np.array([shape.radii for shape in shapes]))
        radii[radii == 0] = np.inf  # along an axis that the case does not have
        yield Ellipsoids(centres, radii), range(len(shapes))

    def flaw(self, axes):
        return "" if min(self.radii) > 0 else "every radius must be above 0"

    def bounds(self, axes):
        return {
            axis: (middle - radius, middle + radius)
            for axis, middle, radius in zip(axes, self.center, self.radii, strict=True)
        }


class Ellipsoids(Solids):
    def __init__(self, centres, radii):
        self._centres = centres
        self._radii = radii
        self.lower = centres - radii
        self.upper = centres + radii
        self.varies = np.isfinite(radii).any(axis=1)
        self.curved = np.ones((centres.shape[1], 1), bool)

    def _scaled(self, which, points):
        """In the coordinates in which each ellipsoid is the unit ball."""
        return (points - self._centres[:, which]) / self._radii[:, which]

    def chords(self, which, lines):
        miss_squared = (self._scaled(which, lines.through)[list(across(lines.axis))] ** 2).sum(axis=0)
        half = self._radii[lines.axis, which] * np.sqrt((1 - miss_squared).clip(min=0))
        middle = self._centres[lines.axis, which]
        return convex_chords(middle - half, middle + half)

    def distances(self, which, facet, points):
        """To first order: the scaled radius less 1, over its gradient."""
        radius, direction = length_and_direction(self._scaled(which, points))
        steepness, normal = length_and_direction(direction / self._radii[:, which])
        return (radius - 1) / steepness, normal


def add_key():
    from poisson_cli.casefile.schema.block_types import REQUIRED, Key, Section
    from poisson_cli.casefile.schema.shape_keys import POINT, SHAPE_KEYS, ShapeKey

    block = Section([Key("center", POINT, "The centre.", REQUIRED), Key("radii", POINT, "The semi-axes.", REQUIRED)])
    SHAPE_KEYS.append(ShapeKey(Ellipsoid, block, "An ellipsoid whose axes are the case's."))


def ellipsoid(*radii, center=None):
    return {"ellipsoid": {"center": center or [0] * len(radii), "radii": radii}}


METAL_GREY = 140
OPEN_SPACE = {"units": "reduced", "domain": {"r": [0, 2], "z": [-3, 3]}, "boundaries": {"all": "open"}}
CASES = {
    "conductor": OPEN_SPACE | {"conductors": [ellipsoid(1, 2) | {"name": "spheroid", "potential": 1}]},
    "dielectric": OPEN_SPACE
    | {
        "domain": {"r": [0, 40], "z": [-40, 40]},
        "boundaries": {"all": {"potential": "z"}},
        "dielectrics": [ellipsoid(1, 2) | {"permittivity": 5}],
        "probes": {"inside": [0, 1]},
    },
    "hollow charge": {
        "units": "reduced",
        "domain": {axis: [-4, 4] for axis in "xyz"},
        "mesh": {"cells": 24},
        "boundaries": {"all": "insulating", "z_min": {"potential": 0}},
        "charges": [ellipsoid(2, 3, 2.5) | {"minus": [ellipsoid(1, 1.5, 2)], "density": 1}],
    },
    "flawed": OPEN_SPACE | {"conductors": [ellipsoid(1, 0) | {"potential": 1}]},
    "outside": OPEN_SPACE | {"conductors": [ellipsoid(1, 2, center=[0, 9]) | {"potential": 1}]},
}


def outcome(name, case):
    """The summary and the nodes, or the message that refuses the case. The result is saved under its name."""
    from poisson_cli import load_case, solve

    try:
        result = solve(load_case(case | {"solver": {"method": "auto"}}))
    except CaseError as error:
        return str(error)
    result.save(f"{name}.h5")
    return dict(result.summary) | {axis: nodes.tolist() for axis, nodes in result.coords.items()}


def solve_and_draw():
    from poisson_cli.cli.main import poisson

    Path("outcomes.json").write_text(json.dumps({name: outcome(name, case) for name, case in CASES.items()}))
    poisson(["plot", "conductor.h5", "--quantity", "permittivity", "--window", "all", "--output", "pictures"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ellipsoid")
    subprocess.run([sys.executable, __file__], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def outcomes(folder):
    return json.loads((folder / "outcomes.json").read_text())


def test_a_prolate_spheroid_has_its_capacitance(outcomes):
    """C = 4π f / artanh(f / a), for the major semi-axis a and the focal distance f."""
    focus = math.sqrt(2**2 - 1**2)
    capacitance = 4 * math.pi * focus / math.atanh(focus / 2)
    assert outcomes["conductor"]["charge.spheroid"] == pytest.approx(capacitance, rel=1e-3)


def test_a_dielectric_spheroid_has_its_depolarising_factor(outcomes):
    """The field inside is E₀ / (1 + N (ε − 1)), where N = (1 − e²) (artanh e − e) / e³ for the eccentricity e."""
    eccentricity = math.sqrt(1 - (1 / 2) ** 2)
    factor = (1 - eccentricity**2) * (math.atanh(eccentricity) - eccentricity) / eccentricity**3
    assert outcomes["dielectric"]["probe.inside"] == pytest.approx(1 / (1 + factor * (5 - 1)), rel=2e-3)


def test_the_mesh_is_graded_towards_it(outcomes):
    """Its tips, at z = ±2, are the most sharply curved."""
    nodes = np.array(outcomes["dielectric"]["z"])
    steps = np.diff(nodes)
    assert abs(nodes[steps.argmin()]) == pytest.approx(2, abs=0.5)
    assert steps.max() > 20 * steps.min()


def test_it_is_drawn_as_an_ellipse(folder):
    """An ellipse fills π/4 of its bounding box."""
    picture = folder / "pictures" / "conductor_permittivity_map_all.png"
    pixels = np.asarray(Image.open(picture).convert("RGB"))
    patches, _ = ndimage.label((pixels == METAL_GREY).all(axis=2))
    largest = np.bincount(patches[patches > 0]).argmax()  # the legend has a small one
    rows, columns = np.nonzero(patches == largest)
    height = np.ptp(rows) + 1
    width = np.ptp(columns) + 1
    assert height / width == pytest.approx(2, rel=0.02)
    assert len(rows) / (height * width) == pytest.approx(math.pi / 4, rel=0.02)


def test_it_can_be_a_hole_and_have_one(outcomes):
    volume = 4 / 3 * math.pi * (2 * 3 * 2.5 - 1 * 1.5 * 2)
    assert outcomes["hollow charge"]["charge.z_min"] == pytest.approx(-volume, rel=1e-3)


def test_its_own_checks_refuse_a_case(outcomes):
    assert "conductors.0.ellipsoid: every radius must be above 0" in outcomes["flawed"]
    assert "it reaches from z = 7 to 11, wholly outside" in outcomes["outside"]


if __name__ == "__main__":
    add_key()
    solve_and_draw()
