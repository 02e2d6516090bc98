"""The leading eigenvalue of an invader's block, as a series."""

from collections.abc import Callable
from dataclasses import dataclass, field

import sympy
from sympy import Dummy, Expr, Matrix, Symbol

from theory.algebra.inequalities import Region
from theory.algebra.polynomials import Ring, coefficients, factors
from theory.algebra.stability import characteristic
from theory.analysis.equilibria import fresh_symbol
from theory.analysis.parameters import parameter_domain
from theory.derived.series.taylor import implicit_series, simplified, taylor, vanishes
from theory.errors import NotDerivedError
from theory.model import Model

_X, _T = Dummy("x"), Dummy("t")
_STEP = {_T: (sympy.S.Zero, sympy.S.One)}


def proved_sign(model: Model, expression: Expr) -> int | None:
    """Return the sign that an expression has for all allowed parameter values, if it is proved."""
    return Region(parameter_domain(model), [expression]).sign(expression)


@dataclass
class Eigenvalues:
    """Perturbs the Perron root of matrices whose stages pass on no negative numbers.

    A simple root of the characteristic polynomial χ(λ, t) follows from χ = 0. For a root λ0 of
    multiplicity m, put λ = λ0 + t μ: the largest root μ of χ/t^m leads for t > 0.

    Attributes:
        model: the model at t = 0, in which signs are proved.
        where: the polynomial of each root symbol. It gains those of `largest_roots`.
        one_sided: a repeated eigenvalue split, so the series hold for t > 0 only.
    """

    model: Model
    where: dict[Symbol, Expr]
    largest_roots: list[Symbol] = field(default_factory=list)
    one_sided: bool = False

    def leading(
        self, matrix: Matrix, expand: Callable[[Expr, int], list[Expr]], order: int
    ) -> list[list[Expr]]:
        """Return the series of each eigenvalue that may lead. `expand` gives an entry's series."""

        def truncated(part: Matrix, order: int) -> Matrix:
            return part.applyfunc(
                lambda entry: sympy.Add(*(c * _T**k for k, c in enumerate(expand(entry, order))))
            )

        found = []
        for group in matrix.strongly_connected_components():
            part = matrix[group, group]
            if part.rows == 1:
                found.append(expand(part[0], order))
                continue
            base = truncated(part, 0)
            blocks = [_polynomial(base[at, at]) for at in base.strongly_connected_components()]
            for root in self._undominated([self._largest_root(each) for each in blocks]):
                # A root of multiplicity m moves by the m-th root of an error in the entries.
                needed = order * self._multiplicity(_polynomial(base), root)
                found.append(self._follow(_polynomial(truncated(part, needed)), root, order))
        leaders = self._undominated([series[0] for series in found])
        kept = (tuple(series) for series in found if series[0] in leaders)
        return [list(series) for series in dict.fromkeys(kept)]

    def _follow(self, polynomial: Expr, root: Expr, order: int) -> list[Expr]:
        if order == 0:
            return [root]
        repeats = self._multiplicity(polynomial.xreplace({_T: 0}), root)
        if repeats == 1:
            return implicit_series([polynomial], {_X: root}, _STEP, order, self.where)[_X]
        parts = taylor(polynomial.xreplace({_X: root + _T * _X}), _STEP, repeats * order)
        if not all(vanishes(part, self.where) for part in parts[:repeats]):
            raise NotDerivedError(
                "its leading eigenvalue is repeated there, and splits as a fractional power"
            )
        self.one_sided = True
        scaled = sympy.Add(*(part * _T**k for k, part in enumerate(parts[repeats:])))
        return [root, *self._follow(scaled, self._largest_root(parts[repeats]), order - 1)]

    def _multiplicity(self, polynomial: Expr, root: Expr) -> int:
        count = 1
        while vanishes(polynomial.diff(_X, count).xreplace({_X: root}), self.where):
            count += 1
        return count

    def _undominated(self, roots: list[Expr]) -> list[Expr]:
        roots = list(dict.fromkeys(roots))
        return [
            root
            for root in roots
            if not any(x != root and proved_sign(self.model, x - root) == 1 for x in roots)
        ]

    def _largest_root(self, polynomial: Expr) -> Expr:
        """Return the largest root of a polynomial whose rightmost root is real."""
        ring = Ring([polynomial])
        x = ring.index[_X]
        pieces = [p for p in factors(ring.fraction(polynomial)[0]) if x in ring.used(p)]
        linear = [parts for p in pieces if len(parts := coefficients(p, x)) == 2]
        if len(linear) == len(pieces):
            roots = self._undominated([simplified(ring.factored(-b, a)) for b, a in linear])
            if len(roots) == 1:
                return roots[0]
        distinct = ring.one
        for piece in pieces:
            distinct *= piece
        if len(parts := coefficients(distinct, x)) == 3:
            c, b, a = parts
            spread = simplified(ring.factored(b * b - 4 * a * c, a * a))
            return (simplified(ring.factored(-b, a)) + sympy.sqrt(spread)) / 2
        root = fresh_symbol(self.model, f"lambda_{len(self.largest_roots)}")
        written = ring.collected(distinct, x).xreplace({_X: root})
        for known in self.largest_roots:
            if self.where[known].xreplace({known: root}) == written:
                return known
        self.where[root] = written
        self.largest_roots.append(root)
        return root


def _polynomial(matrix: Matrix) -> Expr:
    return sympy.Add(*(a * _X**k for k, a in enumerate(reversed(characteristic(matrix)))))
