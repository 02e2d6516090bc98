"""Hypothesis strategies for a model's parameters, to use in your own tests."""

from numerics.verification.strategies import anywhere, inside, near_boundary

__all__ = ["anywhere", "inside", "near_boundary"]
