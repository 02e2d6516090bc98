import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from numerics import trajectories
from theory import Model
from theory.errors import InputError


def scipy_path(field, start, times, method="DOP853", atol=1e-14):
    span, options = (0, times[-1]), {"t_eval": times, "rtol": 1e-11, "atol": atol}
    return solve_ivp(lambda _, x: field(*x), span, start, method, **options).y.T


def test_a_cycle_with_a_trough_far_below_the_smallest_float():
    model = Model(flow={"N": "N*(1 - P)", "P": "P*(N - 1)"})
    times = np.linspace(0, 1500, 16)
    for prey, deepest in ((2, 0), (1000, -900)):
        found = trajectories(
            model, times=times, start={"N": prey, "P": 1}, log=True, tolerance=1e-12
        )
        with np.errstate(over="ignore", invalid="ignore"):
            logs = scipy_path(lambda n, p: [1 - np.exp(p), np.exp(n) - 1], np.log([prey, 1]), times)
        assert found.min() < deepest
        assert_allclose(found, logs, atol=1e-4)


@pytest.mark.parametrize("species", [None, {"a": ["A"]}])
def test_robertson_from_zeros(species):
    flow = {"A": "-0.04*A + 1e4*B*C", "B": "0.04*A - 1e4*B*C - 3e7*B^2", "C": "3e7*B^2"}
    times = np.logspace(-3, 7, 11)

    def field(a, b, c):
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    start = {"A": 1, "B": 0, "C": 0}
    found = trajectories(Model(flow=flow, species=species), times=times, start=start)
    assert_allclose(found, scipy_path(field, [1, 0, 0], times, "LSODA", 1e-22), rtol=1e-6)


def test_a_kink_and_a_state_that_is_fed_only_later():
    model = Model(flow={"N": "N*(min(1, 3 - N) - 0.5)", "M": "max(0, N - 1) - M"})
    times = np.arange(12.0)
    found = trajectories(model, times=times, start={"N": 0.1, "M": 0})
    path = scipy_path(lambda n, m: [n * (min(1, 3 - n) - 0.5), max(0, n - 1) - m], [0.1, 0], times)
    assert_allclose(found, path, rtol=1e-5)


def test_harvesting_ends_at_zero():
    model = Model(flow={"N": "-N - 1"})
    found = trajectories(model, time=2, start={"N": 1})
    assert_allclose(found[:, 0], np.maximum(2 * np.exp(-found.time) - 1, 0), atol=1e-7)
    assert found[-1, 0] == 0


def test_a_saturating_attack_at_a_tiny_density():
    model = Model(map={"P": "3*(1 - exp(-P/2))"})
    found = trajectories(model, time=50, start={"P": 1e-30})
    assert_allclose(found[:, 0], 1e-30 * 1.5 ** np.arange(51), rtol=1e-10)


def test_a_map_keeps_a_missing_cohort_missing():
    model = Model(map={"J": "9*A/(1 + A)", "A": "J/2"}, species={"cicada": ["J", "A"]})
    path = [(0.0, 1.0)]
    for _ in range(400):
        young, adults = path[-1]
        path.append((9 * adults / (1 + adults), young / 2))
    assert_allclose(trajectories(model, time=400, start={"J": 0, "A": 1}), path, rtol=1e-12)


def test_a_species_fed_by_another_at_any_density():
    sizes = np.array([1, 1e-100, 1e-250])
    options = {"times": [2], "start": {"A": sizes, "B": 0}}
    flow = trajectories(Model(flow={"A": "-A", "B": "A - B"}), **options)
    assert_allclose(flow[:, 0, 1], 2 * np.exp(-2) * sizes, rtol=1e-5)
    steps = trajectories(Model(map={"A": "A/2", "B": "A + B/2"}), **options)
    assert_allclose(steps[:, 0, 1], sizes, rtol=1e-10)


def test_batches_broadcast_and_absent_species_stay_absent():
    rho, adults = np.linspace(0.5, 2, 40), np.array([[0], [0.2]])
    options = {"time": 20, "start": {"J": 0, "C": adults}}
    found = trajectories("coral-reversal", rho=rho, threads=2, **options)
    assert found.shape == (2, 40, 201, 3)
    assert (found[0].sel(state=["J", "C"]) == 0).all()
    assert (found[1, :, 1:] > 0).all()
    alone = trajectories("coral-reversal", rho=rho[37], time=20, start={"J": 0, "C": 0.2})
    assert (found[1, 37] == alone).all()


def test_runs_that_stop_say_so():
    model = Model(flow={"N": "a*N^2", "R": "-b"}, species={"n": ["N"]}, parameters={"a": 0, "b": 0})
    options = {"times": [0.5, 2], "start": {"N": 1, "R": 1}}
    with pytest.warns(RuntimeWarning, match="2 of 3 runs"):
        found = trajectories(model, a=[0, 1, 0], b=[0, 0, 1], **options)
    assert list(found.status) == ["ok", "unbounded", "negative"]
    assert_allclose(found[:, 0], [[1, 1], [2, 1], [1, 0.5]], rtol=1e-7)
    assert np.isnan(found[1:, 1]).all()
    with pytest.raises(InputError, match="at time 1 it grew past"):
        trajectories(model, a=1, **options)
    with pytest.raises(InputError, match="could not go on"):
        trajectories(Model(flow={"N": "1/(1 - N)"}), time=2)


def test_the_default_start_makes_room_for_the_given_one():
    found = trajectories("coral-reversal", times=[0], start={"U": [0.1, 0.9]})
    assert_allclose(found[:, 0], [[0.1, 0.4 / 3, 0.5 / 3], [0.9, 0.1 / 3, 0.125 / 3]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": {"u": 1}}, "Did you mean 'U'"),
        ({"start": {"canopy": 1}}, "J, C"),
        ({"start": {"U": -1}}, "negative"),
        ({"start": {"U": 0.5, "J": 0.5, "C": [0, 0.5]}}, "broken at C = 0.5"),
        ({"start": {"U": 2}}, "No start was found"),
        ({"start": {"U": [0, 0]}, "rho": [1, 2, 3]}, "do not broadcast"),
        ({"times": [2, 1]}, "must rise"),
        ({"time": 1}, "either"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        trajectories("coral-reversal", **{"times": [1], **options})
