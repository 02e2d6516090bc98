"""Exact results about coexistence: models, and what SymPy derives from them."""

from theory.analysis.equilibria import Equilibrium
from theory.derived.derivation import Derivation
from theory.derived.dispatch import derive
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
