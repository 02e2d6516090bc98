"""Cross-check: the outcome, abundances and invasion rates against stochastic simulation."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from numerics.results.invasion_table import invasion_table
from numerics.results.outcomes import Answer, Attractor, InvasionRate, Regime
from numerics.verification.checks.abundances import check_equilibrium, check_fluctuating
from numerics.verification.checks.inoculum import measure_invasion
from numerics.verification.findings import Finding, Inconclusive, Subject
from numerics.verification.twins.population import Population
from numerics.verification.twins.statistics import Interval, compare
from theory.errors import InputError, NotDerivedError
from theory.model import Model, community_name

EVENTS = 200_000_000
MOST_INVASIONS = 16

_UNKNOWN = Interval(-np.inf, np.inf)


def check_stochastic(
    subject: Subject,
    values: Mapping[str, Any],
    *,
    seed: int,
    false_alarm: float,
    events: float = EVENTS,
    population: Callable[[Model, dict[str, float], int], Population] = Population,
) -> list[Finding]:
    """Return a finding for the outcome, then for each attractor and each invasion rate.

    If the predictions are right, the chance of any `failed` is at most `false_alarm`, which is
    shared among the intervals (Bonferroni). The runs take about `events` events in all.
    """
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm is {false_alarm!r}. Give a chance between 0 and 1.")
    point = {name: float(value) for name, value in subject.model.values(values).items()}
    answer = subject.classify.at(point)
    if answer.outcome == "undecided":
        return [Finding("inconclusive", f"outcome: it is undecided ({answer.reason})")]
    try:
        regimes = subject.classify.regimes(point, partial=True)
    except NotDerivedError as error:
        return [Finding("inconclusive", f"outcome: {error}")]
    try:
        rates = subject.classify.invasion_rates(point)
    except NotDerivedError:  # some face never settles; the others can still be measured
        rates = invasion_table(regimes)
    evidence = Evidence(subject, population(subject.model, point, seed), answer, regimes)
    invasions = evidence.measure_rates(rates, events / 3, false_alarm / 2)
    abundances, outcome = evidence.judge(2 * events / 3, false_alarm / 2)
    return [outcome, *abundances, *invasions]


def _same_state(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return bool(np.allclose(list(one.values()), list(other.values()), rtol=1e-6, atol=0))


class Evidence:
    """What the runs at one point have shown."""

    def __init__(
        self, subject: Subject, population: Population, answer: Answer, regimes: list[Regime]
    ) -> None:
        self.subject, self.population = subject, population
        self.answer, self.regimes = answer, regimes
        self.claimed = set(answer.outcome.split("|"))
        self.measured: list[tuple[InvasionRate, Interval]] = []

    def measure_rates(
        self, rates: list[InvasionRate], events: float, false_alarm: float
    ) -> list[Finding]:
        """Measure invasion rates, first those that the outcome rests on."""
        ranked = sorted(rates, key=lambda each: community_name(each.residents) not in self.claimed)
        chosen, left = ranked[:MOST_INVASIONS], len(ranked) - MOST_INVASIONS
        found = [
            self._rate(each, events / len(chosen), false_alarm / len(chosen)) for each in chosen
        ]
        if left > 0:
            found.append(Finding("inconclusive", f"{left} more invasion rates: past the budget"))
        return found

    def _rate(self, rate: InvasionRate, events: float, false_alarm: float) -> Finding:
        what = f"invasion of {community_name(rate.residents)} by {rate.invader}"
        try:
            measured, margin = measure_invasion(
                self.subject, self.population, rate, events, false_alarm
            )
        except (Inconclusive, InputError) as reason:
            return Finding("inconclusive", f"{what}: {reason}")
        self.measured.append((rate, measured))
        finding = compare(what, rate.rate, measured, margin)
        if finding.status == "passed" and measured.low <= 0 <= measured.high:
            return Finding("inconclusive", f"{finding.detail}, which is too near a boundary")
        return finding

    def judge(self, events: float, false_alarm: float) -> tuple[list[Finding], Finding]:
        """Hold each attractor, and each rival that repels every invader."""
        attractors, rivals = self.answer.attractors, self._rivals()
        closed = [each for each in rivals if self._repels(each)]
        runs = max(1, len(attractors) + len(closed))
        hold = partial(self._hold, events=events / runs, false_alarm=false_alarm / runs)
        held = [(each, hold(each)) for each in attractors]
        faults, doubts = [], []
        for attractor, finding in held:
            name = community_name(attractor.species)
            if self._is_invaded(attractor):
                faults.append(f"{name} is invaded")
            elif finding.status == "failed":
                doubts.append(f"the abundances of {name} differ")
            elif finding.status != "passed":
                doubts.append(f"the runs cannot tell whether {name} holds")
            elif not self._repels(attractor):
                doubts.append(f"the runs cannot tell whether {name} repels every invader")
        for rival in rivals:
            if rival in closed and hold(rival).status == "passed":
                faults.append(
                    f"{community_name(rival.species)} also holds, and repels every invader"
                )
            else:
                doubts.append(
                    f"the runs cannot tell whether {community_name(rival.species)} gives way"
                )
        if self.claimed != {community_name(each.species) for each in attractors}:
            faults.append("its attractors are those of another outcome")
        abundances = [finding for each, finding in held if any(each.state.values())]
        return abundances, self._verdict(faults, doubts)

    def _rivals(self) -> list[Attractor]:
        """Return the other communities that may hold alone and were not seen to be invaded."""
        others = [
            Attractor(each.species, each.kind, each.state)
            for each in self.regimes
            if each.holds is not False and community_name(each.species) not in self.claimed
        ]
        return [each for each in others if not self._is_invaded(each)]

    def _is_invaded(self, at: Attractor) -> bool:
        return any(each.low > 0 for each in self._invaders(at))

    def _repels(self, at: Attractor) -> bool:
        return all(each.high < 0 for each in self._invaders(at))

    def _verdict(self, faults: list[str], doubts: list[str]) -> Finding:
        what = f"outcome {self.answer.outcome}"
        if faults:
            return Finding("failed", f"{what}: {'; '.join(faults)}")
        if doubts:
            return Finding("inconclusive", f"{what}: {'; '.join(doubts)}")
        return Finding("passed", f"{what}: it holds, and every rival is invaded")

    def _invaders(self, at: Attractor) -> list[Interval]:
        """Return what is known of each absent species' rate."""
        known = {
            rate.invader: interval
            for rate, interval in self.measured
            if _same_state(rate.state, at.state)
        }
        absent = (name for name in self.subject.model.species if name not in at.species)
        return [known.get(name, _UNKNOWN) for name in absent]

    def _hold(self, attractor: Attractor, events: float, false_alarm: float) -> Finding:
        given = self.subject, self.population, attractor
        others = [np.array(list(each.state.values())) for each in self.regimes]
        try:
            if attractor.kind == "fluctuating":
                finding = check_fluctuating(*given, events, false_alarm)
            else:
                finding = check_equilibrium(*given, others, events, false_alarm)
        except (Inconclusive, InputError) as reason:
            finding = Finding("inconclusive", str(reason))
        return replace(
            finding, detail=f"abundances of {community_name(attractor.species)}: {finding.detail}"
        )
