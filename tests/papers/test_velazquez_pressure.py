"""Velázquez, Garrahan and Eichhorn (2014): eqs 2, 3 and 5 to 9, typed from the paper."""

import pytest
from sympy import Function, Symbol, expand

from theory import derive
from theory.space.symbols import Drift, DriftResponse, Kappa, Response, Slope, TimeStep

SPECIES = (1, 2)
rho, b, d = ({i: Symbol(f"{letter}{i}") for i in SPECIES} for letter in "nbd")
c = {(i, j): Symbol(f"c{i}{j}") for i in SPECIES for j in SPECIES}
SEGREGATED = {"within": -1, "between": 1}


def kappa_b(j, i):
    return Kappa((f"n{j}", f"n{i}"), Symbol("sigma_b"))


def kappa_c(i, j):
    return Kappa((f"n{i}", f"n{j}"), Symbol(f"sigma_{i}{j}"))


def eq_2(i):
    births = rho[i] * b[i] * (1 - sum(rho[j] * kappa_b(j, i) for j in SPECIES))
    kills = rho[i] * sum(kappa_c(i, j) * c[i, j] * rho[j] for j in SPECIES)
    return births - rho[i] * d[i] - kills


def eq_5(i):
    return (
        -rho[i] * b[i]
        + rho[i] * b[i] * sum(rho[j] * kappa_b(j, i) for j in SPECIES)
        + rho[i] * d[i]
        + rho[i] * sum(kappa_c(i, j) * c[i, j] * rho[j] for j in SPECIES)
    )


def same(ours, theirs):
    return expand(ours - theirs) == 0


@pytest.fixture(scope="module")
def space():
    return derive("neighbourhood").space()


@pytest.mark.parametrize("i", SPECIES)
def test_eq_2(space, i):
    assert same(space.equations()[f"n{i}"].formula, eq_2(i))


@pytest.mark.parametrize(("i", "j"), [(1, 2), (2, 1)])
def test_eq_3_has_every_kappa_at_1(space, i, j):
    paper = rho[i] * b[i] * (1 - rho[1] - rho[2]) - rho[i] * d[i]
    paper -= rho[i] * c[i, j] * rho[j] + rho[i] ** 2 * c[i, i]
    assert same(space.mean_field()[f"n{i}"].formula, paper)


@pytest.mark.parametrize("i", SPECIES)
def test_eq_5(space, i):
    assert same(space.pressure(f"n{i}").formula, eq_5(i))


@pytest.mark.parametrize("i", SPECIES)
def test_eq_6(space, i):
    t, step = Symbol("t"), TimeStep()
    speeds = {rho[j]: eq_2(j) for j in SPECIES} | {k: Drift(k) for k in space.kappas}
    paths = {x: Function(f"x{n}")(t) for n, x in enumerate(speeds)}
    total = eq_5(i).xreplace(paths).diff(t)
    total = total.xreplace({paths[x].diff(t): speed for x, speed in speeds.items()})
    total = total.xreplace({path: x for x, path in paths.items()})
    assert same(space.expansion(f"n{i}").formula, -eq_5(i) * step - total * step**2 / 2)


def test_eq_7(space):
    own, other = space.derivative("n1", "sigma_11"), space.derivative("n2", "sigma_21")
    # The paper shortens the radius, which turns each sign.
    assert same(-own.formula, -rho[1] * c[1, 1] * rho[1] * Slope(kappa_c(1, 1)))
    assert same(-other.formula, -rho[2] * c[2, 1] * rho[1] * Slope(kappa_c(2, 1)))
    assert (-own.sign(**SEGREGATED), -other.sign(**SEGREGATED)) == (1, -1)
    assert own.part("spatial segregation").formula == own.formula
    assert own.part("heteromyopia").formula == 0


def test_eq_8(space):
    assert space.derivative("n1", "sigma_21").formula == 0
    relief = space.derivative("n2", "sigma_21").part("heteromyopia")
    assert same(-relief.formula, -rho[2] * c[2, 1] * rho[1] * Slope(kappa_c(2, 1)))
    assert -relief.sign(between=1) == -1
    assert relief.sign(within=-1) is None


def test_eq_9_omits_the_births_that_the_other_species_blocks(space):
    printed = (kappa_b(1, 1), kappa_c(1, 1), kappa_c(1, 2))
    paper = -sum(eq_5(1).diff(kappa) * Response(kappa, "sigma_21") for kappa in printed)
    omitted = -b[1] * rho[1] * rho[2] * Response(kappa_b(2, 1), "sigma_21")
    assert same(-space.feedback("n1", "sigma_21").part("triadic").formula, paper + omitted)


def test_eq_9_at_second_order_holds_no_kappa_within_species_1(space):
    """tests/theory/space/test_generator.py confirms this with the exact generator."""
    second = space.derivative("n1", "sigma_21", order=2)
    across = (kappa_b(2, 1), kappa_c(1, 2))
    pattern = sum(eq_5(1).diff(kappa) * DriftResponse(kappa, "sigma_21") for kappa in across)
    density = -eq_5(1).diff(rho[2]) * rho[2] * c[2, 1] * rho[1] * Slope(kappa_c(2, 1))
    assert same(second.part("pattern").formula, pattern)
    assert same(second.formula, pattern + density)


def test_the_triple_behind_the_triadic_mechanism(space):
    def moved(*pair):
        return {str(x) for x in space.pair(*pair).unknowns if "sigma_21" in str(x)}

    assert moved("n1", "n1") == set()
    assert moved("n1", "n2") == {"Tr[n1,n2;n1](sigma_21)", "w(sigma_21)"}
