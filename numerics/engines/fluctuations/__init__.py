"""Invasion rates and outcomes of a model with random variables."""
