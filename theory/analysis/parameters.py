"""The parameter values for which derived results hold."""

from theory.algebra.domain import Domain
from theory.algebra.inequalities import Region
from theory.model import Model, positive_parameters


def parameter_domain(model: Model) -> Domain:
    """Return where the model's parameters are positive and strictly inside their constraints."""
    positive = positive_parameters(model)
    limits = tuple(constraint.expression for constraint in model.parameter_constraints)
    # Constraints that leave no interior, as a >= b with b >= a, would prove anything.
    has_interior = Region(Domain(positive), limits).simplify(limits) is not None
    return Domain(positive, limits if has_interior else ())
