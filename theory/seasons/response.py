"""The periodic solution of dx/dt = J x + F(t), where x jumps by Q at the end of each period."""

from collections import defaultdict
from typing import NamedTuple

import sympy
from sympy import Expr, Matrix

from theory.algebra.polynomials import Ring, coefficients, factors, tidy
from theory.algebra.stability import characteristic, determinant
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.branches import If
from theory.seasons.means import antiderivative, cycles, phase_mean, single_waves
from theory.seasons.pieces import PHASE, pieces, separated

_ANGLE = 2 * sympy.pi * PHASE
_MAX_POWER = 12  # higher powers of one exponential factor into long cyclotomic polynomials


class Forcing(NamedTuple):
    """The constant matrix J, the force F as a function of the phase, and the jump Q."""

    slopes: Matrix
    force: Matrix
    jump: Matrix


def mean_response(model: Model, forcing: Forcing) -> Matrix:
    """Return the solution's mean, which is -J⁻¹ (mean of F + Q/T)."""
    means = forcing.force.applyfunc(lambda each: phase_mean(model, each))
    return _solve(forcing.slopes, -means - forcing.jump / model.period)


def response(model: Model, forcing: Forcing) -> Matrix:
    """Return the solution as a function of the phase.

    A force c*cos(wt) + s*sin(wt) gives a*cos(wt) + b*sin(wt), where (J² + w²) a = -J c - w s
    and w b = J a + c. Any other force, or a jump, is followed along each eigenvector of J.
    """
    slopes, force, jump = forcing
    spectra = [_harmonics(each) for each in force]
    known = [spectrum for spectrum in spectra if spectrum is not None]
    if len(known) < len(spectra) or any(each != 0 for each in jump):
        return _by_modes(model, forcing)
    solution = mean_response(model, forcing)
    for n in sorted({cycles(wave) for spectrum in known for wave in spectrum}):
        cosine, sine = sympy.cos(n * _ANGLE), sympy.sin(n * _ANGLE)
        c, s = (Matrix([tidy(each[wave]) for each in known]) for wave in (cosine, sine))
        w = 2 * sympy.pi * n / model.period
        a = _solve(slopes**2 + w**2 * sympy.eye(slopes.rows), -slopes * c - w * s)
        solution += a * cosine + ((slopes * a + c) / w).applyfunc(tidy) * sine
    return solution


def with_common_decays(expression: Expr) -> Expr:
    """Factor an expression in which exp(x) and exp(2*x) count as powers of one variable."""
    multiples: defaultdict[Expr, dict[Expr, Expr]] = defaultdict(dict)
    for decay in expression.atoms(sympy.exp):
        multiple, exponent = sympy.factor(decay.args[0]).as_coeff_Mul()
        multiples[exponent][decay] = multiple
    powers: dict[Expr, Expr] = {}
    bases = {}
    for exponent, decays in multiples.items():
        unit = sympy.gcd_list(list(decays.values()))
        unit = abs(unit) * (sympy.sign(sum(decays.values())) or 1)
        if max(abs(multiple / unit) for multiple in decays.values()) > _MAX_POWER:
            continue
        bases[base := sympy.Dummy()] = sympy.exp(unit * exponent)
        powers |= {decay: base ** (multiple / unit) for decay, multiple in decays.items()}
    return tidy(expression.xreplace(powers)).xreplace(bases)


def _solve(matrix: Matrix, right: Matrix) -> Matrix:
    """Solve linear equations by Cramer's rule."""
    matrix, right = matrix.applyfunc(tidy), right.applyfunc(tidy)
    divisor, found = tidy(determinant(matrix)), []
    if divisor == 0:
        raise NotDerivedError("the residents' equilibrium is neutral, with a singular Jacobian")
    for place in range(matrix.rows):
        replaced = Matrix(matrix)
        replaced[:, place] = right
        found.append(tidy(determinant(replaced) / divisor))
    return Matrix(len(found), 1, found)


def _harmonics(force: Expr) -> defaultdict[Expr, Expr] | None:
    """Return the amplitude of each cosine and sine, or None if the force has other terms."""
    spectrum: defaultdict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for shape, size in separated(force).items():
        for wave, part in single_waves(shape):
            if not wave.has(PHASE):
                continue
            if not isinstance(wave, sympy.sin | sympy.cos) or not (n := cycles(wave)).is_Integer:
                return None
            # Any such wave is fixed by its value and slope at the start.
            value, slope = (each.xreplace({PHASE: 0}) for each in (wave, wave.diff(PHASE)))
            n = abs(n)
            spectrum[sympy.cos(n * _ANGLE)] += size * part * value
            spectrum[sympy.sin(n * _ANGLE)] += size * part * slope / (2 * sympy.pi * n)
    return spectrum


def _by_modes(model: Model, forcing: Forcing) -> Matrix:
    """Add the responses of J's eigenspaces, whose projections are Sylvester's products."""
    slopes, force, jump = forcing
    roots, unit = _eigenvalues(slopes), sympy.eye(slopes.rows)
    solution = sympy.zeros(slopes.rows, 1)
    for root in roots:
        projection = unit
        for other in set(roots) - {root}:
            projection = (projection * (slopes - other * unit) / (root - other)).applyfunc(tidy)
        if root == 0 or any(tidy(each) != 0 for each in (slopes - root * unit) * projection):
            raise NotDerivedError("the residents' Jacobian is singular or defective")
        rate = tidy(root * model.period)
        solution += projection * jump * sympy.exp(rate * PHASE) / (1 - sympy.exp(rate))
        for place, entry in enumerate(force):
            for shape, size in separated(entry).items():
                direction = (projection[:, place] * size).applyfunc(tidy)
                if any(each != 0 for each in direction):
                    solution += direction * _relaxation(model, root, shape)
    return solution


def _eigenvalues(matrix: Matrix) -> list[Expr]:
    """Return the distinct eigenvalues, if the characteristic polynomial has linear factors."""
    x = sympy.Dummy()
    polynomial = sympy.Add(*(a * x**k for k, a in enumerate(reversed(characteristic(matrix)))))
    ring = Ring([polynomial])
    parts = [coefficients(each, ring.index[x]) for each in factors(ring.fraction(polynomial)[0])]
    if any(len(each) > 2 for each in parts):
        raise NotDerivedError(
            "past order 1, a pulse or a force other than sines needs a Jacobian whose "
            "eigenvalues are free of roots"
        )
    return [ring.factored(-each[0], each[1]) for each in parts if len(each) == 2]


def _relaxation(model: Model, root: Expr, shape: Expr) -> Expr:
    """Return the periodic solution of dy/dt = root*y + shape, piece by piece."""
    if not shape.has(PHASE):
        return -shape / root
    rate, first = tidy(root * model.period), sympy.Dummy()
    level, solved = first, []
    for start, end, value in pieces(model, shape):
        integral = sympy.Add(
            *(
                size * antiderivative(model, term * sympy.exp(-rate * PHASE))
                for term, size in separated(value).items()
            )
        )
        terms = separated(integral * sympy.exp(rate * PHASE) * model.period).items()
        particular = sympy.Add(*(size * sympy.powsimp(term) for term, size in terms))
        excess = level - particular.xreplace({PHASE: start})
        path = particular + excess * sympy.exp(rate * (PHASE - start))
        level = path.xreplace({PHASE: end})
        solved.append((end, path))
    whole = solved[-1][1]
    for end, path in reversed(solved[:-1]):
        whole = If(end, PHASE, path, whole)
    return whole.xreplace({first: level.xreplace({first: sympy.S.Zero}) / (1 - sympy.exp(rate))})
