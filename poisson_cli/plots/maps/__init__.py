"""Pictures of a quantity on a plane."""
