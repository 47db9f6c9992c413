"""Each kind of shape as a solid on the mesh, which can say where a line runs through it."""
