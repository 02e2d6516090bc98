"""`outcomes(model)`: what can happen at any allowed values, and whether that is all."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from numerics.analysis.witnesses import Witnesses
from numerics.core.random import generator
from numerics.parallel import checked_seed
from numerics.results.result import Provenance, Result
from numerics.results.words import outcome_words
from theory.algebra.solver import DEFAULT_STEPS
from theory.derived.derivation import DEFAULT_BUDGET
from theory.derived.proofs.domain import Domain
from theory.derived.proofs.outcomes import has_one_stable_state, not_ruled_out
from theory.errors import InputError, NotDerivedError, as_clause
from theory.model import ModelLike, as_model, given_values
from theory.model.constraints import check_constraints
from theory.model.parameters import read_value
from theory.model.structure import NO_NOISE, NO_PERIODS

_QUESTIONS = 600
_FIRST_POINTS, _MORE_POINTS = 2**12, 2**20
_MAX_EFFORT = 1e3


@dataclass(frozen=True, repr=False)
class PossibleOutcomes(Result):
    """The sets of communities that can have stable equilibria at once, with no others.

    Attributes:
        witnesses: For each outcome, every parameter's value at a point where the classifier
            gives it.
        complete: Whether it is proved that no other outcome of equilibria is possible.
        alternative_states: True if an outcome has several communities, False if it is proved
            that two equilibria are never stable at once, and otherwise None.
        unsettled: Outcomes that were neither found nor ruled out. If the solver could not try
            them all, there may be more.
        reason: Why the list is not proved complete.
    """

    witnesses: Mapping[str, Mapping[str, float]]
    complete: bool
    alternative_states: bool | None
    unsettled: tuple[str, ...] = ()
    reason: str = ""
    provenance: Provenance = field(kw_only=True, compare=False)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes that were found, such as "a+b" and "a|b"."""
        return tuple(self.witnesses)

    @property
    def verdict(self) -> str:
        """Whether the list is complete, in words."""
        if not self.complete:
            return f"Not proved complete: {self.reason}."
        proved = "Proved complete: no other outcome of equilibria is possible."
        if self.alternative_states is False:
            return f"{proved} There are never alternative stable states."
        if self.alternative_states is None:
            return f"{proved} One community may still have several stable equilibria."
        return proved

    @property
    def scope(self) -> str:
        """What the list speaks of."""
        held = ", ".join(f"{name} = {x:.15g}" for name, x in self.provenance.values.items())
        return (
            "It covers stable equilibria at all values that the signs and constraints allow"
            f"{held and f', with {held}'}, in or out of the ranges. It leaves out cycles, and "
            "boundaries such as a rate of exactly 0."
        )

    def to_json(self) -> dict[str, Any]:
        """Return the document that `sympatry outcomes --json` prints."""
        return {
            "outcomes": [{"outcome": k, "witness": dict(v)} for k, v in self.witnesses.items()],
            "complete": self.complete,
            "alternative_states": self.alternative_states,
            "unsettled": list(self.unsettled),
            "reason": self.reason,
            "scope": self.scope,
        }

    def __repr__(self) -> str:
        lines = [] if self.witnesses else ["No stable equilibrium was found."]
        for outcome, witness in self.witnesses.items():
            point = ", ".join(f"{name} = {value:.15g}" for name, value in witness.items())
            lines += [f"{outcome}: {outcome_words(outcome)}", f"    at {point or 'any values'}"]
        return "\n".join([*lines, "", self.verdict, self.scope])


def outcomes(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    effort: float = 1.0,
    budget: float = DEFAULT_BUDGET,
    seed: int | None = 0,
    **named: float,
) -> PossibleOutcomes:
    """List every outcome of equilibria that can happen at any allowed values.

    The classifier finds and confirms a witness of each. The solver z3 then finds the rest, or
    proves from the derived conditions that there are no more (Jovanović and de Moura 2012).

    Args:
        model: A model, a catalog name or a path. It has no random variables.
        values: Parameters to hold fixed, by name. They may also be given as keywords. All others
            are free, whatever their ranges.
        effort: Scales the points drawn, and the solver's questions and steps.
        budget: The CPU seconds allowed for each step of the derivation.
        seed: Seeds the points. None draws one.

    Returns:
        The outcomes with their witnesses, and whether the list is proved `complete`.

    >>> import sympatry
    >>> found = sympatry.outcomes("lotka-volterra")
    >>> found.outcomes, found.complete
    (('N1', 'N2', 'N1+N2', 'N1|N2'), True)
    """
    model, seed, given = as_model(model), checked_seed(seed), given_values(values, named)
    model.structure.require("Listing the outcomes of equilibria", NO_NOISE, NO_PERIODS)
    model.require_parameters(*given)
    if not 0 < effort <= _MAX_EFFORT:
        raise InputError(f"The effort is {effort}. Give a positive number, up to 1000.")
    held = {name: read_value(name, model.parameters[name], x) for name, x in given.items()}
    check_constraints(model.parameter_constraints, held)
    domain = Domain(model, held, round(DEFAULT_STEPS * max(effort, 1)), budget)
    search = Witnesses(model, {name: float(x) for name, x in held.items()}, generator(seed))
    search.sample(_FIRST_POINTS)
    open_, reason = _ask_solver(domain, search, round(_QUESTIONS * effort))
    if reason or open_ - search.found.keys():
        search.sample(round(_MORE_POINTS * effort), until=set() if reason else open_)
    unsettled = tuple(sorted(open_ - search.found.keys(), key=_order))
    if unsettled and not reason:
        reason = f"{', '.join(unsettled)} could be neither found nor ruled out"
    witnesses = {name: search.found[name] for name in sorted(search.found, key=_order)}
    alternatives = True if any("|" in name for name in witnesses) else None
    with suppress(NotDerivedError):
        if not (reason or alternatives) and all(has_one_stable_state(domain, x) for x in witnesses):
            alternatives = False
    made = Provenance(model, search.held, "search" if reason else "exact", seed=seed)
    return PossibleOutcomes(witnesses, not reason, alternatives, unsettled, reason, provenance=made)


def _ask_solver(domain: Domain, search: Witnesses, questions: int) -> tuple[set[str], str]:
    """Return the new outcomes that were not ruled out, and why the solver stopped, if it did."""
    known, open_ = {frozenset(name.split("|")) for name in search.found}, set()
    try:
        for members, decision in not_ruled_out(domain, known, questions):
            open_.add("|".join(sorted(members)))
            if decision.status == "sat":
                search.around({x.name: float(value) for x, value in decision.witness.items()})
    except NotDerivedError as error:
        return open_, as_clause(error)
    return open_, ""


def _order(outcome: str) -> tuple[int, int, bool, str]:
    return outcome.count("|"), outcome.count("+"), outcome != "none", outcome
