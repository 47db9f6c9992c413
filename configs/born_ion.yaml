# An ion in a cavity in water. Its solvation energy is this case's charge_energy less that of the
# same mesh in vacuum (--set permittivity=1). Born's formula gives -2.369384 eV.
title: Born ion in water
units: molecular

domain: {x: [-8, 8], y: [-8, 8], z: [-8, 8]}
mesh: {spacing: 0.25 Å}
permittivity: 78.54
boundaries:
  all: open                   # the water goes on for ever, and the potential is zero far away

dielectrics:
  - {ball: {center: [0, 0, 0], radius: 3 Å}, permittivity: 1}

charges:
  - {point: [0, 0, 0], charge: 1 e}

probes:
  in_water: [5, 0, 0]
