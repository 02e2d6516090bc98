"""Formulas as a paper would print them: in named groups, with the meaning of each clause."""
