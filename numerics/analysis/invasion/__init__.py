"""Invasion rates and thresholds."""
