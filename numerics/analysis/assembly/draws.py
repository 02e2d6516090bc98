"""Parameters drawn from distributions, with one random stream for each chunk of draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from theory.errors import InputError
from theory.model import Model


@dataclass(frozen=True)
class Pool:
    """The distribution of each drawn parameter, and the value of each of the others."""

    laws: Mapping[str, Any]
    fixed: Mapping[str, float]

    def draw(self, seed: int, bounds: tuple[int, int]) -> Floats:
        """Return a row of values for each law. They depend on the seed and the chunk alone."""
        start, stop = bounds
        rng = generator(seed, start)
        drawn = np.empty((len(self.laws), stop - start))
        for row, (name, law) in zip(drawn, self.laws.items(), strict=True):
            if isinstance(law, tuple):
                rng.random(out=row)
                row *= law[1] - law[0]
                row += law[0]
            else:
                row[:] = _sample(name, law, len(row), rng)
        return drawn


def _sample(name: str, law: Any, size: int, rng: np.random.Generator) -> Any:
    try:
        if hasattr(law, "rvs"):
            values = law.rvs(size=size, random_state=rng)
        else:
            values = law.sample(size, rng=rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot draw {name}: {str(error).rstrip('.')}. Give a distribution with valid "
            "arguments, such as scipy.stats.gamma(2, scale=0.5)."
        ) from None
    if np.shape(values) != (size,) or not np.isfinite(values).all():
        raise InputError(
            f"The distribution of {name} does not give one finite number a draw. "
            "Check its arguments."
        )
    return values


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _read_law(name: str, law: Any) -> Any:
    if hasattr(law, "rvs") or (hasattr(law, "sample") and hasattr(law, "icdf")):
        return law
    if not (isinstance(law, tuple | list) and len(law) == 2 and all(map(_is_number, law))):
        raise InputError(
            f"Cannot draw {name}. Give a finite number, a pair (low, high) of them, or a "
            "scipy.stats distribution."
        )
    low, high = map(float, law)
    if not 0 < high - low < math.inf:
        raise InputError(f"The range of {name}, {low:g} to {high:g}, must rise by a finite amount.")
    return low, high


def read_pool(model: Model, given: Mapping[str, Any]) -> Pool:
    """Sort numbers from distributions. With no distribution, the model's ranges are drawn."""
    model.require_parameters(*given)
    numbers = {name: float(value) for name, value in given.items() if _is_number(value)}
    laws = {name: _read_law(name, law) for name, law in given.items() if name not in numbers}
    if not laws:
        ranges = model.ranges.items()
        laws = {name: (float(a), float(b)) for name, (a, b) in ranges if name not in numbers}
    if not laws:
        raise InputError("No parameter is left to draw. Give one a range or a distribution.")
    values = {name: float(each.value) for name, each in model.parameters.items()} | numbers
    return Pool(
        {name: laws[name] for name in values if name in laws},
        {name: value for name, value in values.items() if name not in laws},
    )
