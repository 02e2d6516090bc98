"""`verify(model)`: run the cross-checks, or test a claim, and report."""

import math
import os
import shlex
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from numerics.parallel import checked_seed
from numerics.verification.checks import sampling
from numerics.verification.checks.conditions import edge_parameters, formulas
from numerics.verification.checks.lattice import require_lattice
from numerics.verification.checks.table import CHECKS, Check
from numerics.verification.claims.search import search_claim
from numerics.verification.findings import Finding, Subject
from numerics.verification.report import Tally, Verification
from numerics.verification.space import Space
from theory import InputError, Model, derive
from theory.errors import suggest
from theory.fluctuations.moments import DEFAULT_ORDER
from theory.model import ModelLike, given_values

Progress = Callable[[str], object]

_MAX_EFFORT = 1e6


def verify(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    claim: Any = None,
    outcome: str | None = None,
    where: str | None = None,
    only: Iterable[str] | None = None,
    engine: str | None = None,
    effort: float = 1.0,
    seed: int | None = 0,
    false_alarm: float = 1e-3,
    progress: Progress = lambda step: None,
    **named: float,
) -> Verification:
    """Try to refute what was derived from a model, over its ranges. Given values are held fixed.

    `only` names checks, and `effort` scales their points and time limits. With a `claim`, test
    just that the community `outcome` attracts exactly when the claim holds; or without an
    outcome, that the claim is true everywhere, or `where` a community attracts.
    `engine="lattice"` runs the checks on a lattice instead of the usual ones.
    """
    space = Space(model, given_values(values, named))
    if not space.names:
        space.model.values(space.held)
    seed = checked_seed(seed)
    source = "model.toml" if isinstance(model, Model) else os.fspath(model)
    if engine not in (None, "lattice"):
        raise InputError(f"verify has no engine {engine!r}. Give 'lattice', or leave it out.")
    _check_effort(effort)
    if claim is not None:
        if engine is not None:
            raise InputError("A claim is tested against the classifier. Leave out the engine.")
        if only is not None:
            raise InputError("A claim is tested alone. Leave out either the claim or `only`.")
        return _test_claim(space, claim, outcome, where, seed, effort, source)
    if outcome is not None or where is not None:
        raise InputError("An outcome needs a claim: the condition under which it attracts.")
    if engine is not None:
        require_lattice(space.model, space.held)
    progress("Deriving and compiling...")
    run = Run(_subject(space), space, seed, effort, false_alarm, source, engine)
    return run.report(only, progress)


def _check_effort(effort: float) -> None:
    if not 0 < effort <= _MAX_EFFORT:
        raise InputError(f"The effort is {effort}. Give a positive number, up to 1e6.")


def _subject(space: Space) -> Subject:
    """Formulas assume generic values, so derive them anew for any that is held at an edge."""
    model, generic = space.model, space.uniform(np.random.default_rng(0), 1)[0]
    at_edge = edge_parameters(model, space.values(generic))
    edge = {name: float(value) for name, value in space.held.items() if name in at_edge}
    try:
        facts = derive(model.substitute(edge) if edge else model)
    except InputError:  # the general formulas remain, and their checks will be inconclusive
        facts = derive(model)
    return Subject.of(model, facts, space.classify, DEFAULT_ORDER)


@dataclass(frozen=True)
class Run:
    """Cross-checks of a subject over a space. `source` names the model in commands."""

    subject: Subject
    space: Space
    seed: int = 0
    effort: float = 1.0
    false_alarm: float = 1e-3
    source: str = "model.toml"
    engine: str | None = None

    def __post_init__(self) -> None:
        if not 0 < self.false_alarm < 1:
            raise InputError(f"false_alarm is {self.false_alarm}. Give a chance between 0 and 1.")

    def report(
        self, only: Iterable[str] | None = None, progress: Progress = lambda step: None
    ) -> Verification:
        """Run the named checks, or all, and shrink the first failure."""
        names = [name for name in _chosen(only, self.engine) if CHECKS[name].applies(self.subject)]
        if not names:
            raise InputError("None of the checks named applies to this model. Choose others.")
        random = sum("false_alarm" in CHECKS[name].takes for name in names)
        share = self.false_alarm / max(random, 1) / 2
        gaps = tuple(formulas(self.subject.facts).gaps)
        report = Verification((), self.seed, self.false_alarm if random else 0.0, gaps=gaps)
        for name in names:
            progress(f"Checking {CHECKS[name].description}...")
            tally, failure = self._search(name, share)
            if failure is not None and not report.refuted:
                progress("Shrinking a counterexample...")
                report = self._with_failure(report, name, *failure, share)
            report = replace(report, checks=(*report.checks, tally))
        return report

    def _seed_at(self, values: Mapping[str, float]) -> int:
        # Seeding by the point lets a command that names only this point meet the same draws.
        bits = np.array(list(values.values()), dtype=np.float64).view(np.uint64).tolist()
        return int(np.random.SeedSequence([self.seed, *bits]).generate_state(1)[0])

    def _remarks(self, check: Check, point: Floats) -> list[str]:
        values = self.space.values(point)
        remark = check.remark and check.remark(self.subject, values, self._seed_at(values))
        where = ", ".join(f"{name} = {values[name]:.8g}" for name in self.space.names)
        return [f"at {where or 'the values given'}, {remark}"] if remark else []

    def _at(self, check: Check, point: Floats, false_alarm: float) -> list[Finding]:
        values = self.space.values(point)
        options = {"seed": self._seed_at(values), "false_alarm": false_alarm}
        return check.run(self.subject, values, **{key: options[key] for key in check.takes})

    def _search(self, name: str, false_alarm: float) -> tuple[Tally, tuple[Floats, str] | None]:
        """Count findings until the points or the time run out, or one fails."""
        check, findings, failure, notes = CHECKS[name], [], None, []
        planned, deadline = math.ceil(check.points * self.effort), math.inf
        points = sampling.points(self.space, self.seed, boundaries=check.boundaries)
        for done, point in enumerate(islice(points, planned)):
            if time.monotonic() > deadline:
                notes.append(f"time allowed {done} of {planned} points")
                break
            findings += (found := self._at(check, point, false_alarm / planned))
            if (detail := _failure(found)) is not None:
                failure = point, detail
                break
            notes += self._remarks(check, point)
            # The clock starts after the first point, which pays for compiling.
            deadline = min(deadline, time.monotonic() + check.seconds * self.effort)
        counts = Counter(each.status for each in findings)
        notes += _doubts(findings)
        totals = counts["passed"], counts["failed"], counts["inconclusive"]
        return Tally(name, check.description, *totals, "; ".join(notes)), failure

    def _with_failure(
        self, report: Verification, name: str, point: Floats, detail: str, false_alarm: float
    ) -> Verification:
        check, details = CHECKS[name], [detail]

        def fails(trial: Floats) -> bool:
            found = _failure(self._at(check, trial, false_alarm / check.shrink_trials))
            details.extend([] if found is None else [found])
            return found is not None

        values = self.space.values(sampling.shrink(self.space, point, fails, check.shrink_trials))
        engine = ["--engine", self.engine] if self.engine else []
        line = _command(self.source, [*engine, "--only", name], values, self.seed)
        return replace(report, counterexample=values, detail=details[-1], reproduce=line)


def _chosen(only: Iterable[str] | None, engine: str | None) -> list[str]:
    offered = [name for name, check in CHECKS.items() if check.engine == engine]
    names = offered if only is None else [only] if isinstance(only, str) else list(only)
    for name in names:
        if name not in CHECKS:
            raise InputError(f"There is no check named {name!r}. {suggest(name, CHECKS)}")
        if name not in offered:
            needed = CHECKS[name].engine
            mend = f"Choose the engine {needed!r}." if needed else "Leave out the engine."
            raise InputError(f"The check {name!r} belongs to another engine. {mend}")
    return [name for name in offered if name in names]


def _doubts(findings: list[Finding]) -> list[str]:
    """Say that the inconclusive comparisons are no failures, and give the commonest reason."""
    reasons = Counter(each.detail for each in findings if each.status == "inconclusive")
    return [
        f"{reasons.total():,} could not be judged, which refutes nothing "
        f"({'for example, ' * (len(reasons) > 1)}{why.rstrip('.')})"
        for why, _ in reasons.most_common(1)
    ]


def _failure(findings: list[Finding]) -> str | None:
    return next((each.detail for each in findings if each.status == "failed"), None)


def _command(source: str, options: list[str], values: Mapping[str, float], seed: int) -> str:
    words = ["sympatry", "verify", source, *options, "--seed", str(seed)]
    for name, value in values.items():
        words += ["--set", f"{name}={repr(float(value)).removesuffix('.0')}"]
    return shlex.join(words)


def _test_claim(
    space: Space,
    claim: Any,
    outcome: str | None,
    where: str | None,
    seed: int,
    effort: float,
    source: str,
) -> Verification:
    result = search_claim(space, claim, outcome, where, seed, effort)
    counts = result.passed, result.failed, result.inconclusive
    tally = Tally("claim", "the claim against the classifier", *counts)
    if result.counterexample is None:
        return Verification((replace(tally, note=result.detail),), seed)
    values = dict(result.counterexample)
    if isinstance(claim, str) and where is None:
        options = ["--claim", claim, *(["--outcome", outcome] if outcome else [])]
        line = _command(source, options, values, seed)
    else:
        line = f"verify(model, {values!r}, claim=claim, {outcome=}, {where=}, {seed=})"
    return Verification((tally,), seed, counterexample=values, detail=result.detail, reproduce=line)
