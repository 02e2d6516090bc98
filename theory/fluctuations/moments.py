"""The mean of an expression in random variables, as a series in their central moments."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import combinations, combinations_with_replacement, product
from math import comb, factorial, prod
from numbers import Integral

import sympy
from sympy import Expr, Symbol

from theory.errors import InputError, LimitError, SympatryError
from theory.model import Model
from theory.model.discrete import joint_moment
from theory.model.noise import covariance, drawn_together

Names = tuple[str, ...]
"""A product of random variables, with a name repeated for each power."""

DEFAULT_ORDER = 2
MAX_ORDER = 12
MAX_TERMS = 2000


def series_order(model: Model, order: int | None) -> int | None:
    """Return the order of the series that decides a model's outcomes, or None if none does.

    With no `order` given, a series is used only if some variable has no named distribution.
    """
    if order is not None:
        order = check_order(order)
    elif model.structure.unnamed_laws:
        order = DEFAULT_ORDER
    return order if model.random else None


def check_order(order: object) -> int:
    """Return the order of an expansion, or refuse it."""
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 1:
        mend = " Only invasion rates can be exact." if order == "exact" else ""
        raise InputError(f"The order is {order!r}. Give a whole number, 1 or more.{mend}")
    if int(order) > MAX_ORDER:
        raise LimitError(f"Order {order} is past the limit of {MAX_ORDER}. Give a lower one.")
    return int(order)


def expectation(model: Model, expression: Expr, order: int = DEFAULT_ORDER) -> Expr:
    """Return E[g(X)] ≈ Σ_{|k| ≤ order} ∂^k g(μ)/k! * E[(X - μ)^k] (Berkley et al. 2010)."""
    return sympy.Add(*taylor_terms(model, expression, order).values())


def taylor_terms(model: Model, expression: Expr, order: int = DEFAULT_ORDER) -> dict[Names, Expr]:
    """Return the terms of `expectation` by moment: (), ("X", "X"), ("X", "Y") and so on."""
    order = check_order(order)
    names = [name for name in model.random if expression.has(Symbol(name))]
    if (count := comb(len(names) + order, order)) > MAX_TERMS:
        raise LimitError(
            f"Order {order} in {len(names)} random variables has {count:,} terms, past the limit "
            f"of {MAX_TERMS:,}. Give a lower order."
        )
    means = model.random_means

    @cache
    def derivative(by: Names) -> Expr:
        return derivative(by[:-1]).diff(Symbol(by[-1])) if by else expression

    terms: dict[Names, Expr] = {(): expression.xreplace(means)}
    if order > 1:
        require_smooth(expression, names)
    for size in range(2, order + 1):
        for by in combinations_with_replacement(names, size):
            if derivative(by) != 0 and (moment := central_moment(model, by)) != 0:
                ways = prod(map(factorial, Counter(by).values()))
                terms[by] = moment * derivative(by).xreplace(means) / ways
    if any(term.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo) for term in terms.values()):
        raise InputError(
            f"The model has no Taylor series at the mean of {', '.join(names)}. Move the mean "
            "off that singular point."
        )
    return terms


def require_smooth(
    expression: Expr, names: Sequence[str], error: type[SympatryError] = InputError
) -> None:
    """Refuse an expression that has a corner in any of these variables."""
    for corner in expression.atoms(sympy.Min, sympy.Max, sympy.Abs, sympy.Piecewise):
        if inside := [name for name in names if corner.has(Symbol(name))]:
            raise error(
                f"The random variable {inside[0]} is inside min, max or abs, whose corner a "
                "Taylor series cannot see. Use a smooth function, or name a distribution and "
                "ask for exact invasion rates."
            )


@lru_cache(maxsize=4096)
def central_moment(model: Model, names: Names) -> Expr:
    """Return E[Π (X - μ)] over the names. Past the second it needs their distributions."""
    if len(names) < 2:
        return sympy.Integer(not names)
    if len(names) == 2:
        return covariance(model.random, list(dict.fromkeys(names)))[0, -1]
    if unnamed := [name for name in names if model.random[name].distribution is None]:
        raise InputError(
            f"The mean and variance of {unnamed[0]} support an expansion to order 2 at most. "
            'Give order 2, or name its distribution, as in distribution = "gamma".'
        )
    return sympy.Mul(*(_joint_moment(model, group) for group in _independent(model, names)))


def _independent(model: Model, names: Names) -> Iterator[Names]:
    """Split a product into factors that no correlation or table links."""
    left = list(dict.fromkeys(names))
    while left:
        group = [left.pop(0)]
        for member in group:
            linked = (*model.random[member].correlation, *drawn_together(model.random, member))
            group += [name for name in left if name in linked]
            left = [name for name in left if name not in group]
        yield tuple(name for name in names if name in group)


def _joint_moment(model: Model, names: Names) -> Expr:
    if len(names) < 3:
        return central_moment(model, names)
    laws = {model.random[name].distribution for name in names}
    if laws <= {"normal", "lognormal"}:
        return sympy.factor(_gaussian_moment(model, names))
    if laws == {"packets"}:
        return _from_cumulants(names, lambda some: _packet_cumulant(model, some))
    if rows := [law for name in names if (law := model.random[name].discrete)]:
        return joint_moment(rows)
    if len(set(names)) == 1:
        mean, variance = model.random[names[0]].mean, model.random[names[0]].variance
        if laws == {"uniform"}:
            half, odd = divmod(len(names), 2)
            return sympy.S.Zero if odd else (3 * variance) ** half / (len(names) + 1)
        if laws == {"beta"}:
            return _beta_moment(mean, variance, len(names))
        scale = variance / mean
        return _from_cumulants(
            names, lambda some: factorial(len(some) - 1) * mean * scale ** (len(some) - 1)
        )
    other = min(map(str, laws - {"normal", "lognormal"}))
    raise InputError(
        f"{' and '.join(dict.fromkeys(names))} are correlated, and a {other} variable has no "
        "formula for joint moments, so they support order 2 at most. Give order 2, or make them "
        "lognormal."
    )


def _beta_moment(mean: Expr, variance: Expr, order: int) -> Expr:
    """Use Pearson's recurrence m_(k+1) = k*(μ(1 - μ)*m_(k-1) + (1 - 2μ)*m_k)/(a + b + k).

    Here a + b = μ(1 - μ)/variance - 1. It is cleared of that fraction, as the variance may be 0.
    """
    most, before, moment = mean * (1 - mean), sympy.S.One, sympy.S.Zero
    for k in range(1, order):
        step = k * variance / (most + (k - 1) * variance)
        before, moment = moment, sympy.factor(step * (most * before + (1 - 2 * mean) * moment))
    return moment


def _from_cumulants(names: Names, cumulant: Callable[[Names], Expr]) -> Expr:
    """Sum the products of cumulants over the partitions that leave no variable alone."""

    @cache
    def moment(some: Names) -> Expr:
        if not some:
            return sympy.S.One
        counts, total = Counter(some[1:]), sympy.S.Zero
        for taken, ways in _selections(counts):
            if taken:
                others = tuple((counts - Counter(taken)).elements())
                total += ways * cumulant((some[0], *taken)) * moment(others)
        return total

    return moment(names)


def _selections(counts: Counter[str]) -> Iterator[tuple[Names, int]]:
    """Yield each part of a product, with the number of ways to choose it."""
    for powers in product(*(range(count + 1) for count in counts.values())):
        taken = Counter(dict(zip(counts, powers, strict=True)))
        yield tuple(taken.elements()), prod(map(comb, counts.values(), powers))


def _gaussian_moment(model: Model, names: Names) -> Expr:
    """Take the normal variables, and the logarithms of the lognormal ones, as jointly normal."""
    normal = tuple(name for name in names if model.random[name].distribution == "normal")
    counts = Counter(name for name in names if name not in normal)
    mean = {name: model.random[name].mean for name in counts}
    total = sympy.S.Zero
    for taken, ways in _selections(counts):
        pairs = combinations(taken, 2)
        raw = prod(1 + central_moment(model, (a, b)) / (mean[a] * mean[b]) for a, b in pairs)
        # Weighting by a lognormal variable shifts the mean of each normal one.
        shift = {a: sum(central_moment(model, (a, b)) / mean[b] for b in taken) for a in normal}
        sign = (-1) ** (counts.total() - len(taken))
        total += sign * ways * raw * _normal_moment(model, normal, shift)
    return total * prod(mean[name] for name in counts.elements())


def _normal_moment(model: Model, names: Names, mean: dict[str, Expr]) -> Expr:
    """Return E[Π X] by Stein's identity, E[X g] = E[X] E[g] + Σ cov(X, Y) E[∂g/∂Y]."""

    @cache
    def moment(some: Names) -> Expr:
        if not some:
            return sympy.S.One
        first, rest = some[0], some[1:]
        return mean[first] * moment(rest) + sum(
            central_moment(model, (first, other)) * moment(rest[:i] + rest[i + 1 :])
            for i, other in enumerate(rest)
        )

    return moment(names)


def _packet_cumulant(model: Model, names: Names) -> Expr:
    """Each of P packets covers a site with chance p and adds 1/(P p). Shared ones add to all."""
    assert model.coast is not None
    p = sympy.Rational(model.coast.width, model.coast.sites)
    if p == 1:
        return sympy.S.Zero
    count = {name: (1 / p - 1) / model.random[name].variance for name in names}
    # Windows are intervals, so all of them share as much as the pair that shares least.
    shared = [
        central_moment(model, (a, b)) * count[a] * count[b] / (1 / p - 1)
        for a, b in combinations(count, 2)
    ]
    chance = sympy.Dummy()
    bernoulli: Expr = chance
    for _ in names[1:]:
        bernoulli = sympy.expand(chance * (1 - chance) * bernoulli.diff(chance))
    packets = sympy.Min(*(shared or count.values()))
    return packets * bernoulli.subs(chance, p) / prod(count[name] * p for name in names)
