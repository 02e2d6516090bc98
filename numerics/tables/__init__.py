"""Tables of matrices and of parameter points, and tables of results."""

from theory.model.tables.tables import read_table

__all__ = ["read_table"]
