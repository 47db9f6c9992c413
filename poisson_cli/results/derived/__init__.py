"""What follows from a stored potential: the field, charge densities and ion profiles."""
