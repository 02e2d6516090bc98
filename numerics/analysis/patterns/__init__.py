"""Point patterns, in the field and on a lattice."""
