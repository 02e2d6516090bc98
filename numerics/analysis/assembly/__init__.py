"""Outcomes over random draws of parameters."""
