"""Outcomes of a model without noise, at points and on grids."""
