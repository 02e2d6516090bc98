"""The derived equations against the generator of the process itself, on a tiny torus.

Averaged over its translations, any one configuration is a homogeneous pattern, so the equations
must hold for it exactly.
"""

from itertools import product

import numpy as np
import pytest

from theory import Model, derive
from theory.space.disc import offsets
from theory.space.symbols import Drift, DriftResponse, Kappa, Pair, Slope, Triple, Weight

STEPS = [(1, 0), (0, -1), (1, 1), (2, 0), (-2, 1)]
ODD_RULES = Model(
    events=[
        {"rule": "empty + A -> B + A", "rate": "a", "radius": "s"},
        {"rule": "empty + empty -> A + empty", "rate": "0.3", "radius": "2*s"},
        {"rule": "A + B -> B + A", "rate": "0.7", "radius": "1.5"},
        {"rule": "A + empty -> empty + A", "rate": "a^2", "radius": "1"},
        {"rule": "B + B -> A + empty", "rate": "1.1", "radius": "s"},
        {"rule": "empty -> B", "rate": "0.2"},
        {"rule": "B -> A", "rate": "a"},
    ],
    parameters={"a": 0.9, "s": 1},
)
NEIGHBOURHOOD = Model.load("neighbourhood").with_values(
    c12=0.15, b2=1.2, sigma_b=1, sigma_11=2, sigma_22=1.5, sigma_12=2, sigma_21=1
)


def with_radii(name):
    model = Model.load(name)
    events = [
        {"rule": e.rule, "rate": e.rate, "radius": (1, 2, 1.5)[n % 3] if e.before[1:] else None}
        for n, e in enumerate(model.events)
    ]
    values = {name: parameter.value for name, parameter in model.parameters.items()}
    return Model(events=events, parameters=values, species=dict(model.species))


MODELS = {
    "neighbourhood": NEIGHBOURHOOD,
    "odd rules": ODD_RULES,
    "facilitation": with_radii("facilitation"),
    "coral": with_radii("coral-standoff"),
}


def random_grid(model, seed, side=5):
    names = np.array(["empty", *model.states])
    rng = np.random.default_rng(seed)
    return rng.permutation(np.resize(names, side * side + 1)[1:]).reshape(side, side)


def number(model, expression):
    return float(expression.subs(model.values()))


def moves(model, grid):
    """Yield the rate and the result of everything that can happen."""
    side = len(grid)
    everywhere = [step for step in product(range(side), repeat=2) if any(step)]
    for event in model.events:
        rate = number(model, event.rate)
        disc = everywhere if event.radius is None else offsets(number(model, event.radius))
        picks = [[(0, 0), step] for step in disc] if event.before[1:] else [[(0, 0)]]
        for (x, y), pick in product(np.argwhere(grid == event.before[0]), picks):
            sites = [((x + dx) % side, (y + dy) % side) for dx, dy in pick]
            if tuple(grid[site] for site in sites) == event.before:
                after = grid.copy()
                for site, state in zip(sites, event.after, strict=True):
                    after[site] = state
                yield rate / len(picks), after


def generator(model, grid, observe):
    now = observe(grid)
    return sum(rate * (observe(after) - now) for rate, after in moves(model, grid))


def chance(grid, *placed):
    found = [np.roll(grid == state, np.negative(step), (0, 1)) for state, step in placed]
    return np.all(found, axis=0).mean()


def pair(grid, states, step):
    return chance(grid, (states[0], (0, 0)), (states[1], step))


def near(grid, states, radius):
    return np.mean([pair(grid, states, step) for step in offsets(radius)])


def measure(model, grid, r=None):
    def triple(symbol):
        (a, b, c), start = symbol.states, np.multiply(r, symbol.end)
        disc = offsets(number(model, symbol.radius))
        thirds = [tuple((start + step) % len(grid)) for step in disc]
        thirds = [site for site in thirds if site not in ((0, 0), tuple(np.mod(r, len(grid))))]
        return sum(chance(grid, (a, (0, 0)), (b, r), (c, site)) for site in thirds) / len(disc)

    def value(symbol):
        match symbol:
            case Kappa():
                densities = np.prod([(grid == state).mean() for state in symbol.states])
                return near(grid, symbol.states, number(model, symbol.radius)) / densities
            case Drift():
                return drift(model, grid, symbol.kappa.states, number(model, symbol.kappa.radius))
            case Pair():
                return pair(grid, symbol.states, r)
            case Weight():
                disc = offsets(number(model, symbol.radius))
                return (r in disc) / len(disc)
            case Triple():
                return triple(symbol)
        return (grid == symbol.name).mean()

    return value


def drift(model, grid, states, radius):
    """Return dκ/dt by the quotient rule."""

    def observe(g):
        return np.array([near(g, states, radius), *((g == state).mean() for state in states)])

    (both, a, b), (d_both, d_a, d_b) = observe(grid), generator(model, grid, observe)
    return (d_both - both * (d_a / a + d_b / b)) / (a * b)


def acceleration(model, grid, state):
    """Return d²ρ/dt²: the generator applied twice."""
    compiled = {}

    def speed(g):
        total = 0
        for event in model.events:
            if event not in compiled:
                reach = event.radius and number(model, event.radius)
                compiled[event] = event.change(state) * number(model, event.rate), reach
            rate, reach = compiled[event]
            if rate:
                total += rate * (
                    near(g, event.before, reach) if reach else np.mean(g == event.before[0])
                )
        return total

    assert speed(grid) == pytest.approx(generator(model, grid, lambda g: (g == state).mean()))
    return generator(model, grid, speed)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", MODELS)
def test_densities(name, seed):
    model = MODELS[name]
    grid = random_grid(model, seed)
    for state, equation in derive(model).space().equations().items():
        exact = generator(model, grid, lambda g, state=state: (g == state).mean())
        assert equation.evaluate(measure(model, grid)) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_pairs(name):
    model = MODELS[name]
    grid, space = random_grid(model, 2), derive(model).space()
    cases = list(product(product(["empty", *model.states], repeat=2), STEPS))
    exact = generator(model, grid, lambda g: np.array([pair(g, *case) for case in cases]))
    derived = [space.pair(*states).evaluate(measure(model, grid, r)) for states, r in cases]
    assert derived == pytest.approx(exact, abs=1e-12)


def test_pairs_without_a_radius_are_the_limit_of_a_large_torus():
    model = Model.load("facilitation")
    tile, states, r = random_grid(model, 3, side=3), ("N1", "N2"), (1, 0)
    derived = derive(model).space().pair(*states).evaluate(measure(model, tile, r))
    small, large = (
        (generator(model, grid, lambda g: pair(g, states, r)) - derived) * (grid.size - 1)
        for grid in (tile, np.tile(tile, (2, 2)))
    )
    assert large == pytest.approx(small, abs=1e-12)


@pytest.mark.parametrize(("name", "state"), [("odd rules", "A"), ("coral", "U")])
def test_the_second_order_in_time(name, state):
    model = MODELS[name]
    grid = random_grid(model, 4)
    derived = derive(model).space().pressure_change(state).evaluate(measure(model, grid))
    assert -derived == pytest.approx(acceleration(model, grid, state), abs=1e-12)


@pytest.mark.parametrize(("parameter", "value"), [("sigma_21", 2), ("c21", 1.4)])
def test_the_second_order_derivative(parameter, value):
    """The pressure on n1 holds neither parameter, so the pattern need not be stationary.

    The generator is linear in a rate and in a disc's weights, so a whole step of 1 is exact.
    """
    model, moved = NEIGHBOURHOOD, NEIGHBOURHOOD.with_values({parameter: value})
    grid = random_grid(model, 5)
    before, after = measure(model, grid), measure(moved, grid)

    def measured(symbol):
        if isinstance(symbol, DriftResponse):
            return after(Drift(symbol.kappa)) - before(Drift(symbol.kappa))
        if isinstance(symbol, Slope):
            return after(symbol.kappa) - before(symbol.kappa)
        return before(symbol)

    exact = acceleration(model, grid, "n1") - acceleration(moved, grid, "n1")
    derived = derive(model).space().derivative("n1", parameter, order=2).evaluate(measured)
    assert abs(exact) > 1e-5
    assert derived == pytest.approx(exact, abs=1e-12)
    assert drift(moved, grid, ("n1", "n1"), 1) == pytest.approx(drift(model, grid, ("n1", "n1"), 1))
