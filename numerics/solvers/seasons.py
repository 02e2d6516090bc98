"""Seasons in a `Stepper`: the stretches of a period between switches, and the pulse at its end."""

import math

from numerics.core.jit.decorators import call, inner
from numerics.core.tolerances import ROUNDING
from numerics.solvers.coordinates import FAILED, MAX_SWITCHES, OK, Stepper, Y, locate, set_time
from numerics.solvers.maps import move_to_f

_SAMPLES, _BISECTIONS = 256, 52


@inner
def clock_slack(s: Stepper) -> float:
    """Return the difference within which two times are the same."""
    return ROUNDING * s.period + 1e-15 * s.t


@inner
def _add_switch(s: Stepper, phase: float) -> None:
    """Insert a switch in order, unless it is outside the period or there already."""
    place, slack = 0, 8.0 * ROUNDING * s.period
    if not 0.0 < phase < s.period or s.seasons + 2 > MAX_SWITCHES:
        return
    while s.switches[place] < phase - slack:
        place += 1
    if s.switches[place] > phase + slack:
        for k in range(s.seasons, place - 1, -1):
            s.switches[k + 1] = s.switches[k]
        s.switches[place] = phase
        s.seasons += 1


@inner
def _is_open(s: Stepper, gap: int, phase: float) -> bool:
    s.p[s.time_place] = phase
    call(s.calendar, (s.x, s.p, s.dates))
    return s.dates[1 + s.known_switches + gap] > 0.0


@inner
def _find_sign_changes(s: Stepper, gap: int) -> None:
    """Add the switches of one gap, from samples in each season that is known so far."""
    low, was_open = 0.0, _is_open(s, gap, 0.0)
    while low < s.period:
        high, season = min(low + s.period / _SAMPLES, s.period), 0
        while s.switches[season] <= low:
            season += 1
        high = after = min(high, s.switches[season])
        if _is_open(s, gap, high) != was_open:
            for _ in range(_BISECTIONS):
                middle = 0.5 * (low + after)
                low, after = (
                    (middle, after) if _is_open(s, gap, middle) == was_open else (low, middle)
                )
            _add_switch(s, after)
            was_open = not was_open
        low = high


@inner
def find_season(s: Stepper) -> None:
    """List the period's switches at the present p, and find the season that the clock is in."""
    call(s.calendar, (s.x, s.p, s.dates))
    s.period, s.seasons = s.dates[0], 1
    s.switches[0], s.switches[1] = 0.0, s.period
    if not s.is_map:
        for k in range(s.known_switches):
            _add_switch(s, s.dates[1 + k])
        for gap in range(s.gaps):
            _find_sign_changes(s, gap)
    now = s.t + clock_slack(s)
    s.periods, s.season = math.floor(now / s.period), 0
    while s.season + 1 < s.seasons and s.switches[s.season + 1] <= now - s.periods * s.period:
        s.season += 1
    set_time(s, s.t)


@inner
def season_end(s: Stepper) -> float:
    """Return the time at which the present season ends."""
    return s.periods * s.period + s.switches[s.season + 1]


@inner
def next_season(s: Stepper) -> int:
    """Enter the season that begins now, after the pulse if a period has ended."""
    if s.is_map and s.period != math.floor(s.period):
        return FAILED
    status, now = OK, season_end(s)
    s.season += 1
    if s.season == s.seasons:
        s.periods, s.season = s.periods + 1, 0
        if s.pulse:
            locate(s, Y)
            call(s.pulse, (s.x, s.p, s.f))
            status, s.pulsed = move_to_f(s), True
    set_time(s, now)
    return status
