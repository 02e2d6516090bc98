"""`derive(model)`: the kind of derivation that suits a model, made once and then shared."""

from functools import lru_cache

from theory.derived.derivation import DEFAULT_BUDGET, Derivation
from theory.derived.seasonal import SeasonalDerivation
from theory.derived.spatial import SpatialDerivation
from theory.derived.temporal import TemporalDerivation
from theory.errors import InputError
from theory.fluctuations.moments import DEFAULT_ORDER, check_order
from theory.model import Model, ModelLike, as_model
from theory.model.structure import CONTINUOUS, SEASONS, SPATIAL_NOISE, TEMPORAL_NOISE, Need

# A model gets the first kind of derivation whose needs it meets.
_DERIVATIONS: tuple[tuple[tuple[Need, ...], type[Derivation]], ...] = (
    ((SEASONS,), SeasonalDerivation),
    ((TEMPORAL_NOISE, CONTINUOUS), SeasonalDerivation),
    ((TEMPORAL_NOISE,), TemporalDerivation),
    ((SPATIAL_NOISE,), SpatialDerivation),
    ((), Derivation),
)


@lru_cache(maxsize=32)
def _shared(model: Model, order: int, budget: float) -> Derivation:
    kind = next(kind for needs, kind in _DERIVATIONS if model.structure.meets(*needs))
    return kind(model, order=order, budget=budget)


def derive(
    model: ModelLike, *, order: int = DEFAULT_ORDER, budget: float = DEFAULT_BUDGET
) -> Derivation:
    """Derive a model's equilibria, invasion rates and conditions for coexistence as formulas.

    Args:
        model: a Model, a catalog name or the path of a model file.
        order: the order in their moments to which random variables are expanded.
        budget: the CPU seconds that each step may take.

    Returns:
        A Derivation, which works out each result when first asked. Under variation over space it
        describes the map of the means. Over time it gives long-run means and mean log growth.

    Example:
        >>> import sympatry
        >>> both = sympatry.derive("lotka-volterra").condition("N1", "N2")
        >>> sympatry.formula(both)
        'K1 > K2*alpha12 and K2 > K1*alpha21'
    """
    if not budget > 0:
        raise InputError(f"The budget is {budget}. Give a positive number of seconds.")
    return _shared(as_model(model), check_order(order), budget)
