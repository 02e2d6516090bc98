"""Users' claims about parameters: their truth at a point, and the search for a counterexample."""

from numerics.verification.report import ClaimResult

__all__ = ["ClaimResult"]
