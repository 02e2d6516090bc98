"""A coast site by site, and the moments of its dispersal."""
