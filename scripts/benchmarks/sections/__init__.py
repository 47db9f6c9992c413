"""One module for each name that `scripts/benchmark` takes."""
