"""An event's rate and radius at parameter values, for the lattice and its closure."""

import numpy as np
from sympy import Expr

from numerics.compile.plain import Values, with_magnitude
from numerics.core.arrays import Floats
from numerics.core.tolerances import ROUNDING
from theory.errors import InputError
from theory.model.events import Event
from theory.model.printing import formula


def event_rate(event: Event, values: Values) -> Floats:
    """Return the checked rate at each point."""
    rate = _evaluate(event, "rate", event.rate, values)
    if rate.min() < 0:
        raise InputError(f"The rate of {event.rule} is {rate.min():g}. Choose other values.")
    return rate


def event_radius(event: Event, values: Values) -> Floats | None:
    """Return the checked radius at each point, or None if the event reaches every site."""
    if event.radius is None:
        return None
    radius = _evaluate(event, "radius", event.radius, values)
    if radius.min() < 1:
        raise InputError(
            f"{radius_words(event)} is {radius.min():g}, which reaches no site. Give at least 1."
        )
    return radius


def radius_words(event: Event) -> str:
    """Name an event's radius, as the subject of a message."""
    name = "" if event.radius is None or event.radius.is_number else f", {formula(event.radius)},"
    return f"The radius of {event.rule}{name}"


def _evaluate(event: Event, what: str, expression: Expr, values: Values) -> Floats:
    """Evaluate, and undo rounding near whole numbers: a rate of 0 must not add an event."""
    value, size = with_magnitude(expression, values)
    if not np.isfinite(value).all():
        raise InputError(
            f"The {what} of {event.rule}, {formula(expression)}, is undefined or infinite at "
            "these parameter values. Choose others."
        )
    is_whole = np.isfinite(size) & (abs(value - np.rint(value)) <= ROUNDING * size)
    return np.where(is_whole, np.rint(value), value)
