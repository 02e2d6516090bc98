"""Which sets of communities can have stable equilibria at once, with no others."""

from collections.abc import Iterator, Set
from itertools import combinations_with_replacement

import sympy
from sympy import And, Or, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.solver import Decision
from theory.analysis.conditions import all_criteria, feasible_and
from theory.analysis.equilibria import Equilibrium
from theory.derived.proofs.domain import Domain
from theory.derived.proofs.margins import clearly, clearly_not
from theory.errors import NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import communities

Outcome = frozenset[str]

_MAX_SPECIES = 5


def not_ruled_out(
    domain: Domain, known: Set[Outcome], questions: int
) -> Iterator[tuple[Outcome, Decision]]:
    """Yield every outcome, other than those known to happen, that may be possible.

    A set is tried only if all its subsets can be stable together, so one incompatible pair rules
    out many. Each comes with a candidate witness, or with `unknown`.

    Raises:
        NotDerivedError: a condition is missing, or more than `questions` would be needed.
    """
    if len(domain.model.species) > _MAX_SPECIES:
        raise NotDerivedError(f"a proof is tried for up to {_MAX_SPECIES} species")
    domain.require_values(domain.constraints)
    stable = {name: domain.stable(name) for name in map(community_name, communities(domain.model))}
    present = {name: clearly(condition) for name, condition in stable.items()}
    allowance = iter(range(questions))

    def ask(members: Outcome, *absent: str) -> Decision:
        if next(allowance, None) is None:
            raise NotDerivedError(f"it would take more than {questions} questions to the solver")
        parts = [present[name] for name in members] + [clearly_not(stable[x]) for x in absent]
        return domain.solver.settle(And(domain.constraints, *parts))

    level: list[Outcome] = [frozenset()]
    while level:
        larger = [
            members
            for members in _extensions(level, list(stable))
            if any(members <= each for each in known) or ask(members).status != "unsat"
        ]
        for members in level:
            if members and members not in known:
                rivals = [name for name in stable if members | {name} in larger]
                if (found := ask(members, *rivals)).status != "unsat":
                    yield members, found
        level = larger


def _extensions(level: list[Outcome], names: list[str]) -> list[Outcome]:
    """Return the sets with one more member, all of whose subsets are in the level."""
    grown = dict.fromkeys(each | {name} for each in level for name in names if name not in each)
    return [each for each in grown if all(each - {name} in level for name in each)]


def has_one_stable_state(domain: Domain, community: str) -> bool:
    """Tell whether it is proved that a community never has two stable equilibria at once."""
    model, found = domain.derivation.model, domain.derivation.equilibria(community)
    for one, other in combinations_with_replacement(found, 2):
        copies = {root: Symbol(f"another {root}") for root in other.where}
        distinct = Or(*map(sympy.Ne, copies, copies.values())) if one is other else sympy.true
        if distinct is not sympy.false:
            both = _stable_at(model, one) & _stable_at(model, other).xreplace(copies)
            if domain.solver.settle(And(domain.constraints, both, distinct)).status != "unsat":
                return False
    return True


def _stable_at(model: Model, equilibrium: Equilibrium) -> Boolean:
    """Return the condition for feasibility and stability, with the roots left as unknowns."""
    criteria = [criterion.expression for criterion in all_criteria(model, equilibrium)]
    roots = (sympy.Eq(polynomial, 0) for polynomial in equilibrium.where.values())
    return And(*roots, feasible_and(model, equilibrium, criteria))
