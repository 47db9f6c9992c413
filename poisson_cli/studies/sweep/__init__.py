"""One case solved over a grid of values: a `Grid` is surveyed into points, and workers solve those a `Folder` lacks."""
