"""Steppers, linear algebra and quadrature."""
