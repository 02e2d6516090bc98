"""Signs that follow from the equations that an equilibrium solves."""

from collections.abc import Sequence
from itertools import combinations

import sympy
from sympy import Expr, Matrix, Symbol

from theory.algebra.inequalities import Region
from theory.algebra.polynomials import coefficients, factors


def solved_for_parameters(
    region: Region, changes: Sequence[Expr], parameters: set[Symbol]
) -> dict[Symbol, Expr]:
    """Solve each equation `change = 0` for a parameter that no other holds, where that is linear.

    With these put in, the equations hold by themselves, and signs are often evident.
    """
    ring, known = region.ring, region.knowledge()
    tops = [ring.fraction(change)[0] for change in changes if change != 0]
    values = {}
    for top in tops:
        vanishing = [factor for factor in factors(top) if not ring.evident_sign(factor)]
        linear = {
            ring.variables[v]: coefficients(vanishing[0], v)
            for v in (sorted(ring.used(vanishing[0])) if len(vanishing) == 1 else ())
            if ring.variables[v] in parameters and sum(each.degrees()[v] for each in tops) == 1
        }
        if solvable := [p for p, (b, a) in linear.items() if known.sign(a) and known.sign(b)]:
            parameter = min(solvable, key=lambda p: len(linear[p][1]))
            values[parameter] = ring.factored(-linear[parameter][0], linear[parameter][1])
    return values


def is_dissipative(region: Region, matrix: Matrix) -> bool:
    """Tell whether positive weights w give w_i J_ij = -w_j J_ji, and no J_ii is positive.

    Then Σ w_i x_i² never grows (Volterra 1931), so no eigenvalue has a positive real part.
    """
    places = range(matrix.rows)
    links = [(i, j) for i, j in combinations(places, 2) if (matrix[i, j], matrix[j, i]) != (0, 0)]
    if any(region.sign(matrix[i, j] * matrix[j, i]) != -1 for i, j in links):
        return False
    weights = {0: sympy.S.One}
    for _ in places:
        for i, j in (*links, *(link[::-1] for link in links)):
            if i in weights and j not in weights:
                weights[j] = -weights[i] * matrix[i, j] / matrix[j, i]
    if len(weights) < matrix.rows:
        return False
    sums = (weights[i] * matrix[i, j] + weights[j] * matrix[j, i] for i, j in links)
    return all(region.sign(matrix[i, i]) in (0, -1) for i in places) and all(
        region.ring.fraction(each)[0].is_zero() for each in sums
    )
