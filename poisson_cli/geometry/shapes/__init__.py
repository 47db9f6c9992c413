"""The kinds of shape, one to a module: its description, and the `Solids` that traces lines through it."""
