"""Tell a species' abundances from its quotas and traits."""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol

from theory.errors import ModelError, suggest
from theory.model.document import Document
from theory.model.names import name_text
from theory.model.terms import is_defined, summands
from theory.model.text import shorten

Species = Mapping[str, tuple[str, ...]]


def read_traits(
    document: Document,
    species: Species,
    equations: Mapping[str, Expr],
    changes: Mapping[str, Expr],
    pulse: Mapping[str, Expr],
) -> dict[str, str]:
    """Return the species of each trait: as declared, or else as the equations show."""
    found: set[str] = set()
    if "traits" in document.tables:
        with document.at("traits"):
            found = _declared(document.tables["traits"], species)
        document.typed["traits"] = sorted(found)
    elif document.dynamics != "events" and any(len(states) > 1 for states in species.values()):
        found = _inferred(species, equations, changes) - _converted(species, pulse)
    return {state: name for name, own in species.items() for state in own if state in found}


def _declared(entries: list[object], species: Species) -> set[str]:
    """Return the states that the model itself declares to be quotas or traits."""
    traits = set(map(name_text, entries))
    listed = [state for states in species.values() for state in states]
    for state in sorted(traits.difference(listed)):
        raise ModelError(f"{shorten(state)} is not a state of a species. {suggest(state, listed)}")
    for name, states in species.items():
        if traits.issuperset(states):
            raise ModelError(f"this leaves {name!r} no abundance. List it with one in [species].")
    return traits


def _inferred(
    species: Species, equations: Mapping[str, Expr], changes: Mapping[str, Expr]
) -> set[str]:
    """Return the states that are listed in a species and measure no amount of it.

    Such a state is either a frequency, which can pass neither 0 nor 1, or it is supplied while
    its species is absent and exchanges nothing with an abundance. A species whose states are all
    supplied from outside has no traits.
    """
    everyone = [state for states in species.values() for state in states]
    supplied_without_any = _supplied(everyone, equations)
    traits: set[str] = set()
    for states in (states for states in species.values() if len(states) > 1):
        supplied = _supplied(list(states), equations)
        if len(supplied) == len(states):  # as when another species mutates into this one
            supplied &= supplied_without_any
        counted = [changes[s] for s in everyone if s not in supplied | supplied_without_any]
        found = {state for state in states if _is_frequency(changes[state], Symbol(state))}
        found |= {state for state in supplied if not _exchanges(changes[state], counted)}
        if len(found) < len(states):
            traits |= found
    return traits


def _converted(species: Species, pulse: Mapping[str, Expr]) -> set[str]:
    """Return the stages that the pulse turns into one another, as plants into seeds."""
    stages = set()
    for states in species.values():
        for target in pulse.keys() & states:
            for term in summands(pulse[target]):
                sources = [x for x in states if _at(term, {Symbol(x): sympy.S.Zero}) == 0]
                if len(sources) == 1 and sources != [target]:
                    stages |= {target, *sources}
    return stages


def _supplied(states: list[str], equations: Mapping[str, Expr]) -> set[str]:
    """Return the states outside the largest set that stays at zero."""
    zero = set(states)
    while fed := {state for state in zero if _inflow(state, equations[state], zero) != 0}:
        zero -= fed
    return set(states) - zero


def _inflow(state: str, side: Expr, zero: set[str]) -> Expr:
    """Return the terms that are left as the state, and then the others, go to zero."""
    own, others = {Symbol(state): sympy.S.Zero}, {Symbol(name): sympy.S.Zero for name in zero}
    if (whole := _at(side, own, others)) == 0:
        return whole
    left = (_at(term, own, others) for term in summands(side))
    return sympy.Add(*(term for term in left if term is not None))


def _at(expression: Expr, *substitutions: Mapping[Symbol, Expr]) -> Expr | None:
    """Substitute in turn. Returns None where that is undefined."""
    try:
        for values in substitutions:
            expression = expression.xreplace(values)
    except ValueError:  # min and max refuse NaN
        return None
    return expression if is_defined(expression) else None


def _is_frequency(change: Expr, state: Symbol) -> bool:
    ends = (_at(change, {state: sympy.Integer(end)}) for end in (0, 1))
    return change.has(state) and all(
        end is not None and sympy.Add(*summands(end)) == 0 for end in ends
    )


def _exchanges(side: Expr, others: list[Expr]) -> bool:
    """Tell whether a loss of one state is another's gain, as when susceptibles fall ill."""
    gains = {term for other in others for term in summands(other)}
    return any(-term in gains for term in summands(side) if not term.is_number)


def quotas_of(species: Species, traits: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the abundances of each trait's species."""
    return {trait: [s for s in species[name] if s not in traits] for trait, name in traits.items()}
