# A pore through a membrane in salt water, with a charged wall that draws cations in.
# The wall of an endless pore of this radius and charge is at -60.018 mV; this one is 20 nm long.
title: Charged nanopore in salt
units: molecular

domain: {r: [0, 20 nm], z: [-20 nm, 20 nm]}   # turned about the z axis
mesh: {accuracy: 1e-3}
permittivity: 78.5
boundaries:
  all: open                   # the membrane and the solution go on for ever

dielectrics:
  - {box: {r: [5 nm, 20 nm], z: [-10 nm, 10 nm]}, permittivity: 4}

charges:                      # a box with no thickness along r is the wall of a tube
  - {box: {r: [5 nm, 5 nm], z: [-10 nm, 10 nm]}, surface_charge: -50 mC/m2}

electrolyte:
  concentration: 0.1 M
  exclude:
    - box: {r: [5 nm, 20 nm], z: [-10 nm, 10 nm]}

probes:
  wall: [5 nm, 0]
  centre: [0, 0]
