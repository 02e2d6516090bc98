"""What a cross-check is given, and what it says about one parameter point."""

from dataclasses import dataclass
from typing import Literal

from numerics.classify import Classifier
from theory import Derivation, Model


@dataclass(frozen=True)
class Subject:
    """A model, which is taken as the truth, and the results that are on trial."""

    model: Model
    facts: Derivation
    classify: Classifier


@dataclass(frozen=True)
class Finding:
    """The result of one comparison. One that is too close to call is never `passed`."""

    status: Literal["passed", "failed", "inconclusive"]
    detail: str = ""
