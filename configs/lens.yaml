# An electrostatic lens: two tubes on one axis, with a gap between them, in a can.
# By high-order finite elements the potential on the axis, 0.5 mm past the gap's middle, is 0.786883 V.
title: Two-tube lens
units: si

domain: {r: [0, 1.9 mm], z: [-4 mm, 4 mm]}  # turned about the z axis, so a box is a tube
mesh: {accuracy: 1e-4}
boundaries:
  r_max: {potential: 0.5 V}   # the can
  z: insulating

conductors:
  - {name: first, box: {r: [1 mm, 1.1 mm], z: [-4 mm, -0.1 mm]}, potential: 0}
  - {name: second, box: {r: [1 mm, 1.1 mm], z: [0.1 mm, 4 mm]}, potential: 1 V}

probes:
  on_axis: [0, 0.5 mm]
