# Two Gaussian clouds of opposite charge in a grounded box: a case for comparing relaxation methods.
# The action falls to -255.017603. Run it with --set solver.method=jacobi, gauss-seidel or minimise,
# and give `poisson plot` the results together to see their histories side by side.
title: Gaussian dipole in a grounded box
units: reduced                # pure numbers, with ε₀ = 1

domain: {x: [-31, 31], y: [-31, 31]}
mesh: {spacing: 1}
boundaries:
  all: {potential: 0}

charges:
  - density: "exp(-((x - 4)^2 + y^2) / 16) - exp(-((x + 4)^2 + y^2) / 16)"

solver:
  method: sor
  ordering: red-black         # or lexicographic: node by node, as in the textbooks
  omega: auto

output:
  action: true
  snapshots: [10, 50]         # for `poisson plot --iteration 10`

probes:
  positive_cloud: [4, 0]
