"""The outcome in a random environment, from simulated invasion rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from numerics.classify.results import Answer, Attractor, InvasionRate
from numerics.fluctuations.criteria import ABSENT, NO_SIGN, STEADY, Residents, verdict
from numerics.fluctuations.simulated import ResidentsLostError, Weather, rates_among
from theory.errors import InputError, NotDerivedError
from theory.faces import Community, communities
from theory.model import Model

_STEPS = 100_000
_CLEAR = 5  # standard errors
_SLOWEST = 1e-4  # a slower change cannot be seen through in one run
_TINY_START = 1e-12


def simulated_answer(model: Model, values: Mapping[str, Any]) -> Answer | None:
    """Apply the invasion criterion to long runs, or return None if they cannot settle it.

    A community must persist in its own run exactly when the rates say that it does.
    """
    try:
        faces, means = _faces(Weather(model, values, steps=_STEPS))
    except (InputError, NotDerivedError):
        return None
    found = verdict(faces)
    if found.reason:
        return None
    attractors = (
        Attractor(each, "fluctuating" if each else "equilibrium", means[each])
        for each in map(model.community, found.outcome.split("|"))
    )
    return Answer(found.outcome, "simulated", tuple(attractors), None)


def _faces(weather: Weather) -> tuple[dict[Community, Residents], dict[Community, dict]]:
    model, faces, means = weather.model, {}, {}
    for community in communities(model):
        try:
            sample = weather.sample(community)
        except ResidentsLostError:
            faces[community] = Residents(ABSENT, {}, {})
            continue
        rates = rates_among(model, sample, weather.point)
        signs = {each.invader: _sign(weather, each) for each in rates}
        faces[community], means[community] = Residents(STEADY, signs, signs), sample.mean
    return faces, means


def _sign(weather: Weather, found: InvasionRate) -> int:
    if not np.isnan(found.rate):
        return int(np.sign(found.rate)) if abs(found.rate) > _CLEAR * found.error + _SLOWEST else 0
    if found.residents:
        return NO_SIGN
    try:  # a lottery is 0/0 with nobody present, so see whether a few are enough
        weather.sample([found.invader], scales=[_TINY_START])
    except ResidentsLostError:
        return -1
    return 1
