"""One case solved over a grid of values: every point is checked, and workers solve those that a folder lacks."""
