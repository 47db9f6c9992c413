"""What point charges on a lattice feel beyond the potential of a uniform sheet, worked out mode by mode."""
