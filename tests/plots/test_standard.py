"""Every picture of a result is legible, however awkward the result."""

import dataclasses

import numpy as np
import pytest
from picture_reading import BOX, SHAPES, assert_legible, drawn
from solving import MONOLAYER, solved

from poisson_cli.plots.standard import field_pictures, standard_pictures
from poisson_cli.results.derived.field_quantities import DIFFERENCE, FIELD, PERMITTIVITY
from poisson_cli.results.derived.fields import DerivedFields

pytestmark = pytest.mark.filterwarnings("error")


AWKWARD = {
    "all zero": (BOX, {}),
    "shapes and users' text": (BOX, {"conductors": SHAPES, "title": "$x^$ \\$ 日本語\n" + "W" * 200}),
    "a thread": (BOX, {"domain.y": [0, 1e-4], "boundaries.x_min": {"potential": 1e-7}, "boundaries.y": "insulating"}),
    "smeared and dilute": (MONOLAYER, {"sam.smeared": True, "electrolyte.concentration": "10 uM"}),
    "a monolayer in metres": (
        {"units": "si", "sam": {"thickness": "1 nm"}, "electrolyte": {"concentration": 0.1, "model": "fixed"}},
        {"mesh.spacing": "0.8 Å"},
    ),
}


def test_the_monolayer_pictures_are_legible_and_have_units(film, tmp_path):
    labels = {}
    for name, figure in drawn(standard_pictures(film)).items():
        assert_legible(figure, tmp_path)
        labels[name] = [label for panel in figure.axes for label in (panel.get_xlabel(), panel.get_ylabel()) if label]
    assert labels == {
        "xy": ["x (Å)", "y (Å)", "potential vs. bulk (V)"],
        "xz": ["x (Å)", "z (Å)", "potential vs. bulk (V)"],
        "profile": ["potential vs. bulk (V)", "z (Å)", "concentration (mol/L)"],
        "residual": ["iteration", "largest residual (V/Å²)"],
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_are_legible(name, tmp_path):
    for figure in drawn(standard_pictures(solved(*AWKWARD[name], method="auto"))).values():
        assert_legible(figure, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("quantity", [FIELD, PERMITTIVITY, DIFFERENCE], ids=lambda quantity: quantity.name)
def test_other_quantities_are_legible(film, quantity, tmp_path):
    for figure in drawn(field_pictures(DerivedFields(film), quantity)).values():
        assert_legible(figure, tmp_path)


@pytest.mark.parametrize(
    "spoil", [lambda values: values * np.nan, lambda values: np.where(values < -0.3, np.inf, 1e280)]
)
def test_a_diverged_result_is_drawn_and_says_so(film, spoil, tmp_path):
    summary = dict.fromkeys(film.summary) | {"status": "diverged", "method": "sor", "iterations": 1}
    history = {"iteration": np.array([1]), "residual": spoil(np.array([-1.0]))}
    broken = dataclasses.replace(film, potential=spoil(film.potential), summary=summary, history=history)
    for figure in drawn(standard_pictures(broken)).values():
        assert_legible(figure, tmp_path)
        assert "not converged: diverged at iteration 1" in [text.get_text() for text in figure.texts]
