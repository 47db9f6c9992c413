# A cyclic voltammogram of tethered ferrocene, whose cation pairs with the anions. The values are typical ones.
# `poisson run` writes it as a table and a picture. Laviron's trumpet plot is one command:
#   poisson sweep ferrocene_voltammogram.yaml --vary voltammogram.scan_rate=0.01:100:13:log -o trumpet --no-fields
title: Ferrocene film in time

sam:
  thickness: 14 Å
  permittivity: 2.5
  coverage: 4.6e-10 mol/cm2   # of all sites
  smeared: true               # false puts the groups on a lattice, and takes about a second
  groups:
    - name: ferrocene
      charge: 0               # of the reduced form
      formal_potential: 0.4 V # in solution, with no ion pairs
      share: 0.25
      rate_constant: 50 /s
      reorganisation_energy: 0.85 eV   # Marcus-Hush-Chidsey; or transfer_coefficient: 0.5 for Butler-Volmer
      pairing: 100 L/mol      # of ferrocenium with the anion
      spread: 20 mV           # of the formal potential over the sites

electrode:
  zero_charge_potential: -0.2 V
  potential: half             # the summary and the maps are those of the half-oxidised film

electrolyte:
  concentration: 1 M

cell:
  area: 0.2 cm2
  resistance: 20 Ω

voltammogram: {from: -0.1 V, to: 0.7 V, scan_rate: 2 V/s}

solver:
  method: auto
