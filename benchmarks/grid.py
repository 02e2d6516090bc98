"""Facilitation on 4000 × 4000 points, against its conditions lambdified to NumPy."""

from functools import partial, reduce
from types import SimpleNamespace

import numpy as np
import sympy

from benchmarks.timing import Comparison, best_time, require
from numerics import classifier
from theory import Model, derive
from theory.model import community_name
from theory.model.communities import communities

SIDE = 4000
# SymPy prints logical_and.reduce, which stacks its arguments. Pairwise is faster, and broadcasts.
_PAIRWISE = {
    name: SimpleNamespace(reduce=partial(reduce, getattr(np, name)))
    for name in ("logical_and", "logical_or")
}


def measure() -> Comparison:
    """Both sides take the same two axes, which broadcast, and give one small code a point."""
    model = Model.load("facilitation")
    centres = (np.arange(SIDE) + 0.5) / SIDE
    c1, f = 2 * centres, centres[:, None]
    groups = list(communities(model))
    conditions = [derive(model).condition(*group) for group in groups]
    symbols = sympy.symbols(list(model.parameters))
    function = sympy.lambdify(symbols, conditions, [_PAIRWISE, "numpy"], cse=True)
    values = {name: float(value) for name, value in model.values().items()} | {"c1": c1, "f": f}

    def baseline() -> np.ndarray:
        codes = np.zeros((SIDE, SIDE), dtype=np.uint8)
        for place, holds in enumerate(function(*values.values())):
            codes |= np.asarray(holds).view(np.uint8) << place
        return codes

    classify = classifier(model)
    ours, found = best_time(lambda: classify(c1=c1, f=f, threads=1), repeats=5)
    theirs, codes = best_time(baseline)
    decided = found != "undecided"
    require(decided.mean() > 0.9999, "too many points are undecided")
    for place, group in enumerate(groups):
        name = community_name(group)
        require((found.attracts(name) == (codes >> place & 1))[decided].all(), name)
    return Comparison("point", ours / SIDE**2, theirs / SIDE**2, target=20)
