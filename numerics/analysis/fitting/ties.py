"""A model's totals in a fit: those that tie the starts, and those that the starts give."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from numpy.typing import NDArray

from numerics.compile.plain import evaluator
from numerics.core.arrays import Floats
from theory.algebra.calculus import jacobian, symbols_of
from theory.analysis.totals import solve_totals, unknown_total
from theory.errors import InputError
from theory.model import Model, Total


def follows_start(model: Model, total: Total) -> bool:
    """Tell whether a total is whatever the start makes it, so that the data may set it."""
    if model.events or not total.conserved:
        return False
    sides = (*model.equations.values(), *model.pulse.values())
    unused = not any(side.has(total.value) for side in sides)
    return total.implied or (total.value.is_Symbol and unused)


def with_fitted_totals(model: Model, tied: Sequence[Total], start: Mapping[str, float]) -> Model:
    """Return the model with the values that a fitted start gives its other totals."""
    loose = [total for total in model.totals if total not in tied]
    point = {sympy.Symbol(name): value for name, value in (model.values() | dict(start)).items()}
    named = {t.value: float(t.expression.xreplace(point)) for t in loose if not t.implied}
    model = model.with_values(named)
    if len(named) < len(loose) or unknown_total(model):
        stated = {state for total in tied for state in total.weights}
        return model.with_start({k: v for k, v in start.items() if k not in stated})
    return model


class Ties:
    """The starts of one series that follow from the totals, the parameters and the other starts.

    It takes the largest fitted start of each total out of `fitted`, and lowers the first guesses
    in `start` until they leave room for it.
    """

    def __init__(
        self,
        model: Model,
        totals: Sequence[Total],
        values: Floats,
        start: Floats,
        fitted: NDArray[np.bool_],
    ) -> None:
        self._names = [*model.parameters, *model.states]
        order = [model.states[place] for place in np.argsort(-start) if fitted[place]]
        self._formulas = solve_totals(totals, order, model.states)
        self.places = np.array([model.states.index(x.name) for x in self._formulas], np.int64)
        self._slopes = list(jacobian(self._formulas.values(), symbols_of(self._names)))
        for _ in range(60):
            if (self.complete(values, start)[self.places] >= 0).all():
                break
            start[fitted] *= 0.8
        else:
            raise InputError(f"The starts that are held break {totals[0].text}. Hold others.")
        fitted[self.places] = False

    def _evaluate(self, formulas: Sequence[sympy.Expr], values: Floats, start: Floats) -> Floats:
        point = dict(zip(self._names, [*values, *start], strict=True))
        return np.array(evaluator(*formulas)(point), float)

    def complete(self, values: Floats, start: Floats) -> Floats:
        """Return the start with the tied states at their values."""
        whole = start.copy()
        whole[self.places] = self._evaluate(list(self._formulas.values()), values, start)
        return whole

    def slopes(self, values: Floats, start: Floats) -> Floats:
        """Return each tied start's derivatives in the parameters and then the starts."""
        return self._evaluate(self._slopes, values, start).reshape(-1, len(self._names))
