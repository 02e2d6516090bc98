"""Phase diagrams predicted by the pair closure."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from numerics.analysis.diagrams.request import Labels, Request, abundance_shares, on_grid
from numerics.analysis.lattice.closure import start_at
from numerics.analysis.simulation.ensemble import membership, start_text
from numerics.core.arrays import Floats
from numerics.engines.classifier.verdicts import BREAKS_CONSTRAINT, REASONS
from numerics.engines.closure.community import Steady, with_rare, without_extinct
from numerics.engines.closure.equations import geometry_for, rules_at
from numerics.parallel import chunk_bounds, run_chunks
from numerics.results.outcomes import Verdict
from theory.fluctuations.moments import series_order
from theory.model import Model, community_name
from theory.model.structure import EVENTS, NO_PERIODS

_RULE = "the species that persist from the start under the pair closure, which is an approximation"
_STRETCH = 5
_FEW_TRIANGLES = 20_000  # with fewer, threads mostly wait for each other's Python
_OUTSIDE = Verdict("undecided", "closure", reason=REASONS[BREAKS_CONSTRAINT])


def closure_grid(request: Request, *, start: Mapping[str, Any] | None = None) -> Labels:
    """Label each point with the community of the steady state that `pair_closure` finds there."""
    model, threads = request.model, request.threads
    model.structure.require("The pair closure", EVENTS, NO_PERIODS)
    inside, values = request.allowed_points()
    if threads is None and len(values) and _triangles(model, values[-1]) < _FEW_TRIANGLES:
        threads = 1
    solve = partial(_solve_line, model, values, start)
    lines = chunk_bounds(len(values), smallest=inside.shape[-1], largest=inside.shape[-1])
    found = [point for _, line in run_chunks(solve, lines, threads=threads) for point in line]
    verdicts = [verdict for verdict, _ in found]
    table = tuple(dict.fromkeys(verdicts + [_OUTSIDE] * (not inside.all())))
    codes = np.full(inside.shape, len(table) - 1, dtype=np.min_scalar_type(len(table)))
    codes[inside] = [table.index(verdict) for verdict in verdicts]
    final = on_grid(inside, [densities for _, densities in found])
    share = abundance_shares(final @ membership(model))
    data = xr.Dataset(
        {"final": ((*request.dims, "state"), final), "share": ((*request.dims, "species"), share)},
        {"state": list(model.states), "species": list(model.species)},
        {"rule": _RULE, "start": start_text(start)},
    )
    return Labels(codes, table, data, series_order(model, request.order))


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
