"""From many true inequalities, a few short ones that say as much."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.inequalities import Region
from theory.algebra.solver import implies
from theory.analysis.parameters import parameter_domain
from theory.derived.short.facts import Fact, Rank
from theory.derived.short.groups import Groups, factored, size
from theory.derived.short.trials import Trials

_STEPS = 40_000
_MAX_NAMES = 8  # with more, z3 seldom ends within its steps
_MAX_SIZE = 250  # a longer inequality is kept as it came, and proves nothing
_BARE_NAME = 4  # "K > 0" says less than what K is
_NAMED_STATE = 2
_GROUP = 0.1  # of two forms that are as long, the one without groups is plainer
_PRODUCT = 2  # the sign of a product hides two cases
_FRACTION = 2.5


class Selection:
    """Proofs among facts, where each of `known` is positive.

    `roots` gives the three coefficients of the quadratic that each root symbol solves.
    """

    def __init__(
        self,
        groups: Groups,
        roots: Mapping[Symbol, Sequence[Expr]] | None = None,
        known: Sequence[Expr] = (),
    ) -> None:
        quadratics = (roots or {}).items()
        self._groups, self._known, self._trials = groups, known, Trials(quadratics)
        self._zero = [c + b * x + a * x**2 for x, (c, b, a) in quadratics]
        self._domain = parameter_domain(groups.model)
        self._short: dict[Fact, Expr] = {}
        self._signs: dict[tuple[Expr, ...], int | None] = {}

    def _seen(self, value: Expr, given: Sequence[Expr]) -> set[int]:
        return self._trials.signs(value, [*given, *self._known, *self._domain.limits])

    def _sign(self, value: Expr, given: Sequence[Expr]) -> int | None:
        """Return the sign that is quickly proved, from no premise if none is needed."""
        if value.is_Rational:
            return int(sympy.sign(value))
        if (key := (value, *given)) not in self._signs:
            sign = self._sign(value, []) if given else None
            if sign is None and len(self._seen(value, given)) < 2:
                region = Region(self._domain, key, zero=self._zero, known=self._known)
                sign = region.sign(value, given=given)
            self._signs[key] = sign
        return self._signs[key]

    def follows(self, claim: Fact, given: Iterable[Fact]) -> bool:
        """Tell whether a fact is proved from others: by signs, or by z3 in the groups."""
        facts = [fact for fact in given if not is_long(fact)]
        values = [fact.value for fact in facts]
        if is_long(claim) or -1 in self._seen(claim.value, values):
            return False
        if self._sign(claim.value, values) == 1:
            return True
        raw = [claim.value, *values]
        short = [self._in_groups(fact) for fact in (claim, *facts)]
        return any(self._solver_proves(*each) for each in dict.fromkeys(map(tuple, (short, raw))))

    def refutes(self, claim: Fact, given: Iterable[Fact]) -> bool:
        """Tell whether a fact is proved false where the others hold."""
        return self.follows(replace(claim, value=-claim.value, form=-claim.form), given)

    def _in_groups(self, fact: Fact) -> Expr:
        if fact not in self._short:
            self._short[fact] = self.shortest(replace(fact, form=fact.value), []).form
        return self._short[fact]

    def _solver_proves(self, claim: Expr, *given: Expr) -> bool:
        """Ask z3, to which each group is a variable of which only the sign is known."""
        names = set().union(*(each.free_symbols for each in (claim, *self._zero)))
        most, positives = _MAX_NAMES + 3 * len(self._zero), []
        if len(names) > most:
            return False
        for each in sorted([*given, *self._known], key=lambda x: len(x.free_symbols - names)):
            if len(names | each.free_symbols) <= max(_MAX_NAMES, len(names)):
                names |= each.free_symbols
                positives.append(each)
        positives += [limit for limit in self._domain.limits if limit.free_symbols & names]
        positives += sympy.ordered(names & self._domain.positive)
        for group in sympy.ordered(names & self._groups.named.keys()):
            value = self._groups.expand(group)
            positives.append(group * (self._sign(value, []) or sympy.nan))
        premises: list[Boolean] = [each > 0 for each in positives if each is not sympy.nan]
        premises += [sympy.Eq(each, 0) for each in self._zero]
        return implies(premises, claim > 0, steps=_STEPS)

    def fewest(self, facts: Iterable[Fact]) -> list[Fact]:
        """Drop each fact that those left imply, beginning with the least telling."""
        kept = sorted(dict.fromkeys(facts), key=lambda fact: (fact.rank, size(fact.value)))
        for fact in kept[::-1]:
            others = [other for other in kept if other != fact]
            if fact.rank == Rank.BREAK_EVEN:  # it lets the rest be written in R*
                others = [other for other in others if other.rank == fact.rank]
            if self.follows(fact, others):
                kept.remove(fact)
        return kept

    def written(self, facts: Sequence[Fact]) -> list[Fact]:
        """Shorten each fact in turn, given the others as they then stand."""
        current = list(facts)
        for place in reversed(range(len(current))):
            current[place] = self.shortest(current[place], current[:place] + current[place + 1 :])
        for fact in current[::-1]:  # in its short form a fact may plainly follow
            others = [each.value for each in current if each is not fact and not is_long(each)]
            droppable = fact.rank != Rank.BREAK_EVEN and not is_long(fact)
            if droppable and self._sign(fact.value, others) == 1:
                current.remove(fact)
        return current

    def exchanged(self, facts: Sequence[Fact], true: Sequence[Fact]) -> list[Fact]:
        """Put in a fact's place one that is known to hold, is much shorter, and implies it."""
        current = list(facts)
        for place, fact in enumerate(facts):
            others = current[:place] + current[place + 1 :]
            for other in true:
                if 2 * size(other.form) < size(fact.form) and self.follows(fact, [other, *others]):
                    current[place] = replace(fact, value=other.value, form=other.form)
                    break
        return current

    def shortest(self, fact: Fact, given: Sequence[Fact]) -> Fact:
        """Return the shortest form with the fact's sign, less the factors whose sign is proved."""
        if is_long(fact):
            return fact
        groups, values = self._groups, [each.value for each in given if not is_long(each)]
        reduced = factored(self._unsigned_part(factored(fact.value), values))
        forms = dict.fromkeys([*groups.forms(reduced), factored(fact.form), fact.form])
        form = min((self._unsigned_part(each, values) for each in forms), key=self._length)
        form = form.primitive()[1] if form.is_Add else form
        return replace(fact, value=groups.expand(form), form=form)

    def _length(self, form: Expr) -> float:
        named = form.free_symbols & self._groups.named.keys()
        nested = sum(g.formula.has(*self._groups.named) for g in self._groups.used_in([form]))
        bare = sum(part in named for part in sympy.Mul.make_args(form))
        fractions = sum(1 for power in form.atoms(sympy.Pow) if power.exp.is_negative)
        is_product = sum(part.is_Add for part in sympy.Mul.make_args(form)) > 1
        names = _GROUP * len(named) + _BARE_NAME * bare + _NAMED_STATE * nested
        return size(form) + names + _FRACTION * fractions + _PRODUCT * is_product

    def _unsigned_part(self, form: Expr, given: Sequence[Expr]) -> Expr:
        parts = [part.as_base_exp() for part in sympy.Mul.make_args(form)]
        bases = [b if power.is_Integer else b**power for b, power in parts if not power.is_even]
        values = [self._groups.expand(base) for base in bases]
        signs = [self._sign(value, given) for value in values]
        if all(signs):
            return form
        return sympy.Mul(*(sign or base for sign, base in zip(signs, bases, strict=True)))


def is_long(fact: Fact) -> bool:
    """Tell whether a fact is too long to multiply out."""
    return size(fact.value) > _MAX_SIZE
