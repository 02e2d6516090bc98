"""SymPy to numba source, and the disk cache of what is compiled."""
