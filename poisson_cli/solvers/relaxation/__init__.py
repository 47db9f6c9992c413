"""Jacobi, Gauss–Seidel and SOR, with the choice of ω and the plane correction."""
