"""The term along curved and slanted dielectric surfaces. Start at `term`; `smooth` and `crowded` are its two forms."""
