"""Generate the screen: the derived conditions as one branch-free loop that LLVM vectorises.

The screen names the stable communities of a point only where that is beyond doubt: clear of every
boundary and special value, and with no sign of a cycle. Elsewhere it gives 0, and the point goes
on to the kernel that tests each equilibrium.
"""

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from numerics.codegen.printer import HEADER, Function, Size
from theory.conditions import all_criteria
from theory.derivation import Derivation
from theory.errors import NotDerivedError
from theory.faces import communities, community_mask, positive_parameters
from theory.roots import roots_in

BLOCK = 256
MAX_SPECIES = 3  # so that a set of communities fits in a byte
_MAX_OPERATIONS = 1500
_CLEARANCE = sympy.Rational(1, 10**7)


def generate(facts: Derivation) -> str:
    """Return the source of `screen`, or "" if the model's conditions are not plain inequalities."""
    model = facts.model
    if len(model.species) > MAX_SPECIES or facts.jacobian().has(sympy.Heaviside, sympy.sign):
        return ""
    stable, circled, guards = {}, [], []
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
    conditions = [*stable.values(), *circled]
    if any(map(roots_in, conditions)) or sympy.count_ops(conditions) > _MAX_OPERATIONS:
        return ""
    return HEADER + _write(facts, stable, sympy.Or(*circled), guards)


def _write(
    facts: Derivation, stable: dict[int, Boolean], circled: Boolean, guards: list[Expr]
) -> str:
    purpose = f"For {BLOCK} points, a bit for each stable community, or 0 in case of doubt."
    function = Function(facts.model, "screen(p, out)", purpose)
    relations = set().union(*(each.atoms(sympy.Rel) for each in (*stable.values(), circled)))
    differences = {
        each: each.gts - each.lts for each in sorted(relations, key=sympy.default_sort_key)
    }
    positive = [s for s in function.parameters if s in positive_parameters(facts.model)]
    limits = [constraint.expression for constraint in facts.model.parameter_constraints]

    clear = [sympy.Gt(symbol, 0, evaluate=False) for symbol in positive]
    clear += [sympy.Gt(e, _CLEARANCE * function.magnitude(e), evaluate=False) for e in limits]
    factors = [f for e in (*differences.values(), *guards) for f in sympy.Mul.make_args(e)]
    seen: set[Expr] = set()
    for factor in factors:
        size = function.magnitude(factor)
        if size != factor and not factor.is_number and sympy.expand(factor) not in seen:
            seen |= {sympy.expand(factor), sympy.expand(-factor)}
            clear.append(sympy.Gt(Size(factor), _CLEARANCE * size, evaluate=False))

    signs = {
        each: sympy.Gt(difference, 0, evaluate=False) for each, difference in differences.items()
    }
    values = {f"stable{mask}": condition.xreplace(signs) for mask, condition in stable.items()}
    values |= {"circled": circled.xreplace(signs)}
    values |= {f"clear{place}": test for place, test in enumerate(clear)}
    with function.block(f"for i in range({BLOCK})"):
        function.unpack(f"p[{{}}*{BLOCK} + i]", function.parameters, values.values())
        function.assign(values)
        bits = " + ".join(f"({2**mask}.0 if stable{mask} else 0.0)" for mask in stable)
        sure = " & ".join(["(not circled)", *(f"clear{place}" for place in range(len(clear)))])
        function.line(f"bits = {bits}")
        function.line(f"out[i] = bits if {sure} else 0.0")
    return function.source()
