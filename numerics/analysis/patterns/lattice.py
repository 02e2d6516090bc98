"""Pair counts on a torus by FFT, and from them Ripley's K, κ and the pair correlation g."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from numerics.analysis.patterns.statistics import DIMS, checked_radii, ordered_pairs
from numerics.core.arrays import Floats
from numerics.core.estimate import mean_and_error
from numerics.engines.lattice.rules import Codes
from theory.errors import InputError, suggest
from theory.model import Model
from theory.space.disc import offsets

_SITES_AT_ONCE = 1 << 20
_USUAL_REACH = 15


def lattice_patterns(
    snapshots: Any,
    radii: Any = None,
    *,
    states: Sequence[str] | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
) -> xr.Dataset:
    """Estimate Ripley's K, κ and the pair correlation g of lattices.

    κ_ij(r) is the number of ordered pairs (i, j) with 0 < distance <= r, over the number expected
    if the same occupants were shuffled. K is κ times the sites in that disc (Velázquez et al.
    2014, eq. 1), and g is the same ratio in the ring r - 1/2 < distance <= r + 1/2.

    Args:
        snapshots: from `lattice_snapshots`, or codes over ([replicate, [time,]] y, x). Times are
            pooled within a replicate.
        radii: in sites, by default 1 to 15.
        states: the names of codes 1, 2, ...
        groups: named sets of states to use in their place, such as `model.species`.

    Returns:
        `K`, `g` and `kappa` over (i, j, r), each with a standard error such as `g_error`. They
        are means over the replicates that hold such a pair, and NaN where there are too few.

    >>> import sympatry
    >>> chessboard = [[(x + y) % 2 for x in range(6)] for y in range(6)]
    >>> sympatry.lattice_patterns(chessboard, [1])["kappa"].item()
    0.0
    """
    frames = as_frames(snapshots)
    names = state_names(frames, states)
    groups = {name: [name] for name in names} if groups is None else groups
    members, shape = membership(groups, names), frames.shape[-2:]
    reach = max(1, min(_USUAL_REACH, (min(shape) - 1) // 2))
    radii = checked_radii(range(1, reach + 1) if radii is None else radii, 1)
    discs = [disc_mask(r, shape) for r in radii]
    rings = [disc_mask(r + 0.5, shape) - disc_mask(r - 0.5, shape) for r in radii]
    counts, pairs = count_pairs(frames.values, members, np.array(discs + rings))
    expected = _shuffled_pairs(frames.values, members)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = pairs.sum(axis=-4) / expected.sum(axis=-3)[..., None]
    kappa, g = np.split(ratio, 2, axis=-1)
    sites = np.sum(discs, axis=(1, 2))
    outer, variables = frames.dims[:-4], {}
    for name, found in {"K": kappa * sites, "g": g, "kappa": kappa}.items():
        samples = np.moveaxis(found, len(outer), 0)
        mean, error = mean_and_error(samples, np.isfinite(samples))
        variables[name] = ((*outer, *DIMS), mean)
        variables[f"{name}_error"] = ((*outer, *DIMS), error)
    variables["density"] = ((*outer, "i"), counts.mean(axis=(-3, -2)) / np.prod(shape))
    kept = {k: x for k, x in frames.coords.items() if x.dims and set(x.dims) <= set(outer)}
    own = {"i": list(groups), "j": list(groups), "r": radii, "area": ("r", sites)}
    coords = {k: x for k, x in kept.items() if k not in variables} | own
    return xr.Dataset(variables, coords, {"replicates": frames.sizes["replicate"]})


def count_pairs(codes: Codes, members: Floats, masks: Floats) -> tuple[Floats, Floats]:
    """Return each group's sites (..., i), and its pairs per offset of each mask (..., i, j, mask).

    By Parseval's theorem a mask's sum of the cross-correlation needs no inverse transform.
    """
    outer, shape, n = codes.shape[:-2], codes.shape[-2:], len(members)
    weights = fft.rfft2(masks).real / np.prod(shape)
    weights[..., 1 : (shape[1] + 1) // 2] *= 2  # the columns whose mirror images rfft2 leaves out
    weights = weights.reshape(len(masks), -1).T
    flat = codes.reshape(-1, *shape)
    counts, pairs = np.empty((len(flat), n)), np.empty((len(flat), n, n, len(masks)))
    step = max(1, _SITES_AT_ONCE // (n * flat[0].size))
    for first in range(0, len(flat), step):
        part = slice(first, first + step)
        spectra = fft.rfft2(members[:, flat[part]]).reshape(n, len(flat[part]), -1)
        counts[part] = np.rint(spectra[..., 0].real).T
        for i, j in zip(*np.triu_indices(n), strict=True):
            power = spectra[i].real * spectra[j].real + spectra[i].imag * spectra[j].imag
            pairs[part, i, j] = pairs[part, j, i] = np.abs(np.rint(power @ weights))
    pairs /= masks.sum(axis=(1, 2))
    return counts.reshape(*outer, n), pairs.reshape(*outer, n, n, len(masks))


def disc_mask(radius: float, shape: Sequence[int]) -> Floats:
    """Return 1 at the offsets within a radius of site (0, 0) of a torus, and 0 elsewhere."""
    if 2 * int(radius) >= min(shape):
        raise InputError(
            f"A distance of {radius:g} meets itself around a torus of side {min(shape)}. "
            "Give shorter radii, or a larger lattice."
        )
    mask = np.zeros(shape)
    if radius >= 1:
        dx, dy = np.transpose(offsets(radius))
        mask[dy, dx] = 1
    return mask


def as_frames(snapshots: Any) -> xr.DataArray:
    """Return checked snapshots over (..., replicate, time, y, x)."""
    order = ("replicate", "time", "y", "x")
    if not isinstance(snapshots, xr.DataArray):
        array = np.asarray(snapshots)
        if not 2 <= array.ndim <= 4:
            raise InputError("Give snapshots as an array over ([replicate, [time,]] y, x).")
        snapshots = xr.DataArray(array, dims=(*order[: array.ndim - 2], "y", "x"))
    if not {"y", "x"} <= set(snapshots.dims) or not snapshots.size:
        raise InputError("The snapshots hold no lattice. Give at least one, over y and x.")
    if snapshots.dtype.kind not in "iub" or snapshots.min() < 0 or snapshots.max() > 255:
        raise InputError("Snapshots hold integers: 0 for empty, and 1 to 255 for the states.")
    frames = snapshots.expand_dims([name for name in order if name not in snapshots.dims])
    return frames.transpose(..., *order).astype(np.uint8, copy=False, keep_attrs=True)


def state_names(frames: xr.DataArray, states: Sequence[str] | None = None) -> list[str]:
    """Return the names of codes 1, 2, ...: those given, the model's, or else the codes as text."""
    highest = int(frames.max())
    if states is None and "model" in frames.attrs:
        states = Model.from_toml(frames.attrs["model"]).states
    names = [str(k + 1) for k in range(max(highest, 1))] if states is None else list(states)
    if len(names) < highest or len({"empty", *names}) <= len(names):
        raise InputError(
            f"The snapshots hold codes up to {highest}, and the states are {names}. "
            "Give each code from 1 up a name of its own, other than 'empty'."
        )
    return names


def membership(groups: Mapping[str, Sequence[str]], states: Sequence[str]) -> Floats:
    """Return a table over (group, code) that is 1 where the code belongs to the group."""
    if not isinstance(groups, Mapping) or not groups:
        raise InputError('Give groups as names for lists of states, such as {"all": ["a", "b"]}.')
    known = ["empty", *states]
    table = np.zeros((len(groups), len(known)))
    for row, members in zip(table, groups.values(), strict=True):
        for state in [members] if isinstance(members, str) else members:
            if state not in known:
                raise InputError(f"There is no state {state!r}. {suggest(str(state), known)}")
            row[known.index(state)] = 1
    return table


def _shuffled_pairs(codes: Codes, members: Floats) -> Floats:
    """Return the pairs expected at one offset. No site pairs with itself."""
    flat = codes.reshape(-1, codes.shape[-2] * codes.shape[-1])
    tally = np.array([np.bincount(frame, minlength=members.shape[1]) for frame in flat])
    pairs = ordered_pairs(np.einsum("ic,jc,fc->fij", members, members, tally))
    return pairs.reshape(*codes.shape[:-2], *pairs.shape[1:]) / (flat.shape[1] - 1)
