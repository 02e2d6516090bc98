"""Invasion rates and thresholds as Taylor series in one parameter."""
