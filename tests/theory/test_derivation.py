"""What a derivation says, how it reads, and what it refuses."""

import threading

import pytest
import sympy

from theory import InputError, Model, NotDerivedError, UnsupportedModelError, derive, formula
from theory.algebra.budget import within
from theory.algebra.inequalities import all_positive, inequality
from theory.algebra.polynomials import Ring, tidy

a, b, c, x, y = sympy.symbols("a b c x y")


def flow(species=None, **equations):
    return derive(Model(flow=equations, species=species, parameters={"a": 2, "b": 1, "c": 0.5}))


def test_inequalities_have_a_positive_quantity_on_each_side():
    assert formula(inequality(-a - b * (y - x))) == "b*(x - y) > a"
    assert formula(inequality(a + b * (y - x))) == "a > b*(x - y)"
    assert formula(inequality(1 - a * b)) == "a*b < 1"


def test_a_difference_faces_the_way_its_neighbours_prove():
    condition = all_positive([a - 1, c * (1 - a) + b - x * (1 - a)])
    assert sympy.Gt(b + x * (a - 1), c * (a - 1)) in condition.args


def test_factors_of_known_sign_are_removed():
    assert formula(flow(x="x*(a - b - x)*(1 + c)/(a + c)").condition("x")) == "a > b"


def test_a_cubic_stays_a_polynomial():
    equilibrium = flow(x="c*x*(1 - x/a) - x^2/(1 + x^2)").equilibrium("x")
    ((root, polynomial),) = equilibrium.where.items()
    assert equilibrium["x"] == root
    assert sympy.degree(polynomial, root) == 3


def test_a_threshold_states_the_sign_it_needs():
    derivation = flow(x="x*(1 - x)")
    needed = derivation.solve_for("c", "c*(a - b) > 1")
    assert (needed.lower, needed.assumptions, needed.complete) == ((1 / (a - b),), (a > b,), True)
    chosen = derivation.solve_for("c", "c*(b - a) > b - 3")
    assert (chosen.assumptions, chosen.lower, chosen.complete) == ((a > b,), (), False)
    assert sympy.cancel(chosen.upper[0] - (3 - b) / (a - b)) == 0


def test_a_threshold_whose_slope_sympy_rewrites():
    solved = flow(x="x*(1 - x)").solve_for("c", "c*((exp(a) + 1)*(exp(a) - 1) - 3*b) > b - 3")
    for value in (sympy.Rational(1, 10), sympy.Rational(9, 10), 2):
        slope = sympy.exp(2 * value) - 4
        assert bool(solved.assumptions[0].subs({a: value, b: 1})) == bool(slope > 0)


def test_a_ring_refuses_a_term_it_does_not_hold():
    with pytest.raises(NotDerivedError):
        Ring([a, sympy.exp(a)]).fraction(sympy.exp(a) ** 2)


def test_alternatives_are_solved_one_at_a_time():
    with pytest.raises(NotDerivedError, match="2 alternatives"):
        flow(x="x*(1 - x)").solve_for("a", "a > 2 or a < 1")


def test_signs_of_sensitivities_are_proved_without_a_closed_form():
    budworm = flow(x="c*x*(1 - x/a) - b*x^2/(1 + x^2)")
    assert [budworm.sensitivity("x", name, "x").sign for name in "ab"] == [1, -1]
    mixed = flow(x="a*exp(-x) - b*x").sensitivity("x", "b", "x")
    assert mixed.implicit
    assert mixed.sign == -1
    assert sympy.simplify(mixed.formula + x / (a * sympy.exp(-x) + b)) == 0


def test_a_sign_that_varies_is_not_claimed():
    assert flow(x="x*(a*exp(-a) - x)").sensitivity("x", "a", "x").sign is None


@pytest.mark.parametrize(
    ("equations", "community"),
    [({"x": "x^2*(x - a)*(b - x)"}, ()), ({"x": "x*(a - y)", "y": "y*(x - b)"}, ("x", "y"))],
)
def test_a_neutral_equilibrium_is_not_called_unstable(equations, community):
    with pytest.raises(NotDerivedError, match="neutral"):
        flow(**equations).condition(*community)


def test_a_neutral_direction_does_not_hide_an_unstable_one():
    assert flow(x="-x^2", y="y*(a - y)").condition() is sympy.false


def test_no_invasion_rate_is_taken_on_a_kink():
    derivation = flow({"pair": ["F", "M"]}, F="a*min(F, M) - b*F", M="a*min(F, M) - c*M")
    with pytest.raises(NotDerivedError, match="no derivative"):
        derivation.invasion_rate("pair")


def test_a_complex_leading_eigenvalue_is_refused():
    derivation = flow({"s": ["x", "y", "z"]}, x="a*x - b*y", y="x + z", z="y - c*z")
    with pytest.raises(NotDerivedError, match="complex"):
        derivation.invasion_rate("s")


def test_powers_of_an_absent_state():
    assert flow(x="a*x*(1 - x^b)").jacobian([]) == sympy.Matrix([[a]])
    assert flow(x="a*x - x^(b + 1)").invasion_rate("x") == a
    signed = Model(flow={"x": "x*(1 - x^b)"}, parameters={"b": -0.5})
    with pytest.raises(NotDerivedError, match="exponent"):
        derive(signed).invasion_rate("x")


def test_boundaries_of_the_paradox_of_enrichment():
    derivation = flow(x="x*(1 - x/a) - x*y/(1 + x)", y="y*(x/(1 + x) - c)")
    curves = derivation.boundaries("a", "c")
    at_half = {
        (each.kind, root)
        for each in curves
        for root in sympy.solve(each.expression.subs(c, sympy.S.Half), a)
        if root > 0
    }
    assert at_half == {("invasion", 1), ("hopf", 3)}


def test_the_fold_of_a_cubic_is_its_discriminant():
    curves = flow(x="c*x*(1 - x/a) - x^2/(1 + x^2)").boundaries("a", "c")
    fold = sympy.Mul(*(each.expression for each in curves if each.kind == "fold"))
    discriminant = sympy.discriminant(c * (a - x) * (1 + x**2) - a * x, x)
    assert sympy.cancel(discriminant / (c * fold)).is_number


def test_a_missing_boundary_is_reported():
    gaps = []
    flow(x="x*(a*exp(-x) - b*x - c)").boundaries("a", "b", gaps=gaps)
    assert [gap.split(":")[0] for gap in gaps] == ["Could not derive the boundaries of x"]


def test_a_spent_budget_is_reported_in_the_summary():
    pairs = [(i, j) for i in range(5) for j in range(5)]
    equations = {
        f"x{i}": f"x{i}*(1 - {' - '.join(f'a{i}{j}*x{j}/(1 + x{j})' for j in range(5))})"
        for i in range(5)
    }
    model = Model(flow=equations, parameters={f"a{i}{j}": 1 for i, j in pairs})
    summary = derive(model, budget=0.05).summary()
    assert "communities left" in summary.gaps[-1]


def spin():
    while True:
        pass


def test_a_budget_stops_work_on_any_thread():
    messages = []

    def attempt():
        try:
            within(0.02, lambda: within(1000, spin))
        except NotDerivedError as error:
            messages.append(str(error))

    attempt()
    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(30)
    assert messages == ["it took longer than its budget of 0.02 s"] * 2


def test_unknown_names_suggest_the_nearest():
    derivation = derive("facilitation")
    with pytest.raises(InputError, match="Did you mean 'c2'"):
        derivation.solve_for("C2", "c2 > 1")
    with pytest.raises(InputError, match="resident already"):
        derivation.invasion_rate("dominant", into=["dominant"])


def test_factors_with_huge_coefficients():
    product = -6 * a * (x + 10**30 * y) * (x - 10**32 * y) ** 2 * (3 * x + 10**31 * y)
    factored = tidy(sympy.expand(product))
    assert sympy.expand(factored - product) == 0
    assert len(factored.args) == 5


def test_a_boundary_too_large_to_eliminate_is_reported():
    gaps = []
    found = derive("turbulent").boundaries("fA", "fB", gaps=gaps)
    assert any(each.kind == "invasion" for each in found)
    assert any("too large" in gap for gap in gaps)


def steps(**equations):
    return derive(Model(map=equations, parameters={"a": 2, "b": 1, "c": 0.5}))


def test_a_threshold_says_nothing_twice():
    solved = flow(x="x*(1 - x)").solve_for("c", "c*(a - b) > 1 and a > b")
    assert repr(solved) == "c > 1/(a - b)\nwhich needs a > b"


def test_a_multiplier_of_zero_is_written_in_the_model_language():
    derivation = steps(x="a*x*exp(-b*y)", y="c*x*(1 - exp(-b*y))")
    assert derivation.invasion_rate("y") == -sympy.oo
    assert [each["rate"] for each in derivation.summary().to_json()["invasion"]] == [
        "log(a)",
        "log(0)",
    ]


def test_a_function_fixed_by_one_equation_frees_the_others():
    nicholson_bailey = steps(x="a*x*exp(-b*y)", y="c*x*(1 - exp(-b*y))").equilibrium("x", "y")
    assert nicholson_bailey["y"] == sympy.log(a) / b
    assert sympy.cancel(nicholson_bailey["x"] - a * sympy.log(a) / (b * c * (a - 1))) == 0
    assert nicholson_bailey.feasible == (a > 1)
    herd = flow(x="x*(1 - x/a) - sqrt(x)*y", y="y*(sqrt(x) - c)").condition("x", "y")
    assert herd == (a > c**2) & (3 * c**2 > a)


def test_a_state_fixed_by_one_equation_frees_the_others():
    both = flow(x="x*(1 - (x/a)^b) - x*y", y="y*(x - c)").equilibrium("x", "y")
    assert dict(both) == {"x": c, "y": 1 - (c / a) ** b}


def test_powers_of_powers_are_not_left_in_a_condition():
    assert formula(steps(x="a*x/(1 + x^b)").condition("x")) == "a > 1 and b > a*(b - 2)"
    assert steps(x="a*x/(1 + x)^b").equilibrium("x")["x"] == a ** (1 / b) - 1


def test_a_long_determinant_is_not_multiplied_out():
    equations = {"J": "b*A/(1 + d*A + e*y)", "A": "s*J/(1 + c*A)", "y": "R*y/(1 + y + u*A)"}
    values = {"b": 6, "s": 0.5, "c": 0.2, "d": 0.8, "e": 0.5, "R": 4, "u": 0.6}
    model = Model(map=equations, species={"x": ["J", "A"], "y": ["y"]}, parameters=values)
    condition = derive(model).condition("x", "y")
    assert len(formula(condition)) < 3000
    assert {symbol.name for symbol in condition.free_symbols} == values.keys()


def test_a_chain_whose_pivot_vanishes_is_dropped():
    coinfection = Model(
        flow={
            "I1": "l1*S - g1*I1 - k*l2*I1 + g2*C",
            "I2": "l2*S - g2*I2 - k*l1*I2 + g1*C",
            "C": "k*l2*I1 + k*l1*I2 - (g1 + g2)*C",
        },
        define={"S": "1 - I1 - I2 - C", "l1": "b1*(I1 + C)", "l2": "b2*(I2 + C)"},
        parameters={"b1": 2, "b2": 3, "g1": 1, "g2": 1, "k": 2},
        constraints=["S >= 0"],
    )
    assert len(derive(coinfection).equilibria("I1", "I2", "C")) == 1


def test_types_that_give_rise_to_each_other_invade_together():
    derivation = flow(x="a*y - b*x - x^2", y="c*x - b*y")
    assert derivation.invasion_rate("x") == derivation.invasion_rate("y") == sympy.sqrt(a * c) - b


def test_a_conserved_total_is_named():
    gaps = flow(x="b*y - a*x*y", y="a*x*y - b*y").summary().gaps
    assert gaps[-1].startswith("x + y never changes")


@pytest.mark.parametrize(
    "ask",
    [
        lambda d: d.jacobian(),
        lambda d: d.stability("N1"),
        lambda d: d.sensitivity("N1", "v", "N1"),
        lambda d: d.oscillation_condition("N1"),
        lambda d: d.permanence_condition(),
        lambda d: d.expansion(),
        lambda d: d.space(),
    ],
)
def test_variation_over_time_is_refused_in_the_shared_words(ask):
    with pytest.raises(UnsupportedModelError, match=r" needs .*, and this model (varies|is a map)"):
        ask(derive("lottery"))


def test_stages_that_lower_each_other_are_judged_by_routh_hurwitz():
    empty = flow({"s": ["x", "y"]}, x="a*x - b*y", y="b*x - c*y").condition()
    assert empty.subs({a: 1, b: 2, c: 2})  # eigenvalues (-1 ± i*sqrt(7))/2
    assert not empty.subs({a: 3, b: 3, c: 2})


def test_a_saddle_of_a_map_can_also_flip():
    ricker = steps(x="x*exp(a*(1 - x - b*y))", y="y*exp(a*(1 - y - b*x))")
    may_cycle = ricker.oscillation_condition("x", "y")
    assert may_cycle.subs({a: 3, b: 2})  # eigenvalues -2 and 2
    assert not may_cycle.subs({a: 1, b: sympy.S.Half})


def test_a_resource_in_a_map_is_present_only_if_its_multiplier_exceeds_one():
    def habitat(resource):
        return derive(Model(map={"R": resource, "x": "x/2"}, species={"x": ["x"]}))

    assert habitat("2*R/(1 + R)").equilibrium()["R"] == 1
    with pytest.raises(InputError, match="2 equilibria"):
        habitat("R*(1/2 + R)").equilibrium()


def test_permanence_leaves_out_residents_that_may_cycle():
    logistic = steps(x="x*(1 + a*(1 - x - y/2))", y="y*(1 + a*(1 - y - x/2))")
    permanent = logistic.permanence_condition()
    assert [bool(permanent.subs(a, rate)) for rate in (1, 3)] == [True, False]
