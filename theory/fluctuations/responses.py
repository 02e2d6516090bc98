"""A species' growth as a function of its response to the environment, E, and of competition, C."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import networkx as nx
import sympy
from sympy import Dummy, Expr, Symbol

from theory.algebra.calculus import per_capita, substitute, symbols_of
from theory.analysis.presence import absence
from theory.errors import InputError, NotDerivedError
from theory.model import Model, formula
from theory.model.branches import If
from theory.model.terms import is_defined

Named = str | Mapping[str, str] | None
"""One expression for every species, one for each of some species, or the default."""


@dataclass(frozen=True)
class Responses:
    """`growth` is the multiplier over space and its logarithm over time.

    It is written in placeholders, whose meanings are in `environment` and `competition`. From
    `split_growth`, it and `whole` are tuples of the entries of a matrix.
    """

    growth: Expr
    environment: Mapping[Symbol, Expr]
    competition: Mapping[Symbol, Expr]
    whole: Expr


def _roles(model: Model) -> tuple[list[Symbol], list[Symbol]]:
    """Return the variables that the environment alone sets, and the other states.

    Over time the first includes a state such as an autocorrelated temperature, which random
    variables or the seasons move and no species does.
    """
    random, states = list(symbols_of(model.random)), list(symbols_of(model.states))
    random += [model.time] if model.structure.seasonal else []
    causes = nx.DiGraph(
        (cause, Symbol(state))
        for state, side in (*model.equations.items(), *model.pulse.items())
        for cause in (Symbol(state), *side.free_symbols)
    )
    living = set(states) - set(symbols_of(model.environment))
    sources = {state: nx.ancestors(causes, state) for state in symbols_of(model.environment)}
    driven = [x for x, by in sources.items() if by & set(random) and not by & living]
    driven = [] if model.structure.noise == "space" else driven
    return random + driven, [state for state in states if state not in driven]


def _is_weighted_sum(node: Expr, states: Sequence[Symbol]) -> bool:
    if node.is_Add:
        return all(_is_weighted_sum(term, states) for term in node.args)
    if node.is_Mul:
        factors = [factor for factor in node.args if factor.has(*states)]
        return len(factors) == 1 and _is_weighted_sum(factors[0], states)
    return node in states


def _name_sums(
    node: Expr, states: Sequence[Symbol], sums: dict[Expr, Symbol], apart: Sequence[Symbol] = ()
) -> Expr:
    """Put a placeholder for each largest weighted sum of states, and record it in `sums`.

    The symbols `apart` count as weights only inside a power or a function.
    """

    def is_sum(part: Expr) -> bool:
        return _is_weighted_sum(part, states) and not part.has(*apart)

    if not node.has(*states):
        return node
    if is_sum(node):
        sign = -1 if node.could_extract_minus_sign() else 1
        for known, placeholder in sums.items():
            if (ratio := sympy.cancel(node / known)).is_number:
                return ratio * placeholder
        return sign * sums.setdefault(sign * node, Dummy("C"))
    parts = list(node.args)
    if node.is_Add and (linear := [term for term in parts if is_sum(term)]):
        parts = [sympy.Add(*linear), *(term for term in parts if term not in linear)]
    apart = apart if node.is_Add or node.is_Mul else ()
    return node.func(*(_name_sums(part, states, sums, apart) for part in parts))


def _name_seasons(node: Expr, model: Model, seasons: dict[Expr, Symbol]) -> Expr:
    """Put a placeholder for each largest function of t that is free of states, up to a line."""
    states, random = _roles(model)[1], symbols_of(model.random)
    if not node.has(model.time):
        return node
    if isinstance(node, If) and not node.gap.has(*states) and node.has(*states):
        chosen = node.with_branches(sympy.S.One, sympy.S.Zero)
        node = chosen * node.branches[0] + (1 - chosen) * node.branches[1]
    varying = [part for part in node.args if part.has(model.time, *random)]
    if node.has(*states) or ((node.is_Add or node.is_Mul) and len(varying) == 1):
        return node.func(*(_name_seasons(part, model, seasons) for part in node.args))
    return seasons.setdefault(node, Dummy("E"))


def _invert(side: Expr, unknown: Symbol, value: Expr) -> Expr | None:
    """Solve side = value where the unknown occurs once, by undoing each operation in turn."""
    while side != unknown:
        inner = [part for part in side.args if part.has(unknown)]
        if len(inner) != 1:
            return None
        rest = [part for part in side.args if part is not inner[0]]
        if side.is_Add:
            value -= sympy.Add(*rest)
        elif side.is_Mul:
            value /= sympy.Mul(*rest)
        elif isinstance(side, sympy.exp | sympy.log):
            value = side.inverse()(value)
        elif side.is_Pow and side.base == inner[0] and not side.exp.is_even:
            value **= 1 / side.exp
        else:
            return None
        side = inner[0]
    return value


def named_for(model: Model, named: Named, species: str) -> Expr | None:
    """Return the expression that the user gave for this species, if any."""
    if isinstance(named, Mapping):
        model.community(*named)
        named = named.get(species)
    return None if named is None else model.parse(named)


def _rename_environment(
    model: Model, growth: Expr, own: list[Symbol], given: Expr
) -> tuple[Expr, dict[Symbol, Expr]]:
    placeholder, (random, states) = Dummy("E"), _roles(model)
    held = [each for each in random if given.has(each)]
    usable = len(held) == 1 and held[0] in own and not given.has(*states)
    if usable and (inverse := _invert(given, held[0], placeholder)) is not None:
        return growth.xreplace({held[0]: inverse}), {placeholder: given}
    raise InputError(
        f"Growth cannot be written in E = {formula(given)}. Give an invertible function, free of "
        f"states, of one of the species' random variables: {', '.join(map(str, own)) or 'none'}."
    )


def _rename_competition(
    model: Model, growth: Expr, meanings: dict[Symbol, Expr], given: Expr
) -> tuple[Expr, dict[Symbol, Expr]]:
    sums: dict[Expr, Symbol] = {}
    random, states = _roles(model)
    outer, placeholder = _name_sums(given, states, sums), Dummy("C")
    if len(sums) == 1 and not outer.has(*random):
        ((inner, unknown),) = sums.items()
        inverse = _invert(outer, unknown, placeholder)
        for old, meaning in meanings.items():
            ratio = sympy.cancel(meaning / inner)
            if inverse is not None and not ratio.has(*states, *random):
                others = {key: each for key, each in meanings.items() if key != old}
                return growth.xreplace({old: ratio * inverse}), others | {placeholder: given}
    raise InputError(
        f"Growth cannot be written in C = {formula(given)}. Give an invertible function of "
        f"{' or '.join(map(formula, meanings.values())) or 'the states that limit growth'}."
    )


def split_growth(
    model: Model,
    entries: Sequence[Expr],
    residents: Sequence[str],
    environment: Expr | None = None,
    competition: Expr | None = None,
) -> Responses:
    """Write per-capita rates or multipliers in E and C, which may be given, among these residents.

    By default C is each largest weighted sum of states, such as b*(SA + SB). E is each random
    variable, function of t, or state set by them alone, outside those sums. In a flow, a varying
    coefficient of a term that is linear in the states is also E.
    """
    sums: dict[Expr, Symbol] = {}
    seasons: dict[Expr, Symbol] = {}
    (random, states), named = _roles(model), list(entries)
    if model.time in random:
        if environment is not None and environment.has(model.time) and not environment.has(*states):
            chosen = Dummy("E")
            named = [each.subs(environment, chosen) for each in named]
            if sympy.Tuple(*named).has(chosen):
                seasons[environment], environment = chosen, None
        named = [_name_seasons(each, model, seasons) for each in named]
    apart = [] if model.structure.discrete else [*random, *seasons.values()]
    growth = sympy.Tuple(*(_name_sums(each, states, sums, apart) for each in named))
    timed = {placeholder: meaning for meaning, placeholder in seasons.items()}
    c_terms = {placeholder: total.xreplace(timed) for total, placeholder in sums.items()}
    own = [each for each in random if growth.has(each)]
    e_terms: dict[Symbol, Expr] = {}
    if environment is not None:
        growth, e_terms = _rename_environment(model, growth, own, environment)
    rest = {each: Dummy("E") for each in own if growth.has(each)}
    growth, e_terms = growth.xreplace(rest), e_terms | {new: old for old, new in rest.items()}
    e_terms |= {key: each for key, each in timed.items() if growth.has(key)}
    if competition is not None:
        growth, c_terms = _rename_competition(model, growth, c_terms, competition)
    zeros = absence(model, residents)
    c_terms = {key: substitute(each, zeros) for key, each in c_terms.items()}
    whole = sympy.Tuple(*(substitute(each, zeros) for each in entries))
    if not all(map(is_defined, (*whole, *c_terms.values()))):
        raise NotDerivedError("Per-capita growth is undefined among these residents.")
    return Responses(growth, e_terms, c_terms, whole)


def responses(
    model: Model,
    species: str,
    residents: Sequence[str],
    environment: Named = None,
    competition: Named = None,
) -> Responses:
    """Split the multiplier of a species with one state into E and C (Chesson 1994)."""
    state, *stages = model.species[species]
    whole = None if stages else per_capita(model.equations[state], Symbol(state))
    if whole is None:
        raise NotDerivedError(
            f"Mechanisms need a per-capita multiplier, and {species} has none. It must have one "
            "state, which is a factor of every term of its update."
        )
    given = (named_for(model, each, species) for each in (environment, competition))
    split = split_growth(model, [whole], residents, *given)
    scale = sympy.log if model.structure.noise == "time" else sympy.S
    return replace(split, growth=scale(split.growth[0]), whole=scale(split.whole[0]))
