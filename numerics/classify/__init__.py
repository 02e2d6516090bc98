"""Outcomes at points and on grids."""

from numerics.classify.compiled import Classifier
from numerics.classify.dispatch import classifier
from numerics.classify.results import (
    Answer,
    Attractor,
    FixedPoint,
    InvasionRate,
    Outcomes,
    Regime,
    Verdict,
)

__all__ = [
    "Answer",
    "Attractor",
    "Classifier",
    "FixedPoint",
    "InvasionRate",
    "Outcomes",
    "Regime",
    "Verdict",
    "classifier",
]
