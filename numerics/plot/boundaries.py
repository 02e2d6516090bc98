"""The stretches of derived boundary curves along which the verdict really changes."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import contourpy
import numpy as np
import sympy

from numerics.compile.plain import Evaluator
from numerics.core.axes import Axes
from numerics.engines.dispatch import classifier
from numerics.results.outcomes import Outcomes
from theory import derive
from theory.fluctuations.moments import DEFAULT_ORDER
from theory.model import Model

_TRACE_POINTS = 301
_STRIDE = 16
_OSCILLATORY = ("hopf", "flip")
# Distances are in units of the plot's side.
_SIDE_STEP = 1e-4
_SLOW_SIDE_STEP = 2e-3
_GRADIENT_STEP = 1e-6
_LEAST_VERTICES = 4
_LEAST_LENGTH = 1e-3

Height = Callable[[np.ndarray], np.ndarray]
Sides = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, Outcomes]]


def is_geometric(axis: np.ndarray) -> bool:
    """Tell whether an axis has a constant ratio between its values, and so wants a log scale."""
    if len(axis) < 3 or axis.min() <= 0 or axis.max() < 2 * axis.min():
        return False
    return bool(np.allclose(axis[1:] / axis[:-1], axis[1] / axis[0], rtol=1e-6))


def boundary_lines(
    model: Model, axes: Axes, fixed: Mapping[str, float]
) -> tuple[list[tuple[str, np.ndarray]], bool]:
    """Return each boundary's kind and its (x, y) vertices, and whether any was not derived.

    A derived curve also runs through places where nothing happens, so the classifier is asked
    on both sides of it, very close by.
    """
    x, y = axes
    lines: list[tuple[str, np.ndarray]] = []
    gaps: list[str] = []
    sides = partial(_sides, model, axes, fixed)
    derived = derive(model).boundaries(x, y, fixed, gaps=gaps)
    heights = [(each.kind, _height(each.expression, axes)) for each in derived]
    steady = [height for kind, height in heights if kind not in _OSCILLATORY]
    for kind, height in heights:
        oscillatory = kind in _OSCILLATORY
        test = partial(_verdict_changes, sides, oscillatory)
        for traced in _zero_curves(height):
            curve, normal = _onto_curve(height, traced)
            if oscillatory or _needs_runs(sides, curve, _SLOW_SIDE_STEP * normal):
                changes = _sparsely(test, curve, _SLOW_SIDE_STEP * normal)
            else:
                changes = test(curve, _SIDE_STEP * normal)
            # A Hopf or flip curve can coincide with another boundary without sharing a factor, as
            # log(R) = 0 does with R - 1 = 0. There only the other boundary is drawn.
            for other in steady if oscillatory else []:
                left, right = (other(curve + step * normal) for step in (_SIDE_STEP, -_SIDE_STEP))
                changes &= ~(np.sign(left) * np.sign(right) < 0)
            for stretch in _kept_stretches(curve, changes):
                lines.append((kind, np.column_stack(_values(axes, stretch))))
    return lines, bool(gaps)


def series_changes(model: Model, axes: Axes, fixed: Mapping[str, float]) -> np.ndarray:
    """Return the values along a single axis at which the series' decided outcome changes."""
    (name,) = axes
    (places,) = _values(axes, np.linspace(0, 1, 10 * _TRACE_POINTS)[:, None])
    found = classifier(model, order=DEFAULT_ORDER)({**fixed, name: places}, outside="undecided")
    decided = found != "undecided"
    places, outcome = places[decided], found.outcome[decided]
    adjacent = np.diff(np.flatnonzero(decided)) <= 2  # a point on the boundary is undecided
    return ((places[1:] + places[:-1]) / 2)[adjacent & (outcome[1:] != outcome[:-1])]


def _values(axes: Axes, points: np.ndarray) -> list[np.ndarray]:
    """Map points of the unit square to parameter values."""
    columns = []
    for axis, share in zip(axes.values(), np.moveaxis(points, -1, 0), strict=True):
        low, high = axis.min(), axis.max()
        geometric = is_geometric(axis)
        columns.append(low * (high / low) ** share if geometric else low + (high - low) * share)
    return columns


def _height(expression: sympy.Expr, axes: Axes) -> Height:
    # Exact coefficients can be integers too long for NumPy.
    long = {n: sympy.Float(n, 17) for n in expression.atoms(sympy.Rational) if abs(n.p) > 2**53}
    function = Evaluator([expression.xreplace(long)])

    def height(points: np.ndarray) -> np.ndarray:
        (found,) = function(dict(zip(axes, _values(axes, points), strict=True)))
        return found + np.zeros(points.shape[:-1])

    return height


def _zero_curves(height: Height) -> list[np.ndarray]:
    side = np.linspace(2 * _SIDE_STEP, 1 - 2 * _SIDE_STEP, _TRACE_POINTS)
    heights = np.ma.masked_invalid(height(np.stack(np.meshgrid(side, side), axis=-1)))
    tracer = contourpy.contour_generator(side, side, heights, line_type="Separate")
    return [np.asarray(curve) for curve in tracer.lines(0.0)]


def _onto_curve(height: Height, traced: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Polish traced vertices by Newton's method. One that strays, as at a pole, becomes NaN."""
    curve = traced
    with np.errstate(all="ignore"):
        for _ in range(4):
            rises = [height(curve + h) - height(curve - h) for h in _GRADIENT_STEP * np.eye(2)]
            slope = np.hypot(*rises)[:, None] / (2 * _GRADIENT_STEP)
            normal = np.column_stack(rises) / np.hypot(*rises)[:, None]
            curve = curve - normal * height(curve)[:, None] / slope
        curve[np.hypot(*(curve - traced).T) > 1 / _TRACE_POINTS] = np.nan
    return curve, normal


def _sides(
    model: Model, axes: Axes, fixed: Mapping[str, float], curve: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, Outcomes]:
    """Return which vertices have both sides in the plot, and the outcomes on those sides."""
    sides = np.stack([curve + step, curve - step])
    inside = np.asarray(((sides >= 0) & (sides <= 1)).all(axis=(0, 2)))
    points = dict(zip(axes, _values(axes, sides[:, inside]), strict=True))
    classify = classifier(model, order=DEFAULT_ORDER)  # the series of the derived curves
    return inside, classify({**fixed, **points}, outside="undecided")


def _verdict_changes(
    sides: Sides, oscillatory: bool, curve: np.ndarray, step: np.ndarray
) -> np.ndarray:
    inside, found = sides(curve, step)
    looks = np.array([f"{v.outcome} {v.fluctuating}" for v in found.verdicts])[found.codes]
    differ = looks[0] != looks[1]
    # An expansion can give out along a curve at which the outcome stays the same.
    differ &= ~((found == "undecided") & (found.method == "expansion")).any(axis=0)
    if oscillatory:  # past a real Hopf point, equilibria alone never settle the outcome
        differ &= (found.method != "exact").any(axis=0)
    changes = np.zeros(len(curve), bool)
    changes[inside] = differ
    return changes


def _needs_runs(sides: Sides, curve: np.ndarray, step: np.ndarray) -> bool:
    """Tell whether points beside the curve need runs, which are slower the closer they start."""
    _, found = sides(curve[::_STRIDE], step[::_STRIDE])
    return bool(np.isin(found.method, ("search", "simulated")).any())


def _sparsely(
    test: Callable[[np.ndarray, np.ndarray], np.ndarray], curve: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """Test a few vertices, and those between two of them only if the two differ."""
    places = np.arange(len(curve))
    some = np.union1d(places[::_STRIDE], places[-1:])
    guess = np.interp(places, some, test(curve[some], step[some]))
    open_places = places[(guess > 0) & (guess < 1)]
    guess[open_places] = test(curve[open_places], step[open_places])
    return guess == 1


def _kept_stretches(curve: np.ndarray, keep: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the kept stretches, except the ticks where a curve only crosses a real boundary."""
    edges = np.flatnonzero(np.diff(keep, prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        stretch = curve[start:stop]
        if len(stretch) >= _LEAST_VERTICES and np.ptp(stretch, axis=0).max() >= _LEAST_LENGTH:
            yield stretch
