"""The problems that are measured, as the mappings that case files hold."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

CaseData = dict[str, Any]
Shape = tuple[int, int, int]

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
DEFAULT_CASE = CONFIGS / "cooh_sam_au111.yaml"

# The charged ball in salt water.
BOX_SIDE = 96.0  # Å
BALL_RADIUS = 9.0  # Å
PROBE_DISTANCE = 12.0  # Å, which is on a node of every mesh of 8n + 1 nodes a side
BALL_CHARGE = 10.0  # e
BALL_PERMITTIVITY = 2.0
WATER_PERMITTIVITY = 78.5
CONCENTRATION = 0.1  # mol/L
TEMPERATURE = 298.15  # K


def bundled(path: Path, method: str) -> CaseData:
    case = yaml.safe_load(path.read_text(encoding="utf-8"))
    return case | {"solver": {"method": method}}


def monolayer(shape: Shape, model: str, method: str, graded: bool = True) -> CaseData:
    """The default case with so many nodes."""
    case = bundled(DEFAULT_CASE, method)
    case["electrolyte"]["model"] = model
    return case | {"mesh": {"cells": {"x": shape[0], "y": shape[1], "z": shape[2] - 1}, "graded": graded}}


def grounded_box(side_nodes: int, method: str, **contents: Any) -> CaseData:
    return {
        "units": "molecular",
        "domain": {axis: [-BOX_SIDE / 2, BOX_SIDE / 2] for axis in "xyz"},
        "mesh": {"cells": side_nodes - 1},
        "boundaries": {"all": {"potential": 0}},
        "solver": {"method": method},
        **contents,
    }


def ball(radius: float, x: float = 0.0) -> CaseData:
    return {"ball": {"center": [x, 0, 0], "radius": radius}}


def charged_ball(side_nodes: int, model: str, method: str) -> CaseData:
    return grounded_box(
        side_nodes,
        method,
        permittivity=WATER_PERMITTIVITY,
        dielectrics=[ball(BALL_RADIUS) | {"permittivity": BALL_PERMITTIVITY}],
        charges=[{"point": [0, 0, 0], "charge": BALL_CHARGE}],
        electrolyte={
            "concentration": CONCENTRATION,
            "temperature": TEMPERATURE,
            "model": model,
            "exclude": [ball(BALL_RADIUS)],
        },
        probes={"outside": [PROBE_DISTANCE, 0, 0]},
    )


def overlapping_balls(side_nodes: int, count: int) -> CaseData:
    """Grains of 1.5 to 3 Å at random, in a field. Ten thousand fill half of the box, which gives the most surface."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(-0.46, 0.46, (count, 3)) * BOX_SIDE
    radii = rng.uniform(1.5, 3, count)
    grains = [
        {"ball": {"center": centre, "radius": radius}, "permittivity": BALL_PERMITTIVITY}
        for centre, radius in zip(centres.tolist(), radii.tolist(), strict=True)
    ]
    boundaries = {"all": {"potential": f"z / {BOX_SIDE}"}}
    return grounded_box(
        side_nodes, "multigrid", permittivity=WATER_PERMITTIVITY, dielectrics=grains, boundaries=boundaries
    )


def two_conductors(side_nodes: int, method: str) -> CaseData:
    return grounded_box(
        side_nodes, method, conductors=[ball(10, -20) | {"potential": 1}, ball(7, 15) | {"potential": -1}]
    )


def ten_conductors(side_nodes: int) -> CaseData:
    """Balls on a spiral, at unequal potentials."""
    angles = np.arange(10) * 2.4
    centres = np.column_stack([26 * np.cos(angles), 26 * np.sin(angles), np.linspace(-33, 33, 10)]).tolist()
    conductors = [
        {"name": f"c{number}", "ball": {"center": centre, "radius": 6 + number / 3}, "potential": number / 9}
        for number, centre in enumerate(centres)
    ]
    return grounded_box(side_nodes, "auto", conductors=conductors)
