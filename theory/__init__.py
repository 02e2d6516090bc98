"""Exact results about coexistence: models, and what SymPy derives from them."""

from theory.derivation import Derivation, derive
from theory.equilibria import Equilibrium
from theory.errors import InputError, LimitError, ModelError, NotDerivedError, SympatryError
from theory.model import Model, formula, latex

__all__ = [
    "Derivation",
    "Equilibrium",
    "InputError",
    "LimitError",
    "Model",
    "ModelError",
    "NotDerivedError",
    "SympatryError",
    "derive",
    "formula",
    "latex",
]
