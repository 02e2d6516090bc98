"""Exact results about coexistence: models, and what SymPy derives from them."""

from theory.derivation import Derivation
from theory.dispatch import derive
from theory.equilibria import Equilibrium
from theory.errors import (
    ExpansionWarning,
    InputError,
    LimitError,
    ModelError,
    NotDerivedError,
    SympatryError,
)
from theory.model import Model, formula, latex

__all__ = [
    "Derivation",
    "Equilibrium",
    "ExpansionWarning",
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
