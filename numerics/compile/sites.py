"""Generate the module that updates every site of a coast in one call.

All its functions work in one array, with a row for each quantity and a lane for each site.
"""

from functools import lru_cache
from types import ModuleType

import sympy
from sympy import Expr, Symbol

from numerics.compile.printer import HEADER, Function
from numerics.compile.sources import cached_source
from numerics.core.jit.decorators import load
from theory.model import Model, formula
from theory.model.names import Disperse
from theory.model.terms import is_defined


class Layout:
    """The rows: states, what each channel releases, its settlers, drawn variables, and recruits.

    A channel is one use of disperse. Variables that are `carried` have a connectivity matrix, and
    outside disperse they stand for its sum over sources. The others are drawn at each site, and
    there disperse multiplies them by the coast's mean release.
    """

    def __init__(self, model: Model, carried: tuple[str, ...]) -> None:
        totals = {Symbol(name): Disperse(Symbol(name), 1) for name in carried}
        calls = [call for side in model.site_equations.values() for call in _calls(side)]
        whole = totals | {call: call for call in calls}
        self.sides = [side.xreplace(whole) for side in model.site_equations.values()]
        self.channels = list(dict.fromkeys(call for side in self.sides for call in _calls(side)))
        self.drawn = [name for name in model.random if name not in carried]
        self.released = len(model.states)
        self.settlers = self.released + len(self.channels)
        self.noise = self.settlers + len(self.channels)
        self.recruits = self.noise + len(self.drawn)
        self.rows = self.recruits + len(model.states)


def _calls(side: Expr) -> list[Expr]:
    return sorted(side.atoms(Disperse), key=formula)


@lru_cache(maxsize=256)
def site_module(model: Model, carried: tuple[str, ...], sites: int) -> tuple[Layout, ModuleType]:
    """Return the layout, and the compiled module that follows it."""
    # Not through `derive`, which would hand over the map of the means.
    layout, equations = Layout(model, carried), tuple(map(formula, model.site_equations.values()))
    names = tuple(map(tuple, (model.states, model.parameters, model.random, carried)))
    key = repr((__name__, equations, names, sites))
    return layout, load(cached_source(key, lambda: _generate(model, layout, sites)))


def _generate(model: Model, layout: Layout, sites: int) -> str:
    """Return the source of `release`, `update` and `recruit`."""
    arrivals = {call: sympy.Dummy() for call in layout.channels}
    settlers = {
        call: call.args[0] * arrived if call.args[0].name in layout.drawn else arrived
        for call, arrived in arrivals.items()
    }
    arriving = [*arrivals.values(), *map(Symbol, layout.drawn)]

    def over_sites(name: str, purpose: str, first: int, outputs: list[Expr]) -> str:
        function = Function(model, f"{name}(w, p)", purpose)
        if values := [each.xreplace(settlers) for each in outputs]:
            function.read("p", function.parameters, values)
            with function.lanes(sites):
                function.read("w", function.states, values)
                function.read("w", arriving, values, layout.settlers)
                function.write("w", values, first)
        return function.source()

    released, recruits = [c.args[1] for c in layout.channels], list(map(_recruits, layout.sides))
    return (
        HEADER
        + over_sites("release", "What each site releases.", layout.released, released)
        + over_sites("update", "Each site's states, a step later.", 0, layout.sides)
        + over_sites("recruit", "What settlers add to each state.", layout.recruits, recruits)
    )


def _recruits(side: Expr) -> Expr:
    """Return the equation less its value without settlers, or else its terms with settlers."""
    terms = sympy.Add(*(term for term in sympy.Add.make_args(side) if term.has(Disperse)))
    without = terms.xreplace(dict.fromkeys(terms.atoms(Disperse), sympy.S.Zero))
    return terms - without if is_defined(without) else terms
