# A COOH-terminated self-assembled monolayer on Au(111), fully ionised, in 0.1 M salt water.
#
#   z = 0                 the gold electrode
#   z = 0 to 12.36 Å      the film, with the head groups as point charges on its surface
#   the next 3 Å          an ion-free Stern layer
#   beyond                the electrolyte, at 0 V in the bulk
title: COOH-SAM on Au(111)

sam:
  thickness: 12.36 Å
  permittivity: 3
  substrate: Au(111)          # atoms 2.884 Å apart
  lattice: √3×√3 R30°         # or 2x2, {hexagonal: 5 Å}, {square: 5 Å}
  charge: -1 e                # of each COO⁻
  charge_offset: 0 Å          # raised above (+) or buried below (-) the film's surface

electrode:
  surface_charge: 0 C/m2      # or potential: 0.3 V, against the bulk solution

electrolyte:
  permittivity: 78.5
  concentration: 0.1 M        # of a 1:1 salt
  temperature: 298.15 K
  model: nonlinear            # or linear, steric (with ion_size), fixed
  stern_thickness: 3 Å

mesh:
  spacing: 0.25 Å             # halving it cuts the error fourfold
  # accuracy: 1e-5            # instead of a spacing: refine, and give each result an error bar
  graded: true                # finer where the ions begin, coarser towards the bulk

solver:
  # method: auto              # the fastest; the default is sor
  omega: auto                 # or a number between 0 and 2
  tolerance: 1e-6 V           # on the distance from the exact solution on this mesh

probes:
  above_site: [0, 0, 13.86]   # 1.5 Å above a head group
