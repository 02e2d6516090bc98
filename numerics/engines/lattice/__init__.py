"""Event models on a square lattice."""
