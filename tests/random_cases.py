"""Small general cases that mix every feature. Some are invalid."""

import random


def random_case(seed):
    rng = random.Random(seed)
    axes = rng.choice(["x", "xy", "xy", "xyz", "xyz"])
    lengths = {axis: rng.choice([7, 10, 25]) for axis in axes}
    layered = rng.random() < 0.4

    def point():
        return [rng.uniform(0, length) for length in lengths.values()]

    def shape():
        corner = dict(zip(axes, point(), strict=True))
        spans = {axis: [low, low + rng.uniform(0.1, 4)] for axis, low in corner.items()}
        if layered:
            return {"box": {axes[-1]: spans[axes[-1]]}}
        diamond = " + ".join(f"abs({axis} - {middle})" for axis, middle in corner.items()) + " < 2.5"
        ball = {"center": point(), "radius": rng.uniform(1, 3)}
        return rng.choice([{"box": spans}, {"ball": ball}, {"region": diamond}])

    def face():
        kinds = ["insulating", {"potential": rng.uniform(-0.3, 0.3)}, {"surface_charge": rng.uniform(-0.02, 0.02)}]
        return rng.choice([*kinds, {"potential": 0}])

    boundaries = {}
    for axis in axes:
        boundaries |= {axis: "periodic"} if rng.random() < 0.3 else {f"{axis}_min": face(), f"{axis}_max": face()}
    case = {
        "units": "molecular",
        "domain": {axis: [0, length] for axis, length in lengths.items()},
        "mesh": {"cells": {axis: rng.randint(2, (80, 40, 14)[len(axes) - 1]) for axis in axes}},
        "permittivity": rng.choice([1, 80, f"2 + {axes[-1]} / 5"]),
        "boundaries": boundaries,
        "dielectrics": [shape() | {"permittivity": rng.choice([2, 80, 1000])} for _ in range(rng.randint(0, 2))],
        "conductors": [shape() | {"potential": rng.uniform(-0.3, 0.3)} for _ in range(rng.choice([0, 0, 1, 2]))],
    }
    if layered:
        del case["conductors"]
    if rng.random() < 0.5:
        charge = 10.0 ** (len(axes) - 4)
        return case | {"charges": [{"point": point(), "charge": sign * charge} for sign in (1, -1)]}
    model = rng.choice([{"model": "linear"}, {"model": "nonlinear"}, {"model": "steric", "ion_size": 5}])
    salt = {"concentration": rng.choice([0.01, 0.1, 1]), "exclude": [shape() for _ in range(rng.randint(0, 1))]}
    return case | {"electrolyte": salt | model, "charges": [shape() | {"density": rng.uniform(-1e-3, 1e-3)}]}
