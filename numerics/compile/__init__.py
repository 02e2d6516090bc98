"""A model lowered to source code."""
