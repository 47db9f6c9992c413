"""Cases with closed forms, for the tests of geometry."""

from solving import solved


def square(axes, half, cells, **more):
    domain = {axis: [-half, half] for axis in axes}
    return {"units": "reduced", "domain": domain, "mesh": {"cells": cells}} | more


def grounded(axes, half, cells, **more):
    return square(axes, half, cells, boundaries={"all": {"potential": 0}}) | more


def exactly(case, *overrides):
    """With no error from the solver to speak of."""
    return solved(case, *overrides, method="auto", tolerance=1e-10)


def electrode_charge(result):
    return sum(value for key, value in result.summary.items() if key.startswith("charge."))


class BallInField:
    """A unit ball, or in 2-D a cylinder, in a unit field along x. The faces hold the exact potential."""

    def __init__(self, centre, inside, outside):
        self.centre = centre
        self.inside = inside
        self.outside = outside
        self.axes = "xyz"[: len(centre)]
        self.dipole = (inside - outside) / (inside + (len(centre) - 1) * outside)
        self.inner_field = 1 - self.dipole

    def case(self, cells_a_radius):
        x, *rest = self.centre
        squares = " + ".join(f"({axis} - {at})^2" for axis, at in zip(self.axes, self.centre, strict=True))
        return square(
            self.axes,
            1.5,
            3 * cells_a_radius,
            permittivity=self.outside,
            boundaries={
                "all": {"potential": f"({x} - x) * (1 - {self.dipole} / max(1, {squares})^{len(self.axes) / 2})"}
            },
            dielectrics=[{"ball": {"center": self.centre, "radius": 1}, "permittivity": self.inside}],
            probes={"before": [x - 0.5, *rest], "after": [x + 0.5, *rest]},
        )

    def inner_error(self, result):
        return abs((result.summary["probe.before"] - result.summary["probe.after"]) / self.inner_field - 1)
