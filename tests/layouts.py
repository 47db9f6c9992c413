"""Electrodes with no symmetry, off the nodes."""

import numpy as np
from devices import ball, device


def three_electrodes(boundaries="insulating", **second):
    """The second is held at −0.4, unless keywords say otherwise."""
    return device(
        {"x": [-2, 2.3], "y": [-1.6, 1.5]},
        boundaries,
        mesh={"cells": 44},
        dielectrics=[ball([0.1, -0.83], 0.41, permittivity=6)],
        conductors=[
            ball([-1.03, 0.21], 0.47, name="a", potential=1),
            {"name": "b", "box": {"x": [0.13, 0.71], "y": [0.17, 0.93]}} | (second or {"potential": -0.4}),
            {"name": "c", "region": "(x - 1.4)^2 + 2 * (y + 0.6)^2 + (x - 1.4) * (y + 0.6) < 0.2", "potential": 0.3},
        ],
    )


def colloids(**second):
    """Two rods in 0.1 M salt, far from linear."""
    return device(
        {"x": [-40, 44], "y": [-30, 33]},
        {"all": "insulating", "y_min": {"potential": 0.02}},
        units="molecular",
        permittivity=78.5,
        electrolyte={"concentration": 0.1},
        mesh={"cells": 60},
        conductors=[
            ball([-14.3, 2.1], 8.2, name="a", potential=0.11),
            ball([12.9, -3.4], 10.7, name="b") | (second or {"potential": -0.07}),
        ],
    )


def matrix_of(result, names):
    return np.array([[result.summary[f"capacitance.{one}.{other}"] for other in names] for one in names])


def charges_of(result, names):
    return np.array([result.summary[f"charge.{name}"] for name in names])
