"""Result to pictures. The only package that imports matplotlib."""
