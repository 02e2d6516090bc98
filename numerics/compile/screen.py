"""Generate the screen: the derived conditions as one branch-free loop that LLVM vectorises.

The screen names the stable communities of a point only where that is beyond doubt: clear of every
boundary and special value, and with no sign of a cycle. Elsewhere it gives 0, and the point goes
on to the kernel that tests each equilibrium.

Polynomial conditions are first tried on a whole box of points, by midpoint-radius arithmetic.
"""

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from numerics.compile.printer import HEADER, Function, Size
from theory.algebra.roots import roots_in
from theory.analysis.conditions import all_criteria
from theory.derived.derivation import Derivation
from theory.errors import NotDerivedError
from theory.model import Model, positive_parameters
from theory.model.communities import communities, community_mask

BLOCK = 64
MAX_SPECIES = 3  # so that a set of communities fits in a byte
_MAX_OPERATIONS = 1500
_CLEARANCE = sympy.Rational(1, 10**7)


def generate(facts: Derivation) -> str:
    """Return the source of the screen, or "" if the conditions are not plain inequalities."""
    model, facts = facts.model, facts.unsimplified()
    if len(model.species) > MAX_SPECIES:
        return ""
    stable, circled = {}, []
    guards: list[Expr] = []
    try:
        for community in communities(model):
            for at in facts.equilibria(*community):
                criteria = all_criteria(model, at)
                if at.where or any(at.vanishes(each.expression) for each in criteria):
                    return ""
            stable[community_mask(model, community)] = facts.condition(*community)
            circled.append(facts.oscillation_condition(*community))
            guards += facts.face(*community).guards
    except NotDerivedError:
        return ""
    parts = [*stable.values(), *circled]
    if any(map(roots_in, parts)) or sympy.count_ops(parts) > _MAX_OPERATIONS:
        return ""
    conditions = {f"stable{mask}": condition for mask, condition in stable.items()}
    conditions["circled"] = sympy.Or(*circled)
    functions = (_write(facts.model, conditions, guards, box) for box in (False, True))
    return f"{HEADER}\nMAY_CYCLE = {conditions['circled'] != sympy.false}\n{''.join(functions)}"


def _radius(polynomial: Expr, radii: dict[Expr, Expr]) -> Expr:
    """Bound how far a polynomial moves when each symbol moves by at most its radius."""
    if polynomial.is_number or polynomial.is_Symbol:
        return radii.get(polynomial, sympy.S.Zero)
    if polynomial.is_Add:
        return sympy.Add(*(_radius(term, radii) for term in polynomial.args))
    if polynomial.is_Pow:
        a, b = polynomial.base, polynomial.base ** (polynomial.exp - 1)
    else:
        a, b = polynomial.as_two_terms()
    of_a, of_b = _radius(a, radii), _radius(b, radii)
    return Size(a) * of_b + of_a * (Size(b) + of_b)


def _write(model: Model, conditions: dict[str, Boolean], guards: list[Expr], box: bool) -> str:
    function = Function(
        model,
        f"{'boxes' if box else 'points'}(p, radius, out)",
        f"For {BLOCK} {'boxes' if box else 'points'}, a bit for each stable community, or 0.",
    )
    relations = set().union(*(each.atoms(sympy.Rel) for each in conditions.values()))
    differences = {
        each: each.gts - each.lts for each in sorted(relations, key=sympy.default_sort_key)
    }
    limits = [s for s in function.parameters if s in positive_parameters(model)]
    limits += [constraint.expression for constraint in model.parameter_constraints]
    factors = [f for e in (*differences.values(), *guards) for f in sympy.Mul.make_args(e)]
    if box and not all(each.is_polynomial(*function.parameters) for each in (*factors, *limits)):
        return "\n\nboxes = None\n"
    radii = {symbol: sympy.Dummy() for symbol in function.parameters}

    def margin(expression: Expr) -> Expr:
        size = function.magnitude(expression)
        rounding = sympy.S.Zero if size == expression else _CLEARANCE * size
        return rounding + (1 + _CLEARANCE) * _radius(expression, radii) if box else rounding

    clear = [sympy.Gt(limit, margin(limit), evaluate=False) for limit in limits]
    seen: set[Expr] = set()
    for factor in factors:
        size = function.magnitude(factor)
        if size != factor and not factor.is_number and sympy.expand(factor) not in seen:
            seen |= {sympy.expand(factor), sympy.expand(-factor)}
            clear.append(sympy.Gt(Size(factor), margin(factor), evaluate=False))

    signs = {
        each: sympy.Gt(difference, 0, evaluate=False) for each, difference in differences.items()
    }
    values = {name: condition.xreplace(signs) for name, condition in conditions.items()}
    values |= {f"clear{place}": test for place, test in enumerate(clear)}
    with function.lanes(BLOCK):
        function.read("p", function.parameters, values.values())
        function.read("radius", radii.values(), values.values())
        function.assign(values)
        masks = range(2 ** len(model.species))
        bits = " + ".join(f"({2**mask}.0 if stable{mask} else 0.0)" for mask in masks)
        sure = " & ".join(["(not circled)", *(f"clear{place}" for place in range(len(clear)))])
        function.line(f"bits = {bits}")
        function.line(f"out[lane] = bits if {sure} else 0.0")
    return function.source()
