"""Which sets of communities can have stable equilibria at once, with no others."""

from collections.abc import Iterator, Set
from itertools import combinations_with_replacement

import sympy
from sympy import And, Or, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.budget import within
from theory.algebra.roots import at_some_root
from theory.algebra.solver import Decision
from theory.analysis.cases import alternatives
from theory.analysis.conditions import all_criteria, feasible_and
from theory.analysis.equilibria import Equilibrium
from theory.derived.derivation import Derivation
from theory.derived.proofs.domain import Domain
from theory.derived.proofs.margins import clearly, clearly_not
from theory.errors import NotDerivedError
from theory.model import community_name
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
    facts = domain.derivation
    stable = {
        community_name(group): Or(*(_stable_at(facts, at) for at in facts.equilibria(*group)))
        for group in communities(domain.model)
    }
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
    facts = domain.derivation
    for one, other in combinations_with_replacement(facts.equilibria(community), 2):
        if one is not other:
            both = _stable_at(facts, one) & _stable_at(facts, other)
        elif one.where:
            copies = {root: Symbol(f"another {root}") for root in one.where}
            roots = (sympy.Eq(polynomial, 0) for polynomial in one.where.values())
            first = And(*roots, _at_its_roots(facts, one))
            both = first & first.xreplace(copies) & Or(*map(sympy.Ne, copies, copies.values()))
        else:
            continue
        if domain.solver.settle(domain.constraints & both).status != "unsat":
            return False
    return True


def _stable_at(facts: Derivation, equilibrium: Equilibrium) -> Boolean:
    """Return the stable condition with its roots kept: without them it is harder to refute."""
    derived = facts.stable_condition(equilibrium)  # it refuses a neutral equilibrium
    if not equilibrium.where:
        return derived
    return at_some_root(equilibrium.where, _at_its_roots(facts, equilibrium))


def _at_its_roots(facts: Derivation, equilibrium: Equilibrium) -> Boolean:
    """Return the condition for feasibility and stability, in the equilibrium's root symbols."""
    criteria = [each.expression for each in all_criteria(facts.model, equilibrium)]
    ways = alternatives(equilibrium.case, criteria)
    return within(
        facts.budget, lambda: Or(*(feasible_and(facts.model, equilibrium, way) for way in ways))
    )
