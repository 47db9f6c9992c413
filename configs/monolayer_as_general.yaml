# The COOH monolayer written out as a general case, on one uniform mesh: the starting point for a film
# that `sam:` cannot describe. The head groups lie between nodes, and the electrode is a charged face.
title: COOH-SAM as a general case
units: molecular

domain:
  x: [0, 4.99523]             # a × √3 a holds two sites of the √3×√3 R30° lattice
  y: [0, 8.652]
  z: [0, 90]
mesh:
  spacing: {x: 0.25, y: 0.25, z: 0.2}

permittivity: 78.5
boundaries:
  x: periodic
  y: periodic
  z_min: {surface_charge: 0.02 C/m2}
  z_max: {potential: 0}

dielectrics:
  - {box: {z: [0, 12.36]}, permittivity: 3}

charges:                      # each is shared among the eight nodes around it
  - {point: [1.1, 2.1, 12.36], charge: -1 e}
  - {point: [3.597615, 6.426, 12.36], charge: -1 e}

electrolyte:
  concentration: 0.1 M
  model: nonlinear
  exclude:
    - box: {z: [0, 15.36]}    # the film and the Stern layer

solver:
  plane_correction: true      # balances the plane means, so that the long z axis does not slow SOR

probes:
  electrode: [0, 0, 0]
  above_site: [1.1, 2.1, 13.86]
