"""How well the data determine the unknowns."""

import numpy as np

from numerics.analysis.fitting.problem import Problem
from numerics.core.arrays import Floats
from numerics.solvers.calendar import Calendar

_SINGULAR = 1e-7
_INVOLVED = 1e-4
_CONFOUNDED = 0.999
_ON_A_PULSE = 1e-4  # of a period


def covariance_of(problem: Problem, guess: Floats) -> Floats:
    """Return s²(JᵀJ)⁻¹ with s² = RSS/(n - k) (Seber and Wild 1989, section 2.1).

    An unknown that can move without changing the fit has infinite variance and NaN covariances.
    """
    if not guess.size:
        return np.zeros((0, 0))
    slopes = problem.jacobian(guess)
    norms = np.linalg.norm(slopes, axis=0)
    # A column of rounding errors would look informative once it was scaled to length 1.
    idle = norms * np.maximum(np.abs(guess), 1.0) < 1e-10 * problem.scale.min()
    norms[idle] = np.inf
    _, singular, directions = np.linalg.svd(slopes / norms, full_matrices=False)
    kept = singular > _SINGULAR
    root = directions[kept] / singular[kept, None] / norms
    covariance = problem.rss(guess) / (len(slopes) - len(guess)) * root.T @ root
    lost = np.linalg.norm(directions[~kept], axis=0) > _INVOLVED
    covariance[lost, :] = covariance[:, lost] = np.nan
    covariance[lost, lost] = np.inf
    return covariance


def cautions(problem: Problem, guess: Floats, covariance: Floats) -> list[str]:
    """Say what ended on a bound, and what the data cannot tell apart."""
    names = np.array(problem.names)[problem.unknown]
    errors = np.sqrt(np.diag(covariance))
    notes = _on_bounds(problem, guess, errors)
    notes += [
        f"The fit ends on the constraint {text}, where the search can stall and standard "
        "errors do not hold. Hold a parameter or a start to move off it."
        for text in problem.tight_constraints(guess)
    ]
    if _moves_a_pulse_past_data(problem, guess):
        notes.append(
            "An observation falls on a pulse, so the fit jumps as the period changes and standard "
            "errors do not hold. Hold the period."
        )
    if np.isinf(errors).any():
        notes.append(
            f"The data cannot tell apart values of {', '.join(names[np.isinf(errors)])}: others "
            "fit as well, perhaps with another outcome. Hold some fixed, or observe more states."
        )
    with np.errstate(all="ignore"):
        close = np.triu(np.abs(covariance / np.outer(errors, errors)) > _CONFOUNDED, 1)
    if pairs := [f"{names[i]} from {names[j]}" for i, j in np.argwhere(close)]:
        notes.append(
            f"The data can hardly tell {', or '.join(pairs[:6])}: their estimates correlate "
            f"beyond ±{_CONFOUNDED}. Hold one fixed, or profile it."
        )
    return notes


def _moves_a_pulse_past_data(problem: Problem, guess: Floats) -> bool:
    if not (problem.free_period and problem.model.pulse):
        return False
    p = problem.solver.system.inputs.vector(problem.split(guess)[0])
    times = np.concatenate([each.times for each in problem.series])
    periods = times[times != 0] / Calendar(problem.model, p).period
    return bool((np.abs(periods - periods.round()) < _ON_A_PULSE).any())


def _on_bounds(problem: Problem, guess: Floats, errors: Floats) -> list[str]:
    """An unknown is on a bound if it is close, and moving it there would hardly change the fit."""
    norms = np.linalg.norm(problem.jacobian(guess), axis=0)
    notes = []
    for k, index in enumerate(problem.unknown):
        name = problem.names[index]
        bound = min(problem.low[k], problem.high[k], key=lambda end: abs(end - guess[k]))
        gap = abs(bound - guess[k])
        is_close = gap <= 1e-5 * (abs(bound) or (errors[k] if errors[k] < np.inf else 1e-5))
        if np.isfinite(bound) and is_close and gap * norms[k] < 1e-3 * problem.scale.max():
            ranged = name in problem.model.parameters and bound not in problem.limits(name, False)
            mend = " Widen its range, or ignore the ranges." if ranged else ""
            notes.append(
                f"The fit ends with {name} on its bound {bound:g}, so a better one may lie "
                f"beyond and standard errors are only a guide.{mend}"
            )
    return notes
