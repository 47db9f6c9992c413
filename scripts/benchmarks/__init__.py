"""The benchmark behind `scripts/benchmark`. Each module in `sections` has a `measure` that yields rows and notes."""
