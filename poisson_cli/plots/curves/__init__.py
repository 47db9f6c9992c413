"""Pictures of a quantity against a position, the iteration or a varied key."""
