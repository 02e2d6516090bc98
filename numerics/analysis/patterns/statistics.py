"""What the statistics of mapped points and of lattices share."""

from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from theory.errors import InputError

DIMS = ("i", "j", "r")


def as_floats(values: Any) -> Floats:
    """Return an array of floats, which is empty if the values are not numbers."""
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        return np.empty(0)


def checked_radii(radii: Any, least: int) -> Floats:
    """Return the radii as a flat array, if they are finite and no less than `least`."""
    array = np.atleast_1d(as_floats(radii))
    if array.ndim != 1 or not array.size or not ((array >= least) & (array < 1e150)).all():
        raise InputError(f"radii is {radii!r}. Give a list of finite distances from {least} up.")
    return array


def ordered_pairs(shared: Floats) -> Floats:
    """Count the pairs of distinct individuals over (..., i, j), from the number in both groups."""
    counts = np.diagonal(shared, axis1=-2, axis2=-1)
    return counts[..., :, None] * counts[..., None, :] - shared
