# Two round electrodes in a sheet with insulating edges, as in the conducting-paper experiment.
# By a multipole expansion the left one holds 44.94022 ε₀ = 3.97909e-10 C per metre,
# and the probes read 5.23931, 8.87507, 5.57759 and 5.89110 V.
title: Two electrodes in a sheet
units: si

domain: {x: [-15, 15], y: [-12.5, 12.5]}
mesh: {spacing: 0.1}
boundaries:
  all: insulating

conductors:                   # curved surfaces are followed between the nodes
  - {name: left, ball: {center: [-3, 0], radius: 0.4}, potential: 20}
  - {name: right, ball: {center: [3, 0], radius: 0.4}, potential: -20}

probes:
  between: [-1, 0]
  above: [-3, 2]
  far: [-8, 5]
  edge: [-15, 0]
