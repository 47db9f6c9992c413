"""From a `System` to its potential. The solvers know meshes, arrays and the ions' law, but no case files or films.

The way to the SOR update:

1. `Solver.iterate` (solver.py) goes on to `Solver.iterate_held`, which picks the method.
2. `run_until_stopped` (iteration.py) advances the method until the stopping rule ends it.
3. `Relaxation.advance` (relaxation/point_methods.py) runs a batch of sweeps through `Relaxation._sweep`.
4. `sor_sweeps` (kernels/sor.py) is the textbook loop. Red-black order runs its vectorised form, `relax_planes`.

At step 3, the methods `multigrid` and `fft` take `Newton` (krylov/newton.py) instead, with a preconditioner from
`multigrid/` or `spectral/`.
"""
