"""Deterministic time stepping inside kernels, in coordinates that keep tiny densities."""
