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

from numerics.core.arrays import Floats
from numerics.core.random import derived_seed, generator
from numerics.parallel import checked_seed
from numerics.verification.checks import sampling
from numerics.verification.checks.conditions import edge_parameters
from numerics.verification.checks.lattice import require_lattice
from numerics.verification.checks.table import CHECKS, Check
from numerics.verification.claims.proof import prove_claim
from numerics.verification.claims.search import Trial, search_claim
from numerics.verification.claims.statements import Claim
from numerics.verification.findings import Finding, Inconclusive, Subject, Values, formulas
from numerics.verification.report import ClaimResult, Tally, Verification
from numerics.verification.space import Space
from theory import InputError, Model, derive
from theory.errors import NotDerivedError, suggest
from theory.fluctuations.moments import DEFAULT_ORDER
from theory.model import ModelLike, given_values

Progress = Callable[[str], object]

_MAX_EFFORT = 1e6


def verify(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    claim: Claim | None = None,
    outcome: str | None = None,
    where: str | None = None,
    prove: bool = False,
    only: Iterable[str] | None = None,
    engine: str | None = None,
    effort: float = 1.0,
    seed: int | None = 0,
    false_alarm: float = 1e-3,
    progress: Progress = lambda step: None,
    **named: float,
) -> Verification:
    """Try to refute what was derived and compiled from a model, over its parameters' ranges.

    Each check compares a result with the model's own equations, by finite differences,
    integration or simulation. It samples, so a pass is evidence and no proof. Only
    a claim can be `proved`.

    Args:
        model: A model, a catalog name or a path.
        values: Parameters to hold fixed, by name. They may also be given as keywords.
        claim: A condition to test in place of the checks, as in `check_claim`.
        outcome: The community that is said to attract exactly when the claim is true.
        where: The community within whose region the claim is asserted.
        prove: Decide the claim for all values, of stable equilibria, and sample only if that fails.
        only: The names of the checks to run. By default, all that apply.
        engine: "lattice" runs the checks on a lattice in place of the usual ones.
        effort: Scales the points and the time limits.
        seed: Seeds the points and the runs. None draws one.
        false_alarm: The largest chance that sampling error refutes correct results.
        progress: Is called with a sentence as each step begins.

    Returns:
        Each check's counts and, if one failed, a simple counterexample.

    >>> import sympatry
    >>> sympatry.verify("lotka-volterra", only=["equilibria"], effort=0.02).holds
    True
    """
    space = Space(model, given_values(values, named))
    if not space.names:
        space.model.values(space.held)
    seed = checked_seed(seed)
    source = "model.toml" if isinstance(model, Model) else os.fspath(model)
    if engine not in (None, "lattice"):
        raise InputError(f"verify has no engine {engine!r}. Give 'lattice', or leave it out.")
    if not 0 < effort <= _MAX_EFFORT:
        raise InputError(f"The effort is {effort}. Give a positive number, up to 1e6.")
    if claim is not None:
        if engine is not None:
            raise InputError("A claim is tested against the classifier. Leave out the engine.")
        if only is not None:
            raise InputError("A claim is tested alone. Leave out either the claim or `only`.")
        test = prove_claim if prove else search_claim
        report = _as_report(test(Trial.of(space, claim, outcome, where), seed, effort), seed)
        if (point := report.counterexample) is None:
            return report
        if isinstance(claim, str) and where is None:
            options = ["--claim", claim, *(["--outcome", outcome] if outcome else [])]
            options += ["--prove"] if prove else []
            return replace(report, reproduce=_command(source, options, point, seed))
        call = f"verify(model, {point!r}, claim=claim, {outcome=}, {where=}, {seed=}"
        call += ", prove=True)" if prove else ")"
        return replace(report, reproduce=call)
    if prove:
        raise InputError("A proof needs a claim. Give the condition that is to be proved.")
    if outcome is not None or where is not None:
        raise InputError("An outcome needs a claim: the condition under which it attracts.")
    if engine is not None:
        require_lattice(space.model, space.held)
    progress("Deriving and compiling...")
    run = Run(_subject(space), space, seed, effort, false_alarm, source, engine)
    return run.report(only, progress)


def _subject(space: Space) -> Subject:
    """Formulas assume generic values, so derive them anew for any that is held at an edge."""
    model, generic = space.model, space.uniform(generator(0), 1)[0]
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
        meets = self.subject.structure.meets
        names = [name for name in _chosen(only, self.engine) if meets(*CHECKS[name].needs)]
        if not names:
            raise InputError("None of the checks named applies to this model. Choose others.")
        random = sum(CHECKS[name].takes("false_alarm") for name in names)
        share = self.false_alarm / max(random, 1) / 2
        gaps = tuple(formulas(self.subject.facts).gaps)
        chance, provenance = self.false_alarm if random else 0.0, self.space.provenance(self.seed)
        report = Verification((), self.seed, chance, gaps=gaps, provenance=provenance)
        for name in names:
            progress(f"Checking {CHECKS[name].description}...")
            tally, failure = self._search(name, share)
            if failure is not None and not report.refuted:
                progress("Shrinking a counterexample...")
                report = self._with_failure(report, name, *failure, share)
            report = replace(report, checks=(*report.checks, tally))
        return report

    def _seed_at(self, values: Values) -> int:
        # Seeding by the point lets a command that names only this point meet the same draws.
        return derived_seed(self.seed, *values.values())

    def _remarks(self, check: Check, point: Floats) -> list[str]:
        values = self.space.values(point)
        remark = check.remark and check.remark(self.subject, values, self._seed_at(values))
        where = ", ".join(f"{name} = {values[name]:.8g}" for name in self.space.names)
        return [f"at {where or 'the values given'}, {remark}"] if remark else []

    def _at(self, check: Check, point: Floats, false_alarm: float) -> list[Finding]:
        values = self.space.values(point)
        options = {"seed": self._seed_at(values), "false_alarm": false_alarm}
        taken = {key: option for key, option in options.items() if check.takes(key)}
        try:
            return check.run(self.subject, values, **taken)
        except (Inconclusive, InputError, NotDerivedError) as reason:
            return [Finding("inconclusive", str(reason))]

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


def _command(source: str, options: list[str], values: Values, seed: int) -> str:
    words = ["sympatry", "verify", source, *options, "--seed", str(seed)]
    for name, value in values.items():
        words += ["--set", f"{name}={repr(float(value)).removesuffix('.0')}"]
    return shlex.join(words)


def _as_report(found: ClaimResult, seed: int) -> Verification:
    note, detail = ("", found.detail) if found.failed or found.proved else (found.detail, "")
    counts = found.passed, found.failed, found.inconclusive
    against = "the classifier" if found.proved is None else "the derived conditions"
    tally = Tally("claim", f"the claim against {against}", *counts, note)
    return Verification(
        (tally,),
        seed,
        0.0,
        found.counterexample,
        detail,
        proof=found.proof,
        provenance=found.provenance,
    )
