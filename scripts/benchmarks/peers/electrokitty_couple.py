"""An ideal surface couple, as ElectroKitty simulates it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import constants

from benchmarks.bench import MissingPeer

_NO_DIFFUSION_LAYER = [0.001, 2, 1e-5, 0.0]  # the fewest nodes, since nothing is dissolved


@dataclass(frozen=True)
class IdealCouple:
    """Sites that do not interact, beside a constant capacitance and behind a resistance. The units are SI."""

    coverage: float  # mol/m²
    formal_potential: float
    rate_constant: float
    transfer_coefficient: float
    capacitance: float  # F/m²
    area: float
    resistance: float
    temperature: float
    start: float
    vertex: float
    scan_rate: float


def electrokitty_currents(couple: IdealCouple, steps: int) -> np.ndarray:
    """Of one cycle in even steps, from equilibrium."""
    try:
        from electrokitty import ElectroKitty
    except ImportError:
        raise MissingPeer("ElectroKitty is missing: pip install electrokitty") from None
    thermal_voltage = constants.k * couple.temperature / constants.e
    oxidised = 1 / (1 + math.exp((couple.formal_potential - couple.start) / thermal_voltage))

    simulation = ElectroKitty("E(1): O* = R*")
    simulation.V_potential(couple.start, couple.vertex, couple.scan_rate, amplitude=0, frequency=0, nt=steps + 1)
    simulation.create_simulation(
        kin=[[couple.transfer_coefficient, couple.rate_constant, couple.formal_potential]],
        cell_const=[couple.temperature, couple.resistance, couple.capacitance, couple.area],
        Diffusion_const=[],
        isotherm=[0.0, 0.0],
        Spatial_info=_NO_DIFFUSION_LAYER,
        Species_information=[[couple.coverage * oxidised, couple.coverage * (1 - oxidised)], []],
    )
    _, currents, _ = simulation.simulate()
    return np.asarray(currents)
