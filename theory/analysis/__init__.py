"""Equilibria, stability and invasion in a model without noise."""
