"""Which individuals a pulse keeps or moves, for a process on whole numbers of them."""

import sympy
from sympy import Expr, ImmutableMatrix, Symbol

from theory.algebra.calculus import symbols_of
from theory.analysis.reactions import SIZE, in_counts
from theory.model import Model
from theory.model.terms import summands


def pulse_shares(model: Model) -> ImmutableMatrix:
    """Return, in counts, the factor of state j (a column) in the pulse of state i (a row).

    Where a column's shares sum to at most 1, they are the chances that an individual of j is in i
    after the pulse. Terms that have no state as a factor are left out. So are the states of a
    fixed sum that has such a term, as chance would change the sum.
    """
    states = symbols_of(model.states)
    terms = {x: summands(model.pulse.get(x.name, x)) for x in states}
    shares, unshared = sympy.zeros(len(states)), set()
    for row, state in enumerate(states):
        for term in terms[state]:
            if (source := _source(term, state, terms)) is not None:
                shares[row, states.index(source)] += in_counts(model, term / source) / SIZE
            elif term != 0:
                unshared.add(state.name)
    for total in model.totals:
        if unshared & total.weights.keys():
            for name in total.weights:
                shares[model.states.index(name), :] *= 0
    return ImmutableMatrix(shares)


def _source(term: Expr, state: Symbol, terms: dict[Symbol, list[Expr]]) -> Symbol | None:
    """Return the factor of a term that loses it, or else the term's own state, or else any."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
    factors = [base for base, n in powers if base in terms and n.is_Integer and n > 0]
    return min(factors, key=lambda x: (-term not in terms[x], x != state, x.name), default=None)
