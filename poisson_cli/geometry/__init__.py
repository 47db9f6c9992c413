"""Solids, and where their surfaces cut a mesh."""
