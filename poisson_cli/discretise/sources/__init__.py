"""The right-hand side: fixed charges at points, on sheets and in volumes, deposited on the nodes."""
