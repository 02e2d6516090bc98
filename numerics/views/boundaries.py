"""The stretches of derived boundary curves along which the verdict really changes."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import contourpy
import numpy as np
import sympy

from numerics.classify import classifier
from numerics.classify.axes import Axes
from theory import derive
from theory.model import Model

_TRACE_POINTS = 301
# Distances are in units of the plot's side.
_SIDE_STEP = 1e-4
_SLOW_SIDE_STEP = 2e-3
_GRADIENT_STEP = 1e-6
_LEAST_VERTICES = 4
_LEAST_LENGTH = 1e-3

Height = Callable[[np.ndarray], np.ndarray]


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
    on both sides of every vertex, far closer to the curve than one cell of the diagram.
    """
    x, y = axes
    lines: list[tuple[str, np.ndarray]] = []
    gaps: list[str] = []
    for boundary in derive(model).boundaries(x, y, fixed, gaps=gaps):
        height = _height(boundary.expression, axes)
        for traced in _zero_curves(height):
            curve, normal = _onto_curve(height, traced)
            test = partial(_verdict_changes, model, axes, fixed)
            if boundary.kind in ("hopf", "flip"):
                changes = _sparsely(partial(test, circled=True), curve, _SLOW_SIDE_STEP * normal)
            else:
                changes = test(curve, _SIDE_STEP * normal)
            for stretch in _runs(curve, changes):
                lines.append((boundary.kind, np.column_stack(_values(axes, stretch))))
    return lines, bool(gaps)


def _values(axes: Axes, points: np.ndarray) -> list[np.ndarray]:
    """Map points of the unit square to parameter values."""
    columns = []
    for axis, share in zip(axes.values(), np.moveaxis(points, -1, 0), strict=True):
        low, high = axis.min(), axis.max()
        geometric = is_geometric(axis)
        columns.append(low * (high / low) ** share if geometric else low + (high - low) * share)
    return columns


def _height(expression: sympy.Expr, axes: Axes) -> Height:
    symbols = {symbol.name: symbol for symbol in expression.free_symbols}
    arguments = [symbols.get(name, sympy.Dummy()) for name in axes]
    # Exact coefficients can be integers too long for NumPy.
    long = {n: sympy.Float(n, 17) for n in expression.atoms(sympy.Rational) if abs(n.p) > 2**53}
    function = sympy.lambdify(arguments, expression.xreplace(long), "numpy", dummify=True)

    def height(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return function(*_values(axes, points)) + np.zeros(points.shape[:-1])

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


def _verdict_changes(
    model: Model,
    axes: Axes,
    fixed: Mapping[str, float],
    curve: np.ndarray,
    step: np.ndarray,
    circled: bool = False,
) -> np.ndarray:
    sides = np.stack([curve + step, curve - step])
    inside = ((sides >= 0) & (sides <= 1)).all(axis=(0, 2))
    changes = np.zeros(len(curve), bool)
    if inside.any():
        points = dict(zip(axes, _values(axes, sides[:, inside]), strict=True))
        found = classifier(model)({**fixed, **points}, outside="undecided")
        looks = np.array([f"{v.outcome} {v.fluctuating}" for v in found.verdicts])[found.codes]
        changes[inside] = looks[0] != looks[1]
        if circled:  # past a real Hopf point, equilibria alone never settle the outcome
            changes[inside] &= (found.method != "exact").any(axis=0)
    return changes


def _sparsely(
    test: Callable[[np.ndarray, np.ndarray], np.ndarray], curve: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """Test every 16th vertex, and the rest only where those differ: a newborn cycle is slow."""
    places = np.arange(len(curve))
    some = np.union1d(places[::16], places[-1:])
    guess = np.interp(places, some, test(curve[some], step[some]))
    open_places = places[(guess > 0) & (guess < 1)]
    guess[open_places] = test(curve[open_places], step[open_places])
    return guess == 1


def _runs(curve: np.ndarray, keep: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the kept stretches, except the ticks where a curve only crosses a real boundary."""
    edges = np.flatnonzero(np.diff(keep, prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        run = curve[start:stop]
        if len(run) >= _LEAST_VERTICES and np.ptp(run, axis=0).max() >= _LEAST_LENGTH:
            yield run
