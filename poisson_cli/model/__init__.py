"""Case to System: mesh, shapes, charges, ions and the monolayer. Needs numpy alone."""
