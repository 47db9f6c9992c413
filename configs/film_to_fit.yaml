# What one might know of a ferrocene film before fitting it. The fitting tutorial starts from here.
title: A ferrocene film to fit

sam:
  thickness: 14 Å             # as from ellipsometry
  permittivity: 3             # a guess
  smeared: true               # the groups are a uniform sheet
  coverage: 5e-11 mol/cm2     # a guess
  charge: 0                   # of the reduced form
  formal_potential: 0 V       # a guess

electrode:
  zero_charge_potential: -0.2 V
  potential: 0.35 V

electrolyte:
  concentration: 1 M

cell:
  area: 0.2 cm2
