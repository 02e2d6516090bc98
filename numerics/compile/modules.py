"""Generated modules of a model: written once, compiled once, and then read from the cache."""

from functools import lru_cache
from types import ModuleType
from typing import Any

from numerics.compile.sources import cached_source
from numerics.core.jit.decorators import load
from theory import derive
from theory.derived.derivation import DEFAULT_BUDGET, Derivation
from theory.model import Model, formula


def generated_source(model: Model, generator: ModuleType, *options: Any) -> str:
    """Return `generator.generate(derive(model), *options)`. The generator lives in this package."""
    # Values are run-time inputs, so models that differ only in them share one source.
    signs = {name: parameter.signed for name, parameter in model.parameters.items()}
    limits = [(formula(each.expression), each.strict) for each in model.constraints]
    equations = {state: formula(equation) for state, equation in model.equations.items()}
    events = [(each.rule, formula(each.rate)) for each in model.events]
    totals = [total.text for total in model.totals]
    structure = (model.kind, events, equations, model.species, signs, limits, totals)
    key = repr((generator.__name__, structure, options))
    # A generator that is given random variables must see them, and not their expansion.
    facts = Derivation(model, DEFAULT_BUDGET) if model.random else derive(model)
    return cached_source(key, lambda: generator.generate(facts, *options))


@lru_cache(maxsize=256)
def compiled(model: Model, generator: ModuleType, *options: Any) -> ModuleType:
    """Return the generated module, compiled."""
    return load(generated_source(model, generator, *options))
