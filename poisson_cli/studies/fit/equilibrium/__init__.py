"""Data in which each row is a state at equilibrium: the row sets some case keys, and has measured a summary key."""
