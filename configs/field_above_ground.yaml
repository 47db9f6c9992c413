# The fair-weather field of 100 V/m above the ground, bent round a grounded mast.
# The equipotentials crowd at its tip. Without the mast (--set conductors=[]) the potential is exactly 100 V/m × y.
title: Field above the ground, with a mast
units: si

domain: {x: [-20, 20], y: [0, 30]}
mesh: {spacing: 0.25}
boundaries:
  x: insulating
  y_min: {potential: 0}
  y_max: {potential: 3000}

conductors:
  - {name: mast, box: {x: [-0.25, 0.25], y: [0, 12]}, potential: 0}

probes:
  above_tip: [0, 13]
  far_away: [20, 13]
