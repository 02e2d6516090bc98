"""Demographic noise under seasons, pulses and random years.

Continuous time runs by thinning. Candidates come at a constant rate that bounds the sum of the
rates over a window, and each is an event with the chance rate/bound. The bound is from interval
arithmetic, so the process is exact whatever the window.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from numerics.compile.inputs import Inputs
from numerics.compile.plain import evaluator
from numerics.compile.timed_jumps import compiled_jumps
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner, kernel
from numerics.core.random import Stream, new_stream, open_stream, stream_key, uniform
from numerics.core.records import Record
from numerics.core.tolerances import ROUNDING
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed import gillespie
from numerics.engines.well_mixed.ode import check_size
from numerics.engines.well_mixed.pulses import apply_pulse
from numerics.parallel import paced
from numerics.solvers.batch import ENDLESS
from numerics.solvers.coordinates import FAILED, OK, UNBOUNDED
from numerics.solvers.sampling import draw
from theory.fluctuations.spatial import deterministic
from theory.model import Model

FAULTS = (
    *gillespie.FAULTS[:2],
    "met a pulse that turns a state negative. Take no more than there is, as max(N - h, 0) does",
    f"{gillespie.FAULTS[FAILED]}, in the equations or the pulse",
    "met a pulse that fills more sites than there are. Keep the sum of the states at most 1",
    "met an event whose rate is negative. Keep it at 0 or more in every season and every draw",
    "had a period that is not a whole number of steps",
)
_NEGATIVE_RATE, _BROKEN_PERIOD, _OVER = 5, 6, -1

# A window is doubled or halved to expect this many candidates, which keeps its bound close.
_FEWEST, _MOST = 1.5, 6.0
_INSTANT = 1e-100


class Run(Record):
    """A model's functions and layout, and the clock of one run."""

    rates: int  # this and the next three are addresses of functions, or 0
    bound: int
    switches: int
    pulse: int
    time_place: int  # in p. The noise comes before it, and the window's end is last
    size: float
    sites: float  # infinite unless the model has events
    ceiling: float
    end: float
    average_from: float
    average_to: float
    period: float
    periods: int  # how many have ended
    now: float
    phase: float  # the time since the period began
    season_begin: float  # this and the next are phases
    season_end: float
    window: float
    output: int
    events: int
    status: int


class Arrays(NamedTuple):
    """What one run reads and writes. `changes` has a row a reaction, and `noise` a row a draw."""

    counts: Floats
    p: Floats
    noise: Floats
    changes: Floats
    times: Floats
    density: Floats
    area: Floats
    key: Stream
    stream: Stream
    rates: Floats
    dates: Floats
    table: Floats


def run_thinning(batch: Batch) -> Paths:
    """Run a batch of a model that varies in time, by the rules of `theory.reactions`."""
    if batch.model.structure.noise != "time":
        batch = replace(batch, model=deterministic(batch.model))
    model, paths, key = batch.model, Paths.blank(batch), stream_key(batch.seed)
    n, jumps, inputs = len(model.states), compiled_jumps(model)[1], Inputs(model)
    changes = np.array([[each.change.get(x, 0) for x in model.states] for each in jumps], float)
    dates = np.zeros(len(model.switches.times))
    scratch = new_stream(), np.zeros(max(n, len(jumps))), dates, np.zeros((n + 1, n))
    for row, counts in enumerate(gillespie.whole_counts(batch)):
        point = dict(zip(model.parameters, batch.values[row].tolist(), strict=True))
        run = _new_run(batch, point, counts)
        p = np.append(inputs.vector(batch.values[row]), [batch.size, 0.0])
        given = counts, p, _draws(batch, row, point, run["period"]), changes.reshape(-1, n)
        arrays = Arrays(*given, batch.times, paths.density[row], np.zeros(n), key, *scratch)
        _finish(run, arrays, batch.first + row)
        paths.events[row] = run["events"]
        if run["status"] == _OVER:
            paths.average[row] = arrays.area / (batch.end - batch.burn_in) / batch.size
            paths.final[row] = counts / batch.size
        else:
            paths.status[row], paths.reached[row] = run["status"], run["now"]
    return paths


def _new_run(batch: Batch, point: dict[str, float], counts: Floats) -> Run:
    model, run = batch.model, Run.zeros()
    module, discrete = compiled_jumps(model)[0], model.structure.discrete
    for name in ("rates", "bound", "switches", "pulse"):
        run[name] = getattr(module, name).address if hasattr(module, name) else 0
    run["time_place"], run["size"], run["end"] = Inputs(model).time, batch.size, batch.end
    run["sites"] = batch.size if model.events else math.inf
    ceiling = gillespie.runaway_count(batch.size, counts.max())
    run["ceiling"] = gillespie.MAX_COUNT if discrete else ceiling
    # A map's average begins with the step after the burn-in, and includes the last.
    run["average_from"], run["average_to"] = batch.burn_in + discrete, batch.end + discrete
    run["period"] = run["window"] = _period(model, point)
    if discrete and run["period"] % 1:
        run["status"] = _BROKEN_PERIOD
    return run


def _period(model: Model, point: dict[str, float]) -> float:
    return 1.0 if model.period is None else float(evaluator(model.period)(point)[0])


def _draws(batch: Batch, row: int, point: dict[str, float], period: float) -> Floats:
    """Return a row for each period, or for each step of a map."""
    model = batch.model
    if not model.random:
        return np.zeros((0, 0))
    count = 2 + int(batch.end / (1.0 if model.structure.discrete else period))
    check_size(count * len(model.random))
    rng = np.random.default_rng([batch.seed, batch.first + row])
    return np.ascontiguousarray(np.transpose(list(draw(model, point, count, rng).values())), float)


def _finish(run: Run, arrays: Arrays, index: int) -> None:
    def step(done: int, stop: int) -> int:
        _continue(run, arrays, index if done == 0 else -1, stop - done)
        return stop if run["status"] == OK else ENDLESS

    paced(step, ENDLESS, first=10_000)


@inner
def _wait(run: Run, a: Arrays, until: float) -> bool:
    """Hold the counts until a time, and report those before it. Return whether the run is over."""
    due = until * (1.0 - ROUNDING)  # so that a time that ends a period sees its pulse
    while run.output < len(a.times) and a.times[run.output] < due:
        for i in range(len(a.counts)):
            a.density[run.output, i] = a.counts[i] / run.size
        run.output += 1
    span = min(until, run.average_to) - max(run.now, run.average_from)
    for i in range(len(a.counts)):
        a.area[i] += max(span, 0.0) * a.counts[i]
    run.now = until
    return run.end < due


@inner
def _hold_draw(run: Run, a: Arrays, row: int) -> None:
    for k in range(a.noise.shape[1]):
        a.p[run.time_place - a.noise.shape[1] + k] = a.noise[row, k]


@inner
def _end_period(run: Run, a: Arrays) -> int:
    run.periods, run.phase, run.season_end = run.periods + 1, 0.0, 0.0
    if not run.pulse:
        return OK
    call(run.pulse, (a.counts, a.p, a.table))
    return apply_pulse(a.stream, a.table, a.counts, run.sites)


@inner
def _begin_season(run: Run, a: Arrays) -> None:
    _hold_draw(run, a, run.periods)
    call(run.switches, (a.counts, a.p, a.dates))
    run.season_begin, run.season_end = run.phase, run.period
    for date in a.dates:
        if run.phase < date < run.season_end:
            run.season_end = date


@inner
def _inside(run: Run, phase: float) -> float:
    """Return the nearest phase that sees only the present season's side of each switch."""
    earliest = run.season_begin * (1.0 + ROUNDING) + _INSTANT
    return min(max(phase, earliest), run.season_end * (1.0 - ROUNDING))


@inner
def _next_window(run: Run, a: Arrays) -> tuple[float, float]:
    """Return the phase at which a window from now ends, and the bound on the rates in it."""
    shortest = ROUNDING * run.phase + _INSTANT
    while True:
        last = min(run.phase + max(run.window, shortest), run.season_end)
        a.p[run.time_place], a.p[-1] = _inside(run, run.phase), _inside(run, last)
        call(run.bound, (a.counts, a.p, a.rates))
        bound = a.rates[0]
        if bound * (last - run.phase) <= _MOST or run.window <= shortest:
            break
        run.window = 0.5 * (last - run.phase)
    if bound * run.window < _FEWEST:
        run.window = min(2.0 * run.window, run.period)
    return last, bound


@inner
def _try_candidate(run: Run, a: Arrays, bound: float) -> int:
    """Make one of the reactions happen now, or none, each with the chance rate/bound."""
    a.p[run.time_place] = _inside(run, run.phase)
    call(run.rates, (a.counts, a.p, a.rates))
    for k in range(len(a.changes)):
        if not 0.0 <= a.rates[k] < math.inf:
            return _NEGATIVE_RATE if a.rates[k] < 0.0 else FAILED
    pick = uniform(a.stream) * bound
    for k in range(len(a.changes)):
        pick -= a.rates[k]
        if pick < 0.0:
            for i in range(len(a.counts)):
                a.counts[i] += a.changes[k, i]
            run.events += 1
            break
    return OK


@inner
def _flow_step(run: Run, a: Arrays) -> int:
    """Go to the next candidate, or to the end of a window that has none."""
    if run.phase >= run.season_end:
        _begin_season(run, a)
    last, bound = _next_window(run, a)
    if not bound < math.inf:
        return FAILED
    candidate = run.phase - math.log(uniform(a.stream)) / bound
    run.phase = min(candidate, last)
    if _wait(run, a, run.periods * run.period + run.phase):
        return _OVER
    if candidate < last:
        return _try_candidate(run, a, bound)
    return _end_period(run, a) if last == run.period else OK


@inner
def _map_step(run: Run, a: Arrays) -> int:
    _hold_draw(run, a, int(run.now))
    a.p[run.time_place] = run.phase
    call(run.rates, (a.counts, a.p, a.rates))
    _wait(run, a, run.now + 1.0)
    run.phase += 1.0
    status = gillespie.draw_generation(a.stream, a.rates, a.counts, len(a.counts))
    return _end_period(run, a) if status == OK and run.phase == run.period else status


@kernel
def _continue(run: Run, a: Arrays, index: int, budget: int) -> None:
    """Take at most `budget` steps. An `index` from 0 up opens that replicate's stream first."""
    if index >= 0:
        open_stream(a.stream, a.key, index)
    for _ in range(budget):
        if run.status != OK:
            return
        if run.now >= run.end:
            _wait(run, a, math.inf)
            run.status = _OVER
        else:
            run.status = _flow_step(run, a) if run.bound else _map_step(run, a)
        for count in a.counts:
            if count > run.ceiling:
                run.status = UNBOUNDED
