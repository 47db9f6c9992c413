"""A problem on a mesh to a `System`, by node-centred finite volumes. Needs numpy alone."""
