"""Choose the starts at one point: the empty habitat, each invasion, and states on each face."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner, kernel
from numerics.core.random import open_stream, uniform
from numerics.engines.classifier.workspace import OUTSIDE
from numerics.engines.periodic.follow import follow, shoot
from numerics.engines.periodic.orbits import invader_sign, keeps_constraints
from numerics.engines.periodic.search import START, UNSETTLED, Search, copy
from numerics.solvers.coordinates import Stepper
from numerics.solvers.seasons import find_season

MAX_SURVEYED_SPECIES = 8

_MAX_SEARCHED_SPECIES = 4
_INVADER = 4.0  # its start, in logarithms below its scale
# Where no orbit has shown a species' scale, starts try these logarithms above the default.
_GUESSES = (0.0, 3.0, 7.0, 14.0, -6.0)
_PLAIN_RUNS = 4


@inner
def _run(s: Stepper, w: Search) -> None:
    """Follow the start in `y`, lowered until it keeps the constraints."""
    for _ in range(60):
        if keeps_constraints(s, w):
            break
        for i in range(w.n):
            w.y[i] -= 0.35
    if w.unsettled <= (3 if w.survey else 0):
        w.unsettled += follow(s, w) == UNSETTLED


@inner
def _invade_new_orbits(s: Stepper, w: Search) -> None:
    """Add to each orbit that holds a little of whatever can invade it."""
    while w.invaded < w.count:
        k, w.invaded, w.guessed = w.invaded, w.invaded + 1, False
        for invader in range(w.n):
            if w.holds[k] >= 0 and invader_sign(w, k, invader) > 0:
                for i in range(w.n):
                    added = s.group[i] == invader
                    w.y[i] = w.scale[i] - _INVADER if added else w.orbits[k, START, i]
                _run(s, w)


@inner
def _is_on_face(w: Search, face: int, i: int) -> bool:
    return w.owner[i] < 0 or face >> w.owner[i] & 1 != 0


@inner
def _choose_start(w: Search, face: int, turn: int) -> None:
    """Start near the states' peaks at first, and then by turns a little and far below them."""
    spread, w.guessed = 0.3 if turn == 0 else 3.0 if turn % 2 else 8.0, False
    for i in range(w.n):
        usual = w.scale[i] + (0.0 if w.scaled[i] else _GUESSES[turn % len(_GUESSES)])
        w.guessed |= _is_on_face(w, face, i) and usual > w.scale[i]
        below = (spread if w.scaled[i] else 0.3) * uniform(w.stream)
        w.y[i] = usual + 0.3 - below if _is_on_face(w, face, i) else -math.inf


@inner
def _search_face(s: Stepper, w: Search, face: int, starts: int) -> None:
    for turn in range(max(starts, len(_GUESSES))):
        guessing = False
        for i in range(w.n):
            guessing |= w.owner[i] >= 0 and _is_on_face(w, face, i) and not w.scaled[i]
        if turn < starts or guessing:
            _choose_start(w, face, turn)
            _run(s, w)
            _invade_new_orbits(s, w)


@inner
def _search_faces(s: Stepper, w: Search, starts: int) -> None:
    """Search every face, or with many species each one alone and then all together."""
    everyone = (1 << w.species) - 1
    if w.species <= (MAX_SURVEYED_SPECIES if w.survey else _MAX_SEARCHED_SPECIES):
        for face in range(everyone):
            _search_face(s, w, face, starts if face or w.effort > 1 else 0)
    else:
        for species in range(w.species):
            _search_face(s, w, 1 << species, starts)
    _search_face(s, w, everyone, starts * max(w.species, 2))


@inner
def _seek_unstable_orbits(s: Stepper, w: Search) -> None:
    w.damped = False
    for face in range(1, 1 << w.species):
        for turn in range(w.effort):
            _choose_start(w, face, turn)
            shoot(s, w)


@kernel
def explore_point(s: Stepper, w: Search, parameters: Floats) -> None:
    """List the orbits of one point in `w`."""
    copy(s.p, parameters, s.noise_place)
    open_stream(w.stream, w.key, 0)  # afresh, so that neighbours do not matter
    w.count = w.invaded = w.flags = w.escape = w.unsettled = 0
    w.swings, w.plain, w.guessed, w.damped, s.t = False, False, False, True, 0.0
    find_season(s)
    if not 0.0 < s.period < math.inf or (s.is_map and s.period != math.floor(s.period)):
        w.flags = OUTSIDE
        return
    for i in range(w.n):
        w.scale[i], w.scaled[i] = w.default[i], False
        w.y[i] = w.default[i] if w.owner[i] < 0 else -math.inf
    _run(s, w)
    _invade_new_orbits(s, w)
    _search_faces(s, w, w.effort)
    if w.swings or s.is_map or w.effort > 1:  # Newton's method is blind to longer cycles
        w.plain = True
        _search_faces(s, w, max(w.effort, _PLAIN_RUNS // 2))
    if w.survey:
        _seek_unstable_orbits(s, w)
