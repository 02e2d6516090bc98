"""Refuse a sweep that leaves the values a model allows."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from numerics.compile.plain import evaluate
from numerics.core.axes import Axes, all_values
from numerics.core.tolerances import ROUNDING
from theory.errors import InputError
from theory.model import Model, exact
from theory.model.constraints import check_constraints


def check_axes(model: Model, axes: Axes, fixed: Mapping[str, float]) -> None:
    """Refuse an axis that breaks a constraint by itself, and fixed values that break one."""
    values: dict[str, Any] = all_values(model, fixed) | axes
    for name, value in values.items():
        if np.min(value) < 0 and not model.parameters[name].signed:
            raise InputError(
                f"{name} = {np.min(value):g} is negative, and {name} is non-negative. Use values "
                "from 0 up, or give it a range with a negative end in the model file."
            )
    held = {name: exact(value) for name, value in values.items() if name not in axes}
    check_constraints(model.parameter_constraints, held)
    for constraint, name in itertools.product(model.parameter_constraints, axes):
        expression = _signed_part(model, constraint.expression)
        if [symbol.name for symbol in expression.free_symbols] == [name]:
            broken = axes[name][evaluate(expression, axes) < -ROUNDING]
            if broken.size:
                raise InputError(
                    f"Axis {name} breaks the constraint {constraint.text} from {broken.min():g} "
                    f"to {broken.max():g}. Shorten the axis."
                )


def _signed_part(model: Model, expression: sympy.Expr) -> sympy.Expr:
    """Drop factors that are non-negative parameters, so that c*(1 - f) constrains f alone."""
    factors = sympy.Mul.make_args(sympy.factor_terms(expression))
    return sympy.Mul(*(f for f in factors if not f.is_Symbol or model.parameters[f.name].signed))
