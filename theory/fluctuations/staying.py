"""States that stay at their site, where the theory takes their mean over sites."""

import sympy
from sympy import Symbol

from theory.algebra.calculus import differentiate, symbols_of
from theory.errors import warn
from theory.model import Model
from theory.model.names import Disperse


class SiteMeanWarning(UserWarning):
    """A result puts a state's mean over sites where the model has its value at one site."""


def staying_states(model: Model) -> tuple[str, ...]:
    """Return the states that differ between sites and enter a nonlinear term at their own site.

    The map of the means is x' = E[f(x, X)], with x at its mean. This year's draws are independent
    of the states, so that is the mean of explicit sites if f, and what each site releases, are
    linear in the states that differ between sites. Otherwise it is an approximation. A model that
    never calls disperse has no such states, as it is read as pooling all sites each step.
    """
    sides = model.site_equations
    calls = {call: sympy.Dummy() for side in sides.values() for call in side.atoms(Disperse)}
    if not calls:
        return ()
    local = {Symbol(name): side.xreplace(calls) for name, side in sides.items()}
    uneven = {*symbols_of(model.random), *calls.values()}
    for _ in local:
        uneven |= {state for state, side in local.items() if side.free_symbols & uneven}
    states = [state for state in local if state in uneven]
    terms = [*local.values(), *(call.args[1] for call in calls)]
    return tuple(x.name for x in states if any(differentiate(f, x).has(*states) for f in terms))


def site_mean_note(model: Model) -> str | None:
    """Say what the theory assumes about the model's staying states, if it has any."""
    if not (states := staying_states(model)):
        return None
    return (
        f"Inside a nonlinear term, each state that stays at its site ({', '.join(states)}) is "
        "replaced by its mean over sites, as if all sites were mixed each step. Explicit sites "
        "can give other densities and outcomes: simulate them with the engine coast."
    )


def warn_of_site_means(model: Model) -> None:
    """Give `site_mean_note` as a warning."""
    if note := site_mean_note(model):
        warn(note, SiteMeanWarning)
