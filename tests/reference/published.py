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

# Films in time, from a separate stiff integration of the closed forms of Gouy, Chapman and Stern.
# The film is smeared, 12 Å of ε = 2.5 with a 3 Å Stern layer, in 1 M salt. On 1 cm², it has 1e-10 mol/cm² of a couple
# of charge 0, with a formal potential of 0.3 V and k° = 10 /s. The scan goes from −0.2 to 0.8 V and back.
# (One change, the scan rate) to the anodic and the cathodic peak, each in V and µA.
VOLTAMMOGRAM_TABLE = {
    ("", 0.1): ((0.35198, 5.3335), (0.34570, -5.3425)),
    ("", 1): ((0.37929, 52.397), (0.31644, -52.843)),
    ("", 10): ((0.48122, 488.67), (0.21315, -491.67)),
    ("transfer_coefficient=0.35", 10): ((0.45638, 571.24), (0.17436, -388.10)),
    ("reorganisation_energy=0.4", 10): ((0.48413, 427.85), (0.20964, -431.05)),
    ("cell.resistance=100", 1): ((0.38818, 51.713), (0.30743, -52.080)),
    ("spread=30 mV", 1): ((0.37395, 46.017), (0.32203, -46.459)),
    ("pairing=100", 1): ((0.23070, 83.115), (0.13221, -83.114)),
}

# That film at 0.33 V: its capacitances, and the frequency to its impedance with 10 Ω in series and a leak of 1 MΩ.
COUPLE_CAPACITANCES = {"frozen_capacitance": 0.0181648, "total_capacitance": 0.521982}
IMPEDANCE_TABLE = {0.1: 1456.5 - 30430.9j, 10: 527.28 - 336.34j, 1000: 23.421 - 85.431j}

# That film at 4e-10 mol/cm²: (pairing, the salt's concentration) to the potential at which it is half oxidised.
HALF_WAVE_TABLE = {
    (0, 0.01): 0.56665,
    (0, 0.1): 0.50789,
    (0, 1): 0.45228,
    (100, 0.01): 0.29822,
    (100, 0.1): 0.23975,
    (100, 1): 0.18146,
}
