"""The sites within a radius of a site."""

import math
from typing import SupportsFloat

from theory.errors import InputError


def offsets(radius: SupportsFloat) -> list[tuple[int, int]]:
    """Return the steps (dx, dy) with 0 < dx² + dy² <= radius²."""
    length = float(radius)
    if not 1 <= length < math.inf:
        raise InputError(f"A radius of {length:g} holds no disc of sites. Give one of at least 1.")
    # The square of a rounded root such as sqrt(13) can fall just short of the integer.
    reach = math.floor(length**2 * (1 + 1e-12))
    steps = range(-math.isqrt(reach), math.isqrt(reach) + 1)
    return [(dx, dy) for dx in steps for dy in steps if 0 < dx * dx + dy * dy <= reach]
