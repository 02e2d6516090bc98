"""Exact results about models with random variables."""
