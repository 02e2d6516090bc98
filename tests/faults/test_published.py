"""Ten published models from outside the catalog, against plain SciPy and NumPy runs.

The oracles are written by hand, and take only the parameters' ranges from the files. They follow
the logarithms u of the abundances, so that a deep trough is not mistaken for extinction, and they
eliminate each conserved total by hand.

A run doubles in length until every species is either gone or stays. It is gone if its peak in the
last half of the run is below e^-60 and below its peak in the quarter before. It stays if the two
peaks are above e^-20 and within 1% of each other. A point is skipped as unclear if some run
reaches the time 64,000 undecided, as it does near a boundary or on a heteroclinic cycle.
"""

import tomllib
from collections.abc import Callable
from itertools import permutations, product
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import odeint

from numerics import classifier

FOLDER = Path(__file__).with_name("published")
POINTS, MOST_UNCLEAR = 50, 5
GONE, PRESENT, STEADY = -60, -20, 0.01
STRETCHES = [125, *(125 * 2**k for k in range(9))]


def plain(u):
    """Return abundances from logarithms. The cap only meets a solver's rejected trial steps."""
    return np.exp(np.minimum(u, 50))


def shares(u):
    weights = np.exp(u - u.max())
    return weights / weights.sum()


def droop(u, _, p):
    n1, n2, q1, q2, r = plain(u)
    uptake1, uptake2 = r / (p.k1 + r), 0.8 * r / (p.k2 + r)
    growth1, growth2 = p.mu1 * (1 - 0.2 / q1), p.mu2 * (1 - 0.15 / q2)
    supply = p.D * (p.S - r) - uptake1 * n1 - uptake2 * n2
    return growth1 - p.D, growth2 - p.D, uptake1 / q1 - growth1, uptake2 / q2 - growth2, supply / r


def evolving_predator(u, _, p):
    n1, n2, predators, trait = plain(u)
    attack = np.exp(-((trait - np.array([1, 2])) ** 2) / 2)
    gains = 0.5 * attack * [n1, n2]
    gradient = gains @ [1 - trait, 2 - trait]
    prey = [p.r1 * (1 - n1), 1 - n2 / p.K2] - attack * predators
    return *prey, gains.sum() - p.d, p.G * gradient / trait


def replicator(u, _, p):
    x = shares(u)
    payoffs = np.array([[0, p.a12, p.a13], [p.a21, 0, p.a23], [p.a31, p.a32, 0]]) @ x
    return payoffs - x @ payoffs


def selection(u, p):
    x = shares(u)
    fitness = np.array([[p.wxx, p.wxy, p.wxz], [p.wxy, p.wyy, p.wyz], [p.wxz, p.wyz, p.wzz]]) @ x
    return u + np.log(fitness / (x @ fitness))


def two_strains(u, _, p):
    virulent, mild = plain(u)
    susceptible = 200 - virulent - mild
    return p.b1 * (susceptible + p.s * mild) - p.v, p.b2 * susceptible - p.s * p.b1 * virulent - 0.5


def closed_plankton(u, _, p):
    phyto, zoo = plain(np.maximum(u, -600))
    nutrient = max(2 - phyto - zoo, 0)
    ration = -1.5 * np.expm1(-p.Lambda * phyto)
    return p.Vm * nutrient / (1 + nutrient) - p.m - zoo * ration / phyto, 0.7 * ration - p.g


def ratio_dependent(u, _, p):
    prey_share, predator_share = shares(u)
    return 1 - plain(u[0]) - p.a * predator_share, p.b * prey_share - p.d


def seed_bank(u, p):
    fresh, buried = u[:2], u[2:]
    early, late = np.array([p.g, 0.6]), np.array([0.2, 0.3])
    plants = np.logaddexp(np.log(early) + fresh, np.log(late) + buried)
    left = np.logaddexp(np.log(1 - early) + fresh, np.log(1 - late) + buried)
    crowding = np.array([[1, p.a12], [p.a21, 1]]) @ plain(plants)
    return np.append(plants + np.log([p.y1, p.y2] / (1 + crowding)), left + np.log([p.s, 0.5]))


def living_resources(u, _, p):
    consumers, resources = plain(u).reshape(2, 2)
    eats = np.array([[0.8, p.c12], [p.c21, 0.8]])
    return *(eats @ resources - [p.m1, p.m2]), *([1, p.r] * (1 - resources) - consumers @ eats)


def colonisation(u, _, p):
    cover, rates = plain(u), np.array([p.c1, p.c2, p.c3])
    displaced = np.cumsum(rates * cover) - rates * cover
    return rates * (1 - np.cumsum(cover)) - p.m - displaced


class Oracle(NamedTuple):
    change: Callable  # du/dt, or the next u of a map
    species: list  # the names of the first entries of u
    starts: list
    is_map: bool = False


def pairs(low, high, *rest):
    return [(*pair, *rest) for pair in product((low, high), repeat=2)]


# Near each corner, near each edge, and inside.
SIMPLEX = [
    np.array(start) / sum(start)
    for weights in [(1, 1e-4, 1e-4), (1, 1, 1e-4), (2, 1, 1)]
    for start in sorted(set(permutations(weights)))
]
ORACLES = {
    "droop": Oracle(droop, ["A", "B"], pairs(1e-4, 1, 0.3, 0.3, 0.5)),
    "evolving-predator": Oracle(
        evolving_predator,
        ["N1", "N2", "predator"],
        [(1, 1, 0.1, 1.5), (1, 1e-4, 0.5, 1), (1e-4, 1, 0.5, 2), (1, 1, 1e-4, 1), (1, 1, 1e-4, 2)],
    ),
    "replicator": Oracle(replicator, ["x", "y", "z"], SIMPLEX),
    "selection": Oracle(selection, ["x", "y", "z"], SIMPLEX, is_map=True),
    "two-strains": Oracle(two_strains, ["virulent", "mild"], pairs(1e-3, 90)),
    "closed-plankton": Oracle(closed_plankton, ["P", "Z"], [(0.3, 0.1), (1, 1e-4), (1e-3, 1.5)]),
    "ratio-dependent": Oracle(ratio_dependent, ["x", "y"], [*pairs(1e-6, 1), (0.3, 0.2)]),
    "seed-bank": Oracle(seed_bank, ["A", "B"], [2 * pair for pair in pairs(1e-6, 5)], is_map=True),
    "living-resources": Oracle(living_resources, ["A", "B"], pairs(1e-4, 0.5, 0.5, 0.5)),
    "colonisation": Oracle(colonisation, ["A", "B", "C"], [*permutations((0.6, 0.1, 1e-4))]),
}


def advance(oracle, u, length, p):
    if not oracle.is_map:
        times = np.linspace(0, length, 2000)
        path, log = odeint(oracle.change, u, times, (p,), rtol=1e-8, atol=1e-8, full_output=True)
        assert log["message"] == "Integration successful."
        return path
    return np.array([u := oracle.change(u, p) for _ in range(length)])


def survivors(oracle, start, p):
    """Return the community in which a run ends, or None if that is unclear."""
    u, before = np.log(start), np.nan
    for length in STRETCHES:
        path = advance(oracle, u, length, p)
        u, peaks = path[-1], path[:, : len(oracle.species)].max(axis=0)
        stays = (peaks > PRESENT) & (abs(peaks - before) < STEADY)
        if (stays | ((peaks < GONE) & (peaks < before))).all():
            return "+".join(sorted(np.array(oracle.species)[stays])) or "none"
        before = peaks
    return None


def outcome(oracle, point):
    """Return the communities in which the runs end, or None if one of them is unclear."""
    ends = set()
    for start in oracle.starts:
        if (end := survivors(oracle, start, SimpleNamespace(**point))) is None:
            return None
        ends.add(end)
    return ends


def random_points(name):
    parameters = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))["parameters"]
    random = np.random.default_rng(0)
    return [
        {key: round(random.uniform(*each["range"]), 6) for key, each in parameters.items()}
        for _ in range(POINTS)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ORACLES)
def test_outcomes_agree_with_plain_runs(name):
    runs = [(point, outcome(ORACLES[name], point)) for point in random_points(name)]
    clear = [(point, ends) for point, ends in runs if ends is not None]
    assert POINTS - len(clear) <= MOST_UNCLEAR
    assert len({frozenset(ends) for _, ends in clear}) >= 3, "the ranges must cross boundaries"

    classify, wrong = classifier(FOLDER / f"{name}.toml"), []
    for point, ends in clear:
        answer = classify.at(point)
        if set(answer.outcome.split("|")) != ends:
            said = f"{answer.outcome} ({answer.reason or answer.method})"
            wrong.append(f"{point}: runs end in {'|'.join(sorted(ends))}, classified as {said}")
    assert not wrong, "\n".join([f"{len(wrong)} of {len(clear)} points disagree", *wrong])
