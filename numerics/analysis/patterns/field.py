"""Ripley's K, κ and the pair correlation g for individuals mapped in a rectangle."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from numerics.analysis.patterns.maps import ALL, PointMap, read_map
from numerics.analysis.patterns.pairs import ISOTROPIC, NONE, PERIODIC, TRANSLATE, pairs_within
from numerics.analysis.patterns.statistics import DIMS, as_floats, checked_radii, ordered_pairs
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.core.random import generator
from numerics.parallel import checked_seed
from theory.errors import InputError, LimitError, suggest

# Each correction's code, and the share of the window's shorter side out to which it holds.
_CORRECTIONS = {
    "none": (NONE, math.inf),
    "translate": (TRANSLATE, 0.9),
    "periodic": (PERIODIC, 0.5),
    "isotropic": (ISOTROPIC, 0.5),
}
_OTHER_NAMES = {"translation": "translate", "trans": "translate", "ripley": "isotropic"}
_USUAL_RADII = 20
_RING_IN_SPACINGS = 0.3
_MAX_ESTIMATES = 5_000_000


def point_patterns(
    points: Any,
    window: Any,
    radii: Any = None,
    *,
    marks: Any = None,
    columns: tuple[str, str] = ("x", "y"),
    correction: str = "translate",
    ring: float | None = None,
    envelopes: int = 0,
    seed: int | None = 0,
    threads: int | None = None,
) -> xr.Dataset:
    """Estimate Ripley's K, κ and the pair correlation g of individuals mapped in a rectangle.

    K_ij(r) = area × Σ w(a, b) [d(a, b) <= r] / (the number of ordered pairs a ≠ b), as in
    spatstat's Kest and Kcross, and is NaN where there is no pair. κ = K / πr². g is the gain in K
    across a ring of width `ring` around r, over that ring's area.

    Args:
        points: a file, a DataFrame or an (n, 2) array.
        window: the surveyed rectangle, ((x0, x1), (y0, y1)).
        radii: by default 20, up to a quarter of the shorter side.
        marks: a column's name, or a label for each point.
        columns: the names of the coordinates in a table.
        correction: the weight w: "none", "translate", "periodic" or "isotropic".
        ring: by default 0.3 over the root of the density.
        envelopes: a number of maps with the same individuals placed uniformly at random. Their
            pointwise extremes are added as `K_low`, `K_high` and so on.
        seed: repeats those maps.
        threads: how many to use, by default all cores.

    Returns:
        `K`, `g` and `kappa` over (i, j, r), where i and j are "all" and each mark.

    >>> import sympatry
    >>> points, window = [(1, 1), (1, 2), (8, 8)], ((0, 10), (0, 10))
    >>> sympatry.point_patterns(points, window, [2], correction="none")["K"].item()
    33.33
    """
    correction, seed = _checked_correction(correction), checked_seed(seed)
    envelopes = whole("envelopes", envelopes, 0)
    mapped = read_map(points, window, marks, columns)
    code, share = _CORRECTIONS[correction]
    limit = share * float(mapped.sides.min())
    radii, ring = _checked_radii(radii, mapped, limit, correction), _checked_ring(ring, mapped)
    inside, outside = np.maximum(radii - ring / 2, 0), np.minimum(radii + ring / 2, limit)
    estimator = _Estimator(mapped, np.array([radii, inside, outside]), code, threads)
    found = estimator.estimate(mapped.xy - mapped.window[:, 0])
    attrs = {"correction": correction, "ring": ring, "window": mapped.window.ravel().tolist()}
    if envelopes:
        found |= estimator.envelopes(envelopes, seed)
        attrs |= {"envelopes": envelopes, "seed": seed}
    names, counts = [ALL, *mapped.marks], np.diag(estimator.shared())
    variables: dict[str, Any] = {name: (DIMS, values) for name, values in found.items()}
    variables |= {"count": ("i", counts.astype(int)), "density": ("i", counts / estimator.area)}
    coords = {"i": names, "j": names, "r": radii, "area": ("r", np.pi * radii**2)}
    return xr.Dataset(variables, coords, attrs)


@dataclass(frozen=True)
class _Estimator:
    """`circles` holds the radii, their rings' inner edges and their rings' outer edges."""

    mapped: PointMap
    circles: Floats
    correction: int
    threads: int | None

    @property
    def area(self) -> float:
        return float(self.mapped.sides.prod())

    def shared(self) -> Floats:
        """Return the number of points that belong to both i and j."""
        return self._with_all(np.diag(np.bincount(self.mapped.kind).astype(float)))

    def estimate(self, xy: Floats) -> dict[str, Floats]:
        mapped = self.mapped
        distances, slots = np.unique(self.circles.ravel(), return_inverse=True)
        # A pair that is exactly r apart as written counts, however its coordinates were rounded.
        distances = distances + mapped.rounding
        sums = pairs_within(xy, mapped.kind, mapped.sides, distances, self.correction, self.threads)
        possible = ordered_pairs(self.shared())
        scale = self.area / np.where(possible > 0, possible, np.nan)
        k, inner, outer = np.split(self._with_all(sums)[..., slots] * scale[..., None], 3, axis=-1)
        disc, hole, rim = np.pi * self.circles**2
        g = (outer - np.where(hole > 0, inner, 0)) / (rim - hole)
        return {"K": k, "g": g, "kappa": k / np.where(disc > 0, disc, np.nan)}

    def envelopes(self, maps: int, seed: int) -> dict[str, Floats]:
        random = generator(seed)
        bounds: dict[str, Floats] = {}
        for _ in range(maps):
            xy = random.random(self.mapped.xy.shape) * self.mapped.sides
            for name, values in self.estimate(xy).items():
                for key, extreme in ((f"{name}_low", np.minimum), (f"{name}_high", np.maximum)):
                    bounds[key] = extreme(bounds.get(key, values), values)
        return bounds

    def _with_all(self, table: Floats) -> Floats:
        """Put the totals over marks in front, along each of the first two axes."""
        for axis in (0, 1) if self.mapped.marks else ():
            table = np.concatenate([table.sum(axis=axis, keepdims=True), table], axis=axis)
        return table


def _checked_correction(correction: Any) -> str:
    name = str(correction).casefold()
    name = _OTHER_NAMES.get(name, name)
    if name not in _CORRECTIONS:
        raise InputError(f"There is no correction {correction!r}. {suggest(name, _CORRECTIONS)}")
    return name


def _checked_radii(radii: Any, mapped: PointMap, limit: float, correction: str) -> Floats:
    if radii is None:
        radii = np.arange(1, _USUAL_RADII + 1) * mapped.sides.min() / (4 * _USUAL_RADII)
    array = checked_radii(radii, 0)
    if len(np.unique(array)) < len(array):
        raise InputError("A radius is given twice. Keep one of the two.")
    if array.max() > limit + mapped.rounding:
        raise InputError(
            f"The radius {array.max():g} is too long: in this window the {correction} correction "
            f"holds out to {limit:g}. Give shorter radii, in the units of the coordinates."
        )
    if len(array) * len(mapped.marks) ** 2 > _MAX_ESTIMATES:
        raise LimitError(
            f"{len(array)} radii for each pair of {len(mapped.marks)} marks are more than "
            f"{_MAX_ESTIMATES:,} estimates. Give fewer radii, or group the marks."
        )
    return array


def _checked_ring(ring: Any, mapped: PointMap) -> float:
    if ring is None:
        return _RING_IN_SPACINGS * math.sqrt(mapped.sides.prod() / len(mapped.xy))
    width = as_floats(ring)
    if width.ndim or not 1000 * mapped.rounding < width < 1e150:
        raise InputError(f"ring is {ring!r}. Give a positive width, in the coordinates' units.")
    return float(width)
