"""One species' mean growth as E and C are let vary, over nodes or over a sample."""

from collections.abc import Mapping

import numpy as np
from sympy import Dummy, Expr, Symbol

from numerics.compile.plain import Values, evaluate
from numerics.core.arrays import Floats, Integers
from numerics.solvers.laws import Nodes, independent
from numerics.solvers.means import Laws, mean
from theory.derived.mechanisms import partition
from theory.errors import InputError
from theory.fluctuations.responses import Responses
from theory.model import formula


def columns_of(meanings: Mapping[Dummy, Expr], scope: Values, law: Nodes) -> Nodes:
    """Return the law of the placeholders, from that of the variables."""
    columns = {}
    for placeholder, meaning in meanings.items():
        column = np.broadcast_to(evaluate(meaning, {**scope, **law[0]}), law[1].shape)
        if not np.isfinite(column).all():
            raise InputError(
                f"{placeholder.name} = {formula(meaning)} is not finite everywhere, as a logarithm "
                "is not at a site with no settlers. Name one that is, such as S/N for log(S/N)."
            )
        columns[label(placeholder)] = column
    return columns, law[1]


def label(placeholder: Dummy) -> str:
    """Return a name that no model can use."""
    return f"#{placeholder.dummy_index}"


def _summary(
    split: Responses, scope: Values, e: Nodes, c: Nodes, apart: Nodes, joint: Nodes
) -> Floats:
    """Return the five terms and then cov(E, C), which is NaN unless there is one of each."""
    meanings = {**split.environment, **split.competition}
    growth = split.growth.xreplace({k: Symbol(label(k)) for k in meanings})
    mean_e, mean_c = ({name: x @ law[1] for name, x in law[0].items()} for law in (e, c))
    base, pairs = {**scope, **mean_e, **mean_c}, columns_of(meanings, scope, joint)
    neither = float(evaluate(growth, base))
    only_e, only_c, both = (mean(growth, base, law) for law in (e, c, apart))
    terms = partition(neither, only_e, only_c, both, mean(split.whole, scope, joint))
    covariance = np.nan
    if len(mean_e) == len(mean_c) == 1:
        x, y = (column - column @ pairs[1] for column in pairs[0].values())
        covariance = float((x * y) @ pairs[1])
    return np.array([*terms.values(), covariance])


def over_nodes(split: Responses, scope: Values, laws: Laws, level: int) -> Floats:
    """Return the terms and the covariance by sums or quadrature."""
    e, c = (
        columns_of(meanings, scope, laws.of(meanings.values(), level))
        for meanings in (split.environment, split.competition)
    )
    joint = laws.of([*split.environment.values(), *split.competition.values()], level)
    return _summary(split, scope, e, c, independent(e, c), joint)


def over_sample(
    split: Responses, scope: Values, sample: Mapping[str, Floats], shuffle: Integers
) -> Floats:
    """Return the terms and the covariance of a sample. Shuffling E removes its tie to C."""
    joint = (dict(sample), np.full(len(shuffle), 1 / len(shuffle)))
    e, c = (columns_of(each, scope, joint) for each in (split.environment, split.competition))
    apart = ({name: column[shuffle] for name, column in e[0].items()} | c[0], joint[1])
    return _summary(split, scope, e, c, apart, joint)
