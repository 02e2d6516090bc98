"""Runs without space: trajectories, random environments and demographic noise."""
