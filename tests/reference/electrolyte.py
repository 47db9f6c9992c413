"""The Poisson–Boltzmann equation for given charges, by Newton's method on panels that adapt."""

import numpy as np

from .field import Field
from .panels import first_panels


def relax(modes, electrode, charges, start=None, tolerance=None):
    """The field, from an earlier one if there is any. Panels are refined to `tolerance`, or kept if it is None."""
    panels = start.panels if start else first_panels(modes.film, 1 / modes.ions.kappa)
    values = np.broadcast_to(start.values if start else 0.0, (*modes.shape, panels.size))
    for _ in range(60):
        values = _newton(modes, panels, modes.loads(panels, electrode, charges), values)
        finer = tolerance and panels.refined(values, tolerance)
        if not finer:
            return Field(modes, panels, values, electrode, charges)
        panels, values = finer, values @ panels.interpolation(finer.z).T
    raise ArithmeticError("the panels did not settle")


def _newton(modes, panels, loads, values):
    diagonal = modes.diagonal(panels, modes.k, modes.admittance)

    def linear(values):
        return panels.stiffness(values) + modes.back(diagonal * modes.forward(values))

    def imbalance(values):
        density, screening = modes.ions.respond(values)
        return fixed + panels.weights * density - linear(values), panels.weights * screening

    fixed = modes.back(loads)
    residual, screening = imbalance(values)
    for _ in range(300):
        inverse = panels.inverse(diagonal + screening.mean(axis=(0, 1)))
        step = inverse(residual) if modes.flat else _conjugate_gradients(modes, linear, screening, inverse, residual)
        size = abs(step).max()
        if size < 1e-8:
            return values + step
        # The residual is the downhill slope of a convex energy. Halve a step that goes far past its minimum.
        slope = np.vdot(residual, step)
        while True:
            residual, screening = imbalance(values + step)
            if size < 1e-3 or np.vdot(residual, step) > -slope / 2:
                break
            step, size, slope = step / 2, size / 2, slope / 2
        values = values + step
    raise ArithmeticError("Newton's method did not converge")


def _conjugate_gradients(modes, linear, screening, inverse, residual):
    """Newton's step, preconditioned by the plane-mean screening."""
    step = np.zeros_like(residual)
    direction = modes.back(inverse(modes.forward(residual)))
    first = product = np.vdot(residual, direction)
    for _ in range(200):
        if product <= 1e-10 * first:
            break
        image = linear(direction) + screening * direction
        length = product / np.vdot(direction, image)
        step += length * direction
        residual = residual - length * image
        smoothed = modes.back(inverse(modes.forward(residual)))
        previous, product = product, np.vdot(residual, smoothed)
        direction = smoothed + product / previous * direction
    return step
