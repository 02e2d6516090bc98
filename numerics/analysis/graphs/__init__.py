"""Invasion graphs and permanence."""
