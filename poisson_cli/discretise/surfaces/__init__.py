"""The two forms of the energy that `surface_flux` adds along curved dielectric surfaces."""
