"""What ionisation and the summary need of a solved film, whether it is on the case's mesh or a smeared sheet."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np


class Readout(NamedTuple):
    """Of a solved state, or of a small change in it."""

    profile: np.ndarray  # the mean potential of each plane, against the bulk
    at_groups: np.ndarray  # the potential at each group, less what a lattice adds to its sheet
    charges: np.ndarray  # each group's mean over the sites
    electrode_charge: float  # per area, over ε₀


class FilmState(Protocol):
    def readout(self) -> Readout: ...

    def responses(self) -> Iterator[Readout]:
        """The linear response to a unit of each stimulus, with the others fixed.

        First comes the electrode's potential if that is held, or else its charge; then each reacting group's fraction.
        """
