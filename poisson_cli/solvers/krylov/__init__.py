"""Newton's method and linear solves, by preconditioned conjugate directions."""
