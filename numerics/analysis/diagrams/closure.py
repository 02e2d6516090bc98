"""Phase diagrams predicted by the pair closure."""

import json
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from numerics.analysis.diagrams.simulated import Simulated, allowed_points
from numerics.analysis.lattice.closure import require_events, start_at
from numerics.core.arrays import Floats
from numerics.core.axes import Axes
from numerics.engines.classifier.verdicts import BREAKS_CONSTRAINT, REASONS
from numerics.engines.closure.community import Steady, with_rare, without_extinct
from numerics.engines.closure.equations import geometry_for, rules_at
from numerics.parallel import chunk_bounds, run_chunks
from numerics.results.outcomes import Verdict
from theory.errors import InputError
from theory.model import Model, community_name

_RULE = "the species that persist from the start under the pair closure, which is an approximation"
_STRETCH = 5
_FEW_TRIANGLES = 20_000  # with fewer, threads mostly wait for each other's Python
_OWN_NAMES = ("final", "share", "species")
_OUTSIDE = Verdict("undecided", "closure", reason=REASONS[BREAKS_CONSTRAINT])


def closure_grid(
    model: Model,
    axes: Axes,
    fixed: Mapping[str, float],
    *,
    start: Mapping[str, Any] | None = None,
    threads: int | None = None,
    **others: Any,
) -> Simulated:
    """Label each point with the community of the steady state that `pair_closure` finds there."""
    require_events(model)
    if others:
        raise InputError(
            f"{next(iter(others))} is an option of a simulating engine, and the closure runs "
            "nothing. Leave it out."
        )
    if taken := [name for name in axes if name in _OWN_NAMES]:
        raise InputError(f"A diagram uses the name {taken[0]!r} itself. Rename that parameter.")
    inside, values = allowed_points(model, axes, fixed, 1)
    if threads is None and len(values) and _triangles(model, values[-1]) < _FEW_TRIANGLES:
        threads = 1
    solve = partial(_solve_line, model, values, start)
    lines = chunk_bounds(len(values), smallest=inside.shape[-1], largest=inside.shape[-1])
    found = [point for _, line in run_chunks(solve, lines, threads=threads) for point in line]
    verdicts = [verdict for verdict, _ in found]
    table = tuple(dict.fromkeys(verdicts + [_OUTSIDE] * (not inside.all())))
    codes = np.full(inside.shape, len(table) - 1, dtype=np.min_scalar_type(len(table)))
    codes[inside] = [table.index(verdict) for verdict in verdicts]
    final = np.full((*inside.shape, len(model.states)), np.nan)
    final[inside] = [densities for _, densities in found]
    attrs = {
        "engine": "closure",
        "rule": _RULE,
        "start": json.dumps({state: float(value) for state, value in (start or {}).items()}),
    }
    return Simulated(codes, table, _abundances(model, tuple(reversed(axes)), final, attrs))


def _triangles(model: Model, row: Floats) -> int:
    rules = rules_at(model, dict(zip(model.parameters, row.tolist(), strict=True)))
    return geometry_for(rules, None).third.size


def _solve_line(
    model: Model, values: Floats, start: Mapping[str, Any] | None, bounds: tuple[int, int]
) -> list[tuple[Verdict, list[float]]]:
    """Solve every few points from the start, and continue to the points between them.

    Continuation alone would cling to one of two stable states. So its answer counts only if both
    ends of the stretch have the same community.
    """
    rows = values[slice(*bounds)]

    def solve(k: int, near: Steady | None = None) -> tuple[Steady, Steady]:
        point = dict(zip(model.parameters, rows[k].tolist(), strict=True))
        rules = rules_at(model, point)
        densities = start_at(model, point, start)
        whole = with_rare(model, rules, geometry_for(rules, None), densities, near)
        return whole, without_extinct(whole)

    anchors = sorted({*range(0, len(rows), _STRETCH), len(rows) - 1})
    found = {k: solve(k) for k in anchors}
    for left, right in pairwise(anchors):
        expected = _verdict(found[left][1])
        smooth = not expected.reason and expected == _verdict(found[right][1])
        for k in range(left + 1, right):
            found[k] = solve(k, found[k - 1][0] if smooth else None)
            if smooth and _verdict(found[k][1]) != expected:
                found[k], smooth = solve(k), False
    steadies = [found[k][1] for k in range(len(rows))]
    return [(_verdict(each), _densities(model, each)) for each in steadies]


def _verdict(steady: Steady) -> Verdict:
    outcome = "undecided" if steady.reason else community_name(steady.species)
    return Verdict(outcome, "closure", reason=steady.reason)


def _densities(model: Model, steady: Steady) -> list[float]:
    return [np.nan if steady.reason else each for each in steady.densities(model.states).values()]


def _abundances(
    model: Model, dims: tuple[str, ...], final: Floats, attrs: dict[str, str]
) -> xr.Dataset:
    members = np.array([[s in own for own in model.species.values()] for s in model.states])
    totals = final @ members
    whole = totals.sum(axis=-1, keepdims=True)
    return xr.Dataset(
        {
            "final": ((*dims, "state"), final),
            "share": ((*dims, "species"), totals / np.where(whole > 0, whole, 1)),
        },
        {"state": list(model.states), "species": list(model.species)},
        attrs,
    )
