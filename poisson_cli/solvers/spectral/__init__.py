"""The direct solver for layered problems, by separation of variables."""
