# A bare metal in salt water, with ions of two sizes. Its capacitance curve has two unequal humps:
#   poisson sweep bare_electrode.yaml --vary electrode.potential=-1.2:0.3:76 -o hump --no-fields
title: Bare electrode

sam: {thickness: 0}

electrode:
  zero_charge_potential: -0.45 V   # against the reference electrode, as is the potential
  potential: -0.35 V

electrolyte:
  concentration: 0.1 M
  model: steric
  cation_size: 8 Å
  anion_size: 5 Å
  stern_thickness: 3 Å

solver:
  method: auto
