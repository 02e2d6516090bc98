"""The model language: expressions, events, the immutable Model and its file format."""

from theory.model.constraints import Constraint
from theory.model.events import Event
from theory.model.model import Model, ModelLike, as_model, positive_parameters
from theory.model.names import community_name
from theory.model.parameters import Parameter, given_values
from theory.model.printing import formula, latex
from theory.model.rationals import exact
from theory.model.text import read_text
from theory.model.totals import Total

__all__ = [
    "Constraint",
    "Event",
    "Model",
    "ModelLike",
    "Parameter",
    "Total",
    "as_model",
    "community_name",
    "exact",
    "formula",
    "given_values",
    "latex",
    "positive_parameters",
    "read_text",
]
