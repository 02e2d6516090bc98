"""Derived results against root finding, eigenvalues and finite differences at random points."""

import numpy as np
import pytest
import sympy
from scipy.optimize import root

from theory import Model, NotDerivedError, derive
from theory.algebra.roots import real_roots
from theory.model.communities import communities


def model(parameters, signed="", **tables):
    values = dict.fromkeys(parameters.split(), 0.5)
    values |= {name: {"value": 0.5, "signed": True} for name in signed.split()}
    return Model(parameters=values, **tables)


MODELS = {
    "budworm": Model(
        flow={"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"},
        parameters={"r": {"value": 0.5, "range": [0.3, 0.7]}, "K": {"value": 10, "range": [4, 15]}},
    ),
    "two-stages": model(
        "r b g m a",
        flow={"x": "x*(r - x - A)", "J": "b*A - (g + m)*J", "A": "g*J - A*(m + a*x + A)"},
        species={"x": ["x"], "y": ["J", "A"]},
    ),
    "three-stages": model(
        "r b g m",
        flow={"x": "x*(r - x - A)", "E": "4*b*x*A - g*E", "L": "g*E - (1 + m)*L", "A": "L - m*A"},
        species={"x": ["x"], "y": ["E", "L", "A"]},
    ),
    "two-stage-map": model(
        "b g s",
        map={"J": "6*b*A/(1 + A)", "A": "g*J + s*A"},
        species={"y": ["J", "A"]},
        constraints=["s <= 1"],
    ),
    "chemostat": model(
        "D S u v k",
        flow={
            "R": "D*(S - R) - 3*u*R*x/(k + R) - v*R*y",
            "x": "x*(3*u*R/(k + R) - D)",
            "y": "y*(v*R - D)",
        },
        species={"x": ["x"], "y": ["y"]},
    ),
    "intraguild": model(
        "K a e m n",
        flow={
            "R": "R*(1 - R/(4*K) - N - a*P)",
            "N": "N*(R - m - P)",
            "P": "P*(a*R/2 + e*N - n)",
        },
    ),
    "beverton-holt": model("p q a b", map={"x": "3*p*x/(1 + x + a*y)", "y": "3*q*y/(1 + y + b*x)"}),
    "ricker-log": model("p q a b", map={"x": "5*p*x*exp(-x - a*y)", "y": "5*q*y*exp(-y - b*x)"}),
    "signed": model("", "r s a b", flow={"x": "x*(r - x + a*y)", "y": "y*(s - y + b*x)"}),
    "theta-logistic": model(
        "r K theta a m", flow={"x": "r*x*(1 - (x/K)^theta)", "y": "y*(a*x - m - y)"}
    ),
    "immigration": model("i r a b s", flow={"x": "i + x*(r - x - a*y)", "y": "y*(s - y - b*x)"}),
    "harvest": model("r K h", flow={"x": "r*x*(1 - x/K) - h*x/(1/5 + x)"}),
    "mutation": model("r s u a", flow={"x": "x*(r - u - x - y)", "y": "u*x + y*(s - a*x - y)"}),
    "toxin": model(
        "r s a b d",
        flow={"x": "x*(r - x - a*y)", "y": "y*(s - y - x - T)", "T": "b*x - d*T"},
        species={"x": ["x"], "y": ["y"]},
    ),
    "hassell": model("p q a b", map={"x": "8*p*x/(1 + x + a*y)^4", "y": "3*q*y/(1 + y + b*x)"}),
    "mutualism": model(
        "a b m n", flow={"x": "x*(5*a*y/(1 + y) - m/3 - x)", "y": "y*(5*b*x/(1 + x) - n/3 - y)"}
    ),
}
QUICK = ["budworm", "two-stages", "two-stage-map", "chemostat", "signed", "immigration"]
SOLVABLE = ["two-stages", "two-stage-map", "chemostat", "signed"]
CATALOG = ["facilitation", "annual-plants", "predator-prey"]
LONG = ["allee", "ricker", "neighbourhood", "may-leonard", "lotka-volterra"]
LONG += ["coral-hierarchical", "coral-standoff", "coral-reversal"]
CASES = [(name, 5) for name in QUICK]
CASES += [pytest.param(name, 20, marks=pytest.mark.slow) for name in [*MODELS, *CATALOG, *LONG]]
cases = pytest.mark.parametrize(("name", "count"), CASES)


def load(name):
    return MODELS.get(name) or Model.load(name)


def points(model, count):
    rng = np.random.default_rng(count)
    while count:
        point = {}
        for name, parameter in model.parameters.items():
            value = float(parameter.value) * np.exp(rng.uniform(-1.4, 1.4))
            value *= rng.choice([-1, 1]) if parameter.signed else 1
            value = rng.uniform(*map(float, parameter.range)) if parameter.range else value
            point[sympy.Symbol(name)] = sympy.Rational(round(value * 10007), 10007)
        if all(each.expression.xreplace(point) > 0 for each in model.parameter_constraints):
            count -= 1
            yield point


class Oracle:
    """Knows the model's equations only as a function of floats."""

    def __init__(self, model):
        self.model = model
        names = [list(map(sympy.Symbol, group)) for group in (model.states, model.parameters)]
        self.f = sympy.lambdify(names, list(model.equations.values()), "numpy")
        self.limits = sympy.lambdify(names, [c.expression for c in model.state_constraints])

    def rows(self, states):
        return [self.model.states.index(state) for state in states]

    def change(self, x, p):
        return np.array(self.f(x, p)) - (x if self.model.kind == "map" else 0)

    def polish(self, start, p):
        live = start > 0

        def state(logs):
            x = np.zeros(len(start))
            x[live] = np.exp(logs)
            return x

        def growth(logs):
            return self.change(state(logs), p)[live] / np.exp(logs)

        with np.errstate(all="ignore"):
            logs = root(growth, np.log(start[live]), tol=1e-13).x if live.any() else np.zeros(0)
            x = state(logs)
            solved = np.all(abs(growth(logs)) < 1e-9) and np.all(abs(self.change(x, p)) < 1e-8)
        return x if solved and np.all(abs(logs) < 14) else None

    def search(self, community, p):
        present = [s for name in community for s in self.model.species[name]]
        live = np.isin(self.model.states, [*present, *self.model.environment])
        starts = np.exp(np.random.default_rng(0).uniform(-4, 3, (12, len(live)))) * live
        found = [self.polish(start, p) for start in starts]
        return [x for x in found if x is not None and min(self.limits(x, p), default=1) > 0]

    def growth(self, x, p, rows):
        """The leading eigenvalue's real part, or log modulus, by complex-step derivatives."""
        columns = [np.imag(self.f(x + 1e-60j * e, p)) * 1e60 for e in np.eye(len(x))]
        values = np.linalg.eigvals(np.transpose(columns)[np.ix_(rows, rows)])
        return values.real.max() if self.model.kind == "flow" else np.log(abs(values).max())

    def is_stable(self, x, p):
        return self.growth(x, p, range(len(x))) < 0


def feasible_states(equilibrium, point):
    """Yield the values of all symbols, and the state, at each feasible root."""
    choices = [point]
    for symbol, polynomial in equilibrium.where.items():
        choices = [
            {**at, symbol: value}
            for at in choices
            for value in real_roots(polynomial.xreplace(at), symbol)
        ]
    for at in choices:
        if equilibrium.feasible.xreplace(at):
            yield at, np.array([float(value.xreplace(at)) for value in equilibrium.values()])


def everywhere(name, count):
    model = load(name)
    derivation, oracle = derive(model, budget=120), Oracle(model)
    for point in points(model, count):
        p = np.array([float(value) for value in point.values()])
        for community in communities(model):
            derived = [
                (each, at, x)
                for each in derivation.equilibria(*community)
                for at, x in feasible_states(each, point)
            ]
            yield derivation, oracle, point, p, community, derived


@cases
def test_equilibria_and_conditions(name, count):
    matched = 0
    for derivation, oracle, point, p, community, derived in everywhere(name, count):
        states = [x for _, _, x in derived]
        for x in states:
            assert np.allclose(oracle.change(x, p), 0, atol=1e-8)
            assert x.min() >= 0 and min(oracle.limits(x, p), default=1) >= 0
        for found in oracle.search(community, p):
            assert any(np.allclose(found, x, rtol=1e-5) for x in states), (community, point)
            matched += found.any()
        expected = any(oracle.is_stable(x, p) for x in states)
        assert bool(derivation.condition(*community).xreplace(point)) == expected, (
            community,
            point,
        )
    assert matched


@cases
def test_stability_and_invasion_rates(name, count):
    checked = 0
    for derivation, oracle, _, p, community, derived in everywhere(name, count):
        for equilibrium, at, x in derived:
            if name not in LONG:
                assert bool(derivation.stability(equilibrium).xreplace(at)) == oracle.is_stable(
                    x, p
                )
            for invader in set(derivation.model.species) - set(community):
                invasion, values = derivation.invasion(invader, equilibrium), dict(at)
                if symbol := invasion.largest_root:
                    values[symbol] = real_roots(invasion.where[symbol].xreplace(at), symbol)[-1]
                expected = oracle.growth(x, p, oracle.rows(derivation.model.species[invader]))
                assert float(invasion.rate.xreplace(values)) == pytest.approx(expected, abs=1e-7)
                checked += 1
    assert checked


@cases
def test_sensitivities_and_their_signs(name, count):
    checked = signs = 0
    for derivation, oracle, point, p, _, derived in everywhere(name, count):
        states, parameters = derivation.model.states, list(derivation.model.parameters)
        for equilibrium, _, x in derived:
            values = {
                **point,
                **dict(zip(map(sympy.Symbol, states), map(sympy.Float, x), strict=True)),
            }
            live = np.flatnonzero(x)
            for k in range(min(len(p), 2 if count < 10 or name in LONG else 6)):
                step = 1e-6 * np.eye(len(p))[k]
                slopes = (oracle.polish(x, p + step) - oracle.polish(x, p - step)) / 2e-6
                for i in live:
                    result = derivation.sensitivity(states[i], parameters[k], equilibrium)
                    slope = float(result.formula.xreplace(values))
                    assert slope == pytest.approx(slopes[i], rel=1e-4, abs=1e-5)
                    checked += 1
                    if result.sign is not None and oracle.growth(x, p, live) < 0:
                        assert np.sign(round(slope, 12)) == result.sign
                        signs += result.sign != 0
    assert checked
    assert signs or name not in QUICK


@cases
def test_a_solved_condition_is_the_same_condition(name, count):
    model = load(name)
    derivation, checked = derive(model, budget=120), 0
    for community in communities(model):
        condition = derivation.condition(*community)
        for parameter in model.parameters:
            try:
                solved = derivation.solve_for(parameter, condition)
            except NotDerivedError:
                continue
            for point in points(model, count):
                if solved.complete or all(each.xreplace(point) for each in solved.assumptions):
                    assert solved.condition.xreplace(point) == condition.xreplace(point)
                    checked += 1
    assert checked or name not in SOLVABLE
