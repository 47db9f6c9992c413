"""A `System` to its potential. `Solver` is the way in; it knows arrays, and nothing of YAML, units or films."""
