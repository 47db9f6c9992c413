"""Many solves: parameter sweeps and mesh refinement."""
