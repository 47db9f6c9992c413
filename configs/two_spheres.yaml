# Two metal spheres in free space. With one at 1 V and the other at 0 V, their charges are two of the capacitance
# coefficients: by the series of images, 1.230518 pF on the small one and -0.494567 pF on the large.
title: Two spheres in free space
units: si

domain: {r: [0, 5 cm], z: [-4 cm, 10 cm]}   # turned about the z axis, so a ball on the axis is a sphere
mesh: {accuracy: 1e-4}
boundaries:
  all: open                   # space goes on, so the domain only says how much of it is kept

conductors:
  - {name: small, ball: {center: [0, 0], radius: 1 cm}, potential: 1 V}
  - {name: large, ball: {center: [0, 5 cm], radius: 2 cm}, potential: 0}

probes:
  in_the_gap: [0, 2 cm]
