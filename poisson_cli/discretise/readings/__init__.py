"""Post-processing of a solved potential: its value and field at probes, and the forces on conductors."""
