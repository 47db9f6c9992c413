# A slab of charge between two grounded plates: the simplest case, in one dimension.
# Exactly, the potential is 5.082341 V in the middle and 2.258818 V at x = 0.2 m.
title: Charged slab between grounded plates
units: si

domain: {x: [0, 1]}
mesh: {cells: 100}
boundaries:
  all: {potential: 0}

charges:
  - {box: {x: [0.4, 0.6]}, density: 1e-9}   # C/m³

probes:
  middle: [0.5]
  outside: [0.2]
