"""What is read off a solved potential: its value and field at points, and forces."""
