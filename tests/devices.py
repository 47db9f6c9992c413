"""Cases with no mesh, and how to judge a result by its own error bar."""

import math

FOUR_PI = 4 * math.pi


def ball(centre, radius, **more):
    return {"ball": {"center": centre, "radius": radius}, **more}


def device(domain, boundaries, **more):
    """`boundaries` may be the one condition of all faces."""
    is_single = isinstance(boundaries, str) or "potential" in boundaries
    return {"units": "reduced", "domain": domain, "boundaries": {"all": boundaries} if is_single else boundaries} | more


def assert_within_bars(result, true_values, accuracy=None, rounding=0.0):
    """Each bar holds the truth, and is within `accuracy` of the largest of its kind. `rounding` is the truth's own."""
    summary = result.summary
    for key, value in true_values.items():
        bar = summary[f"error.{key}"]
        assert abs(summary[key] - value) <= bar + rounding * abs(value), (key, summary[key], value, bar)
        if accuracy:
            kind = key.partition(".")[0]
            assert bar <= accuracy * max(abs(summary[other] or 0) for other in summary if other.split(".")[0] == kind)


def assert_agree(one, other, *keys):
    for key in keys:
        bars = one.summary[f"error.{key}"] + other.summary[f"error.{key}"]
        assert abs(one.summary[key] - other.summary[key]) <= bars, (key, one.summary[key], other.summary[key], bars)


# The outer radius of the tubes is 1.1, and the can is at 1.9.
LENS = device(
    {"r": [0, 1.9], "z": [-4, 4]},
    {"r_max": {"potential": 0.5}, "z": "insulating"},
    conductors=[
        {"name": "first", "box": {"r": [1, 1.1], "z": [-4, -0.1]}, "potential": 0},
        {"name": "second", "box": {"r": [1, 1.1], "z": [0.1, 4]}, "potential": 1},
    ],
    probes={"axis": [0, 0.5]},
)
STRIPLINE = device(
    {"x": [-2, 2], "y": [-1, 1]},
    {"x": "open", "y": {"potential": 0}},
    conductors=[{"name": "strip", "box": {"x": [-0.5, 0.5], "y": [0, 0]}, "potential": 1}],
)
STRIPLINE_CHARGE = 3.751082  # by a conformal map
