"""Values from an earlier, separate mesh-free computation.

It took exact lateral Fourier modes in the film and Stern layer and Chebyshev collocation in the electrolyte, and was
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

# With pKa 4.8, the electrode at 0 V and fractional ionisation:
# (pH, smeared) to the ionised fraction and the capacitance. The smeared fractions at pH 8 and 10 are high in their last
# digit: the closed form gives 0.284132 and 0.495095.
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

# The Stern plane's potential under the default film when smeared: as it is, with steric ions of 5 Å, and with
# 0.05 M of a divalent cation and 0.1 M of a monovalent anion.
SMEARED_STERN_TABLE = {"nonlinear": -0.189509, "steric": -0.434138, "2:1": -0.103655}

# From here to the couple, rows change configs/titration.yaml (pKa 4.8, 0 V, 0.1 M), with corrected ionisation.
# pH to the ionised fraction, the head plane's potential and the capacitance.
CORRECTED_TITRATION_TABLE = {
    4: (0.02061, -0.026224, 0.0211400),
    6: (0.13675, -0.130089, 0.0215189),
    8: (0.44052, -0.284875, 0.0216114),
    10: (0.84442, -0.446113, 0.0215143),
}

# (radius, share) to the pH of half ionisation.
HALF_IONISATION_TABLE = {
    (2, 1): 8.295,
    (1.5, 1): 8.515,
    (3, 1): 8.099,
    (2, 0.5): 7.388,
    (2, 0.1): 6.071,
    (2, 1e-4): 5.340,
}

# The offset of an isolated group to its apparent pKa.
ISOLATED_PKA_TABLE = {-6: 20.051, -2: 16.617, -1: 13.132, -0.01: 5.458, 0: 5.339, 0.01: 5.335, 0.5: 5.157, 2: 4.899}

# An acid (pKa 4.8, share 0.5) with a base (pKa 10.6, share 0.3): pH to their fractions and the head plane's potential.
MIXTURE_TABLE = {
    3: (0.27902, 1.00000, 0.145379),
    7: (0.77817, 0.99996, -0.095102),
    11: (0.99983, 0.95554, -0.176166),
}

# A couple from 0 to +1 with a formal potential of 0, smeared, 1e-10 mol/cm², on 10 Å of ε = 3, with no Stern layer, in
# 0.1 M salt: the electrode's potential to the oxidised fraction and the total capacitance.
REDOX_TABLE = {0: (0.24106, 0.386801), 0.075: (0.60727, 0.548700), 0.2: (0.98767, 0.069833)}
REDOX_WAVE_WIDTH = 0.0906  # at half height, in the drop across the film, as the coverage vanishes

# Cations of 8 Å and anions of 5 Å at 0.1 M, on a bare electrode with a 3 Å Stern layer:
# its potential to its charge and capacitance.
TWO_SIZES_TABLE = {-0.5: (-0.338776, 0.502698), 0.1: (0.067793, 0.883987), 0.5: (0.518858, 0.984603)}

# A wet layer of −0.1 M in 10 mM salt, on the default film with no charge, at 0 V:
# its thickness to the Stern plane's potential.
WET_LAYER_TABLE = {50: -0.0558152, 400: -0.0570234}
WET_LAYER_DONNAN = -0.05941
