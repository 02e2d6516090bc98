"""Slow, plain ways to the same results: high precision, SciPy's orbits, and finite populations."""
