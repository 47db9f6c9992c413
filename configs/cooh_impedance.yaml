# The impedance of the COOH monolayer near its pKa, where the groups ionise as the potential moves.
# They lag above a few hertz, which makes a second arc in the complex capacitance. The rate is a made-up one.
#   poisson sweep cooh_impedance.yaml --vary electrolyte.pH=4:9:11 -o near_pka --no-fields
title: Impedance of a COOH-SAM

sam:
  thickness: 12.36 Å
  permittivity: 3
  lattice: √3×√3 R30°
  charge: -1 e
  pKa: 4.8                    # of a group on its own, in solution
  rate_constant: 1 /s         # of a group whose two forms are equally likely

electrode:
  potential: 0 V

electrolyte:
  concentration: 1 mM          # the less salt, the more the groups show
  pH: 5

cell:
  area: 0.2 cm2
  resistance: 1 kΩ

impedance: {from: 0.01 Hz, to: 100 kHz, per_decade: 10}

solver:
  method: auto
