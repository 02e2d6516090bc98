"""Fit a model to time series, and carry its uncertainty to the outcome."""
