"""Random models and random text, through every stage from parsing to verification."""

import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
import sympy
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import numerics
from theory import Model, derive
from theory.errors import InputError
from theory.model import formula
from theory.model.communities import communities

NAMES = ["N", "E", "I", "S", "lambda", "β", "x_1", "Nmax", "gamma"]
FACILITATION = Model.load("facilitation")
TEXTS = [Model.load(name).to_toml() for name in ("facilitation", "ricker", "coral-standoff")]


def budgets(quick, long):
    return pytest.mark.parametrize("examples", [quick, pytest.param(long, marks=pytest.mark.slow)])


def for_all(strategy, examples, check, shrink=True):
    phases = [Phase.generate, Phase.shrink] if shrink else [Phase.generate]
    options = settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=phases,
        suppress_health_check=[HealthCheck.too_slow],
    )
    options(given(strategy)(check))()


def state_names(most):
    return st.lists(st.sampled_from(NAMES), min_size=2, max_size=most, unique=True)


@st.composite
def rates(draw, signed=False):
    value = draw(st.integers(1, 20)) / 10
    return {"value": value, "range": [-value / 4 if signed else value / 4, 2 * value]}


@st.composite
def lotka_volterra(draw, most=3):
    """Competition, predation and weak mutualism, with self-limitation that bounds the orbits."""
    states, parameters, flow = draw(state_names(most)), {}, {}
    for i, state in enumerate(states):
        parameters[f"r{i}"] = draw(rates(signed=draw(st.booleans())))
        growth = f"r{i} - {state}"
        for j, other in enumerate(states):
            effect = draw(st.sampled_from(["harm", "none", "help"])) if i != j else "none"
            if effect == "harm":
                parameters[f"a{i}{j}"] = draw(rates())
                growth += f" - a{i}{j}*{other}"
            elif effect == "help":
                growth += f" + 0.{draw(st.integers(1, 4))}*{other}"
        flow[state] = f"{state}*({growth})"
    return Model(flow=flow, parameters=parameters)


@st.composite
def event_models(draw, most=3):
    """Species that colonise and die, and that may displace, kill or crowd one another."""
    states, rules = draw(state_names(most)), []
    for state in states:
        rules += [f"{state} + empty -> {state} + {state}", f"{state} -> empty"]
    pairs = st.tuples(st.sampled_from(states), st.sampled_from(states), st.booleans())
    for actor, target, takes_over in draw(st.lists(pairs, min_size=1, max_size=3, unique=True)):
        result = actor if takes_over and actor != target else "empty"
        rules.append(f"{actor} + {target} -> {actor} + {result}")
    return Model(
        events=[{"rule": rule, "rate": f"k{i}"} for i, rule in enumerate(rules)],
        species={state: [state] for state in states},
        parameters={f"k{i}": draw(rates()) for i in range(len(rules))},
    )


FAMILIES = pytest.mark.parametrize("family", [lotka_volterra, event_models])


@FAMILIES
@budgets(15, 200)
def test_a_saved_model_reads_back_the_same(family, examples):
    def check(model):
        with tempfile.TemporaryDirectory() as folder:
            model.save(Path(folder, "model.toml"))
            again = Model.load(Path(folder, "model.toml"))
        assert again == model
        assert again.equations == model.equations
        for equation in model.equations.values():
            assert sympy.expand(model.parse(formula(equation)) - equation) == 0

    for_all(family(), examples, check)


def solve_linear(model, community, values):
    """Both families have linear per-capita growth, so SymPy alone can solve a face."""
    present = [sympy.Symbol(name) for name in community]
    absent = {sympy.Symbol(name): 0 for name in model.states if name not in community}
    growth = [sympy.cancel(model.equations[x.name].xreplace(values | absent) / x) for x in present]
    return [state | absent for state in sympy.solve(growth, present, dict=True)]


@FAMILIES
@budgets(3, 25)
def test_derived_equilibria_are_the_feasible_solutions(family, examples):
    feasible = []

    def check(model):
        values = {
            sympy.Symbol(name): value * (1 + sympy.Rational(1, sympy.prime(20 + i)))
            for i, (name, value) in enumerate(model.values().items())
        }
        for community in filter(None, communities(model)):
            expected = [
                state
                for state in solve_linear(model, community, values)
                if all(state[sympy.Symbol(name)] > 0 for name in community)
                and all(each.expression.xreplace(state) > 0 for each in model.state_constraints)
            ]
            derived = [
                {sympy.Symbol(name): each.xreplace(values) for name, each in equilibrium.items()}
                for equilibrium in derive(model).equilibria(*community)
                if equilibrium.feasible.xreplace(values)
            ]
            assert derived == expected
            feasible.extend(derived)

    for_all(family(), examples, check)
    assert feasible


@FAMILIES
@budgets(2, 8)
def test_a_random_model_verifies(family, examples):
    def check(model):
        model = Model.from_toml(model.to_toml())
        report = numerics.verify(model, effort=0.05)
        assert report.holds, f"{model.to_toml()}\n{report}"

    for_all(family(most=2 if examples < 5 else 3), examples, check, shrink=False)


WORDS = [*FACILITATION.parameters, "N1", "0", "1", "2", "0.5", "1e308", "1e-400", "99999"]
SIGNS = [*"+-*/^(),<>=!.−×·_'\"[]\\ \n", "**", "<=", "==", " and ", " or ", "not "]
FUNCTIONS = ["exp", "log", "sqrt", "abs", "tanh", "sin", "cos"]
PIECES = st.sampled_from([*WORDS, *SIGNS, *(f"{name}(" for name in [*FUNCTIONS, "min", "max"])])
WELL_FORMED = st.recursive(
    st.sampled_from(WORDS),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "-"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=8,
)
EXPRESSIONS = st.text(max_size=30) | st.lists(PIECES, max_size=12).map("".join) | WELL_FORMED
TOML_VALUES = st.sampled_from(
    ["[]", "{}", "[[]]", "[{}]", "true", "nan", "-inf", "-1", "0", '""', "1979-05-27", "[1, 'a']"]
) | WELL_FORMED.map('"{}"'.format)


@budgets(300, 5000)
def test_any_text_is_an_expression_or_our_error(examples):
    accepted = set()

    def check(text):
        with suppress(InputError):
            assert isinstance(FACILITATION.parse_condition(text), sympy.logic.boolalg.Boolean)
            accepted.add("condition")
        with suppress(InputError):
            expression = FACILITATION.parse(text)
            assert not expression.has(sympy.nan, sympy.zoo, sympy.oo, sympy.I)
            assert {s.name for s in expression.free_symbols} <= {*WORDS, *FACILITATION.states}
            accepted.add("expression")

    comparisons = st.builds("{} {} {}".format, WELL_FORMED, st.sampled_from("<>"), WELL_FORMED)
    for_all(EXPRESSIONS | comparisons, examples, check)
    assert accepted == {"condition", "expression"}


@st.composite
def damaged_files(draw):
    lines = draw(st.sampled_from(TEXTS)).splitlines()
    for _ in range(draw(st.integers(1, 2))):
        place = draw(st.integers(0, len(lines) - 1))
        line = lines[place]
        cut = draw(st.integers(0, len(line)))
        lines[place] = draw(
            st.sampled_from(["", *lines])
            | TOML_VALUES.map(f"{line.partition('=')[0]}= ".__add__)
            | (PIECES | st.text(max_size=3)).map(
                lambda new, a=line[:cut], b=line[cut:]: a + new + b
            )
        )
    return "\n".join(lines)


@budgets(150, 3000)
def test_any_text_is_a_model_or_our_error(examples):
    accepted = set()

    def check(text):
        try:
            model = Model.from_toml(text)
        except InputError:
            accepted.add(False)
            return
        accepted.add(True)
        assert Model.from_toml(model.to_toml()) == model

    for_all(st.text(max_size=60) | damaged_files(), examples, check)
    assert accepted == {True, False}
