"""Compile kernels with numba, through our own disk cache."""
