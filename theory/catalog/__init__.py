"""The papers' models and some classics. Load one with `Model.load(name)`."""

from theory.catalog.families import facilitation
from theory.model.files import catalog_names as names

__all__ = ["facilitation", "names"]
