"""Ways to put one question to the solver, from the plainest to the most reduced."""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from itertools import count, islice, product

import sympy
from sympy import And, Eq, Expr, Or, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.budget import within
from theory.algebra.polynomials import Ring, coefficients, factorise
from theory.algebra.roots import SomeRoot
from theory.algebra.solver import DEFAULT_STEPS, Decision, decide
from theory.derived.proofs.margins import irrational_parts, is_algebraic
from theory.derived.proofs.scaling import fewer_unknowns
from theory.errors import NotDerivedError

# The solver's count of steps does not bound its arithmetic, so its input is bounded too.
_MAX_OPERATIONS = 2_000
_MAX_TERMS = 40
_MAX_CASES = 16
_MAX_UNKNOWNS_IN_CUBICS = 4
_PIVOTS = 3
# Far more than the steps take, unless the solver stalls in one.
_STALL_SECONDS = 10


@dataclass(frozen=True)
class Solver:
    """Decides statements in which some unknowns are `positive`, within `steps` for each try."""

    positive: Set[Symbol]
    steps: int = DEFAULT_STEPS

    def settle(self, statement: Boolean) -> Decision:
        """Find a solution, or prove that there is none. Nothing is assumed of exp or log."""
        fixed = fewer_unknowns(statement, self.positive)
        if statement.free_symbols <= fixed.keys():
            fixed = {}  # with none left, SymPy would evaluate the roots to finite precision
        statement = statement.xreplace(fixed)
        # A root of a cubic in many unknowns can hold the solver in a single step.
        degrees = [sympy.degree(each.args[1], each.args[0]) for each in statement.atoms(SomeRoot)]
        if max(degrees, default=0) > 2 and len(statement.free_symbols) > _MAX_UNKNOWNS_IN_CUBICS:
            return Decision("unknown")
        found = self._ask(statement)
        if found.status == "sat":
            point = dict.fromkeys(self.positive, sympy.S.One) | dict(found.witness)
            return Decision("sat", point | {x: new.xreplace(point) for x, new in fixed.items()})
        if found.status == "unknown":
            cases = list(islice(_cases(statement, count()), _MAX_CASES + 1))
            if len(cases) <= _MAX_CASES and all(map(self._rules_out, cases)):
                return Decision("unsat")
        return found

    def _ask(self, statement: Boolean) -> Decision:
        if not is_algebraic(statement) or _operations(statement) > _MAX_OPERATIONS:
            return Decision("unknown")
        signs = [name > 0 for name in sorted(statement.free_symbols & self.positive, key=str)]
        try:
            seconds = _STALL_SECONDS * max(self.steps / DEFAULT_STEPS, 1)
            return within(seconds, lambda: decide(statement, signs, steps=self.steps))
        except NotDerivedError:
            return Decision("unknown")

    def _rules_out(self, clauses: list[Boolean]) -> bool:
        """Tell whether the short clauses alone are contradictory.

        An equation for a root is often linear in a parameter. Solved for that, it is gone, and
        strict inequalities are much easier for the solver.
        """
        clauses = [each for each in clauses if _is_short(each)]
        status = self._ask(And(*clauses)).status
        if status != "unknown":
            return status == "unsat"
        for name, constant, slope in self._pivots(clauses)[:_PIVOTS]:
            given = [name > 0] if name in self.positive else []
            solved = [self._reduced(each, name, -constant / slope) for each in clauses + given]
            if (
                self._rules_out([*solved, sympy.Ne(slope, 0)])
                and self._ask(And(*clauses, Eq(slope, 0), Eq(constant, 0))).status == "unsat"
            ):
                return True
        return False

    def _pivots(self, clauses: list[Boolean]) -> list[tuple[Symbol, Expr, Expr]]:
        """Return each x with a and b such that a + b*x = 0 is a clause, the least used first."""
        found = []
        for clause in clauses:
            if isinstance(clause, Eq) and not irrational_parts(clause):
                ring = Ring([gap := clause.lhs - clause.rhs])
                for name, place in ring.index.items():
                    if len(parts := coefficients(ring.fraction(gap)[0], place)) == 2:
                        found.append((name, ring.factored(parts[0]), ring.factored(parts[1])))
        return sorted(found, key=lambda each: sum(clause.count(each[0]) for clause in clauses))

    def _reduced(self, clause: Boolean, name: Symbol, value: Expr) -> Boolean:
        """Substitute, and leave out the factors whose sign is evident."""
        if not clause.is_Relational or irrational_parts(clause):
            return clause.xreplace({name: value})
        gap = (clause.lhs - clause.rhs).xreplace({name: value})
        ring = Ring([gap], self.positive)
        top, bottom = ring.fraction(gap)
        content, pieces = factorise(top if isinstance(clause, Eq) else top * bottom)
        kept = (
            ((ring.used(piece) <= ring.positive and ring.evident_sign(piece)) or ring.nested(piece))
            ** power
            for piece, power in pieces
        )
        return clause.func(sympy.sign(content) * sympy.Mul(*kept), 0)


def _operations(statement: Boolean) -> int:
    return sum(len(part.args) - 1 for part in sympy.preorder_traversal(statement) if part.args)


def _is_short(clause: Boolean) -> bool:
    if not clause.is_Relational:
        return is_algebraic(clause) and _operations(clause) <= 5 * _MAX_TERMS
    if _operations(clause) > 10 * _MAX_TERMS:
        return False
    ring = Ring([gap := clause.lhs - clause.rhs])
    pieces = factorise(ring.fraction(gap)[0])[1]
    return is_algebraic(clause) and sum(len(piece) for piece, _ in pieces) <= _MAX_TERMS


def _cases(statement: Boolean, numbers: Iterator[int]) -> Iterator[list[Boolean]]:
    """Yield lists of clauses, of which one must hold whole. Each root becomes an unknown."""
    if isinstance(statement, Or):
        for part in statement.args:
            yield from _cases(part, numbers)
    elif isinstance(statement, And):
        options = (islice(_cases(part, numbers), _MAX_CASES + 1) for part in statement.args)
        for chosen in product(*options):
            yield [clause for clauses in chosen for clause in clauses]
    elif isinstance(statement, SomeRoot):
        root, polynomial, inner = statement.args
        own = {root: Symbol(f"root {next(numbers)}")}  # no name in a model holds a space
        yield from _cases(Eq(polynomial.xreplace(own), 0) & inner.xreplace(own), numbers)
    else:
        yield [statement]
