"""Generated modules of a model: written once, compiled once, and then read from the cache."""

from collections.abc import Callable
from functools import lru_cache
from types import ModuleType

from numerics.compile.sources import cached_source
from numerics.core.jit.decorators import load
from theory import derive
from theory.derived.derivation import DEFAULT_BUDGET, Derivation
from theory.model import Model, formula


def model_source(model: Model, generate: Callable[..., str], *options: str) -> str:
    """Return `generate(model, *options)`. The generator lives in this package."""
    key = repr((generate.__module__, generate.__name__, _cache_key(model), options))
    return cached_source(key, lambda: generate(model, *options))


@lru_cache(maxsize=64)
def _cache_key(model: Model) -> str:
    """Return all that generated code depends on, as text."""
    # Values are run-time inputs, so models that differ only in them share one source.
    signs = {name: parameter.signed for name, parameter in model.parameters.items()}
    limits = [(formula(each.expression), each.strict) for each in model.constraints]
    equations = {state: formula(equation) for state, equation in model.equations.items()}
    events = [(each.rule, formula(each.rate)) for each in model.events]
    totals = [total.text for total in model.totals]
    seasons = [formula(each) for each in (*model.pulse, *model.pulse.values(), model.period or 0)]
    names = (model.species, signs, tuple(model.random))
    return repr((model.kind, events, equations, names, limits, totals, seasons))


def generated_source(model: Model, generator: ModuleType) -> str:
    """Return `generator.generate(derive(model))`. The generator lives in this package."""
    # A generator that is given random variables must see them, and not their expansion.
    facts = Derivation(model, DEFAULT_BUDGET) if model.random else derive(model)
    key = repr((generator.__name__, _cache_key(model)))
    return cached_source(key, lambda: generator.generate(facts))


@lru_cache(maxsize=256)
def compiled(model: Model, generator: ModuleType) -> ModuleType:
    """Return the generated module, compiled."""
    return load(generated_source(model, generator))
