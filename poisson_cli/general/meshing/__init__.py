"""A general case's mesh, made from its features.

`survey` finds the surfaces before there is a mesh. `features` goes through them and gathers, in `requests`, the mesh
lines and steps that each asks for. `planning` turns those into graded axes, with margins beyond open faces.
"""
