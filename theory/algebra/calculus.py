"""Derivatives over the reals, and a model's equations on one face of its state space."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from theory.model import Model
from theory.model.terms import is_defined


class _Power(sympy.Function):
    """b^e with derivative e*b^(e - 1). SymPy's own e*b^e/b is 0/0 where a state is absent."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        if argindex == 1:
            return exponent * _Power(base, exponent - 1)
        return self * sympy.log(base)


class _Abs(sympy.Function):
    """|x| for real x. SymPy's own takes plain symbols to be complex."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.sign(self.args[0])


def differentiate(expression: Expr, symbol: Symbol) -> Expr:
    """Return the derivative of an expression whose symbols are all real."""
    if not expression.has(symbol):
        return sympy.S.Zero
    real = expression.replace(
        lambda node: node.is_Pow and not node.exp.is_number and node.base.has(symbol),
        lambda node: _Power(*node.args),
    ).replace(lambda node: node.func is sympy.Abs and node.has(symbol), lambda x: _Abs(*x.args))
    slope = real.diff(symbol).replace(_Power, sympy.Pow).replace(_Abs, sympy.Abs)
    return merge_powers(slope, symbol)


def merge_powers(expression: Expr, x: Symbol) -> Expr:
    """Write x*(x/K)^(e - 1) as K*(x/K)^e, which is 0 at x = 0 and not 0 times infinity."""

    def is_root(node: Expr) -> bool:
        return node.is_Pow and not node.exp.is_Integer and x in sympy.Mul.make_args(node.base)

    def times_x(node: Expr) -> Expr:
        if node.is_Add and node.find(is_root):
            return sympy.Add(*map(times_x, node.args))
        parts = sympy.Mul.make_args(node)
        for place, part in enumerate(parts):
            rest = sympy.Mul(*parts[:place], *parts[place + 1 :])
            if is_root(part) and (part.exp + 1).count_ops() <= part.exp.count_ops():
                return rest * part.base ** (part.exp + 1) * (x / part.base)
            if part.is_Add and part.find(is_root):
                return rest * times_x(part)
        return x * node

    if not expression.find(is_root):
        return expression
    return expression.replace(lambda node: node.is_Mul and x in node.args, lambda m: times_x(m / x))


def jacobian(expressions: Iterable[Expr], symbols: Sequence[Symbol]) -> sympy.ImmutableMatrix:
    """Return the matrix of ∂f_i/∂x_j."""
    return sympy.ImmutableMatrix([[differentiate(f, x) for x in symbols] for f in expressions])


def symbols_of(names: Iterable[str]) -> tuple[Symbol, ...]:
    """Return the symbols that a model uses for these names."""
    return tuple(Symbol(name) for name in names)


def present_states(model: Model, community: Sequence[str]) -> tuple[str, ...]:
    """Return the states of the community's species and of the environment, in model order."""
    absent = {s for name, states in model.species.items() if name not in community for s in states}
    return tuple(state for state in model.states if state not in absent)


def absence(model: Model, community: Sequence[str]) -> dict[Symbol, Expr]:
    """Return the substitution that sets every state outside the community to zero."""
    present = present_states(model, community)
    return {Symbol(state): sympy.S.Zero for state in model.states if state not in present}


def change(model: Model, state: str) -> Expr:
    """Return what vanishes at an equilibrium: f for a flow, f - x for a map."""
    equation = model.equations[state]
    return equation if model.kind == "flow" else equation - Symbol(state)


def substitute(expression: sympy.Basic, values: Mapping[Symbol, Expr]) -> sympy.Basic:
    """Substitute all values at once. Where the result is undefined it holds NaN.

    That includes a derivative on the kink of min, max or abs, where SymPy gives the mean slope.
    """
    kink = sympy.Dummy()
    try:
        steps = expression.atoms(sympy.Heaviside, sympy.sign)
        kinks = {step: kink for step in steps if step.args[0].xreplace(values) == 0}
        result = expression.xreplace({**values, **kinks})
        result = result.replace(_is_positive_power_of_zero, lambda _: sympy.S.Zero)
        return result.xreplace({kink: sympy.nan})
    except (ValueError, TypeError):  # Min, Max and Heaviside refuse NaN
        return sympy.nan


def _is_positive_power_of_zero(node: sympy.Basic) -> bool:
    """SymPy leaves 0^p alone, not knowing that p > 0. `theory.faces` refuses a signed p."""
    if not (node.is_Pow and node.base == 0):
        return False
    assumed = {symbol: sympy.Dummy(positive=True) for symbol in node.exp.free_symbols}
    return bool(node.exp.xreplace(assumed).is_positive)


def per_capita(expression: Expr, state: Symbol) -> Expr | None:
    """Return expression/state if every term holds the state as a factor, else None."""
    if expression == 0:
        return expression
    if expression.is_Add:
        terms = [per_capita(term, state) for term in expression.args]
        return None if None in terms else sympy.Add(*terms)
    if expression.is_Mul:
        for index, factor in enumerate(expression.args):
            if (rest := per_capita(factor, state)) is not None:
                return sympy.Mul(*expression.args[:index], rest, *expression.args[index + 1 :])
        return None
    base, exponent = expression.as_base_exp()
    if base == state and exponent.is_number and exponent >= 1:
        return state ** (exponent - 1)
    return None


def log_of_exponential(model: Model, multiplier: Expr) -> Expr | None:
    """Return g + log(c) for c*exp(g) where c is plainly positive, and otherwise None."""
    factors = sympy.Mul.make_args(multiplier)
    exponents = [factor.args[0] for factor in factors if isinstance(factor, sympy.exp)]
    rest = sympy.Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp)))
    unsigned = symbols_of(name for name, each in model.parameters.items() if not each.signed)
    assumed = {symbol: sympy.Dummy(positive=True) for symbol in unsigned}
    if exponents and rest.xreplace(assumed).is_positive:
        return sympy.Add(*exponents, sympy.log(rest))
    return None


def stays_absent(model: Model, species: str) -> bool:
    """Tell whether a species that is absent stays so: no immigration, no mutation into it."""
    others = [name for name in model.species if name != species]
    zero = absence(model, others)
    rates = [substitute(model.equations[state], zero) for state in model.species[species]]
    return all(map(_vanishes, rates))


@lru_cache(maxsize=64)
def living_resources(model: Model) -> tuple[str, ...]:
    """Return the states in no species that, like a species, do not arise once they are absent."""
    living = [state for state in model.environment if state not in model.traits]
    while True:
        zero = dict.fromkeys(symbols_of(living), sympy.S.Zero)
        staying = [s for s in living if _vanishes(substitute(model.equations[s], zero))]
        if staying == living:
            return tuple(living)
        living = staying


def _vanishes(rate: Expr) -> bool:
    return rate == 0 or not is_defined(rate) or sympy.expand(rate) == 0


def positive_parameters(model: Model) -> set[Symbol]:
    """Return the parameters that cannot be negative. Derivations take them to be positive."""
    return {Symbol(name) for name, parameter in model.parameters.items() if not parameter.signed}
