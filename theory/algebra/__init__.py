"""Exact calculus, polynomials, roots and proofs of signs."""
