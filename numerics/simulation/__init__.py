"""Run a model forward in time."""
