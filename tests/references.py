"""Right answers for the default monolayer, from a mesh-free method.

It takes exact lateral Fourier modes in the film and Stern layer and Chebyshev collocation in the electrolyte, and is
converged to 1e-6 V.
"""

PLANES = ("electrode_potential", "head_plane_potential", "stern_plane_potential")
_COLUMNS = (*PLANES, "site_potential", "probe.above_site", "capacitance")
_ROWS = {
    "": (-0.509504, -0.509504, -0.189489, -0.211404, -0.407117, 0.0212619),
    "electrolyte.model=linear": (-1.346180, -1.346180, -1.026165, -1.048120, -1.243979, 0.0206837),
    "electrolyte.model=fixed": (-0.509524, -0.509524, -0.189509, -0.211464, -0.407325),
    "electrode.surface_charge=0.02": (0.431165, -0.499468, -0.188085, -0.201369, -0.401402, 0.0212610),
    "electrode.potential=0.3": (0.3, -0.500870, -0.188283, -0.202771, -0.402201, 0.0212611),
    "electrolyte.concentration=1 mM": (-0.627791, -0.627791, -0.307776, -0.329691, -0.525404, 0.0212618),
    "sam.lattice=6x6": (-0.091551, -0.091551, -0.064883, -0.003727, -0.237440, 0.0209774),
    "sam.charge=0": (0, 0, 0, 0, 0, 0.0206837),
    "electrolyte.stern_thickness=1": (-0.289480, -0.289480, -0.182808, 0.027363),
}
# One change to the default case, and the summary values that it gives.
MONOLAYER_TABLE = {change: dict(zip(_COLUMNS, row, strict=False)) for change, row in _ROWS.items()}

# With pKa 4.8 and the electrode at 0 V: (pH, smeared) to the ionised fraction and the capacitance.
TITRATION_TABLE = {
    (4, False): (0.03828, 0.0213077),
    (6, False): (0.19413, 0.0215995),
    (8, False): (0.63116, 0.0217122),
    (10, False): (0.98211, 0.0213162),
    (4, True): (0.03224, 0.0211916),
    (6, True): (0.12384, 0.0213805),
    (8, True): (0.28414, 0.0214281),
    (10, True): (0.49511, 0.0214393),
}
