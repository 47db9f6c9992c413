"""Node-centred finite volumes: from a problem on a mesh to a `System` of equations, and from its solution back.

Start at `system`, which states the discrete equations, and `assembly`, which builds them. Needs numpy alone.
"""
