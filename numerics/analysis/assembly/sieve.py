"""Rule out, many draws at a time, those in which a community cannot persist.

With growth dx/dt = x*(A x - b), or the map x*exp(A x - b), the time average of an orbit that
keeps every species solves A x = b. So where that solution has a negative entry the community has
no attractor of any kind. Every loop runs over a block of draws, which LLVM vectorises.
That is why the elimination is not `solvers.linear`, which takes one matrix at a time and for five
species about four times as long.
"""

from functools import lru_cache
from types import ModuleType

import numpy as np
import sympy
from numpy.typing import NDArray

from numerics.compile.printer import HEADER, Function
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner, kernel, load
from theory.analysis.lotka_volterra import linear_growth
from theory.derived.niche import averages_exactly
from theory.model import Model

_BLOCK = 128
_ELIMINATION_ERROR = 1e-14


@lru_cache(maxsize=64)
def face_module(model: Model, community: tuple[str, ...]) -> ModuleType | None:
    """Compile the rows [A | b] of one community, or return None if the sieve does not apply."""
    growth = None if model.structure.noise else linear_growth(model)
    if growth is None or not community or not averages_exactly(model):
        return None
    places = [model.states.index(model.species[name][0]) for name in community]
    purpose = "The rows [A | b] at unit length, the size of b, and whether the constraints hold."
    function = Function(model, "rows(p, out)", purpose)
    entries, right = [], sympy.S.Zero
    for i in places:
        row = [growth.slopes[i, j] for j in places]
        scale = 1 / sympy.sqrt(sympy.Add(*(function.magnitude(entry) ** 2 for entry in row)))
        entries += [scale * entry for entry in (*row, -growth.intercepts[i])]
        right += scale * function.magnitude(growth.intercepts[i])
    entries += [right, function.holds(model.parameter_constraints)]
    with function.lanes(_BLOCK):
        function.read("p", function.parameters, entries)
        function.write("out", entries)
    return load(HEADER + function.source())


@inner
def _raise_pivot(top: Floats, low: Floats, column: int) -> None:
    """Swap two rows in the draws where the lower has the larger entry in this column."""
    for k in range(len(top) - 1, column, -1):
        for i in range(_BLOCK):
            swap, a, b = abs(low[column, i]) > abs(top[column, i]), top[k, i], low[k, i]
            top[k, i], low[k, i] = b if swap else a, a if swap else b
    for i in range(_BLOCK):
        a, b = top[column, i], low[column, i]
        swap = abs(b) > abs(a)
        top[column, i], low[column, i] = b if swap else a, a if swap else b


@inner
def _solve(a: Floats, determinant: Floats) -> None:
    """Eliminate with partial pivoting, and leave the solution in the last column."""
    n = len(a)
    for column in range(n):
        top = a[column]
        for row in range(column + 1, n):
            _raise_pivot(top, a[row], column)
        for i in range(_BLOCK):
            determinant[i] *= abs(top[column, i])
            top[column, i] = 1.0 / top[column, i]
        for k in range(column + 1, n + 1):
            for i in range(_BLOCK):
                top[k, i] *= top[column, i]
            for row in range(column + 1, n):
                for i in range(_BLOCK):
                    a[row, k, i] -= a[row, column, i] * top[k, i]
    for column in range(n - 1, 0, -1):
        for row in range(column):
            for i in range(_BLOCK):
                a[row, n, i] -= a[row, column, i] * a[column, n, i]


@kernel
def _sift(
    rows: int,
    drawn: Floats,
    places: NDArray[np.int64],
    p: Floats,
    a: Floats,
    extra: Floats,
    kept: NDArray[np.bool_],
) -> None:
    n = len(a)
    size, inside, determinant, least = extra[0], extra[1], extra[2], extra[3]
    # Rows of unit length have an inverse of norm under 2/|det|, which bounds the error in x.
    rounding = _ELIMINATION_ERROR * n * 2.0**n
    for start in range(0, len(kept), _BLOCK):
        out = kept[start : start + _BLOCK]
        for k in range(len(places)):
            source, target = drawn[k, start:], p[places[k]]
            for i in range(len(out)):
                target[i] = source[i]
        call(rows, (p, a))
        for i in range(_BLOCK):
            determinant[i], least[i] = 1.0, 0.0
        _solve(a, determinant)
        for row in range(n):
            for i in range(_BLOCK):
                size[i] += abs(a[row, n, i])
                least[i] = min(least[i], a[row, n, i])
        for i in range(len(out)):
            negative = least[i] * determinant[i] < -rounding * size[i]
            out[i] = (not negative) | (inside[i] == 0.0)


def may_persist(
    module: ModuleType, species: int, values: Floats, places: list[int], drawn: Floats
) -> NDArray[np.bool_]:
    """Return False for each draw that keeps the constraints and is infeasible beyond doubt.

    The rows of `drawn` take the place of `values[places]`.
    """
    entries = species * (species + 1)
    work = np.empty((entries + 4, _BLOCK))
    matrix = work[:entries].reshape(species, species + 1, _BLOCK)
    p = np.repeat(values[:, None], _BLOCK, axis=1)
    kept = np.empty(drawn.shape[1], dtype=np.bool_)
    _sift(module.rows.address, drawn, np.array(places), p, matrix, work[entries:], kept)
    return kept
