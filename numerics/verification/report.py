"""What a verification found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from numerics.results.result import Provenance, Result


@dataclass(frozen=True)
class Tally:
    """One check's comparisons. `note` says why some were inconclusive, or why it stopped early."""

    name: str
    description: str
    passed: int
    failed: int
    inconclusive: int
    note: str = ""


@dataclass(frozen=True)
class Proof:
    """An attempt to decide a claim for all values.

    Attributes:
        proved: True for a proof, False for an exact counterexample, and None for neither.
        assumptions: What the decision speaks of, in sentences.
        reason: Why there is no decision.
    """

    proved: bool | None
    assumptions: tuple[str, ...] = ()
    reason: str = ""

    def to_json(self) -> dict[str, Any]:
        """Return the keys that an attempt at a proof adds to a result."""
        return asdict(self) | {"assumptions": list(self.assumptions)}


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """What the checks found.

    Attributes:
        checks: The counts of each check.
        seed: The seed that repeats the run.
        false_alarm: A bound on the chance that the run refutes correct results by bad luck.
        counterexample: Every parameter's value at a simple point where a check fails, or None.
        detail: What failed there.
        reproduce: A command that tests that point alone.
        gaps: What could not be derived, and so was not checked.
        proof: The attempt to prove a claim, if one was asked for.
    """

    checks: tuple[Tally, ...]
    seed: int
    false_alarm: float = 0.0
    counterexample: Mapping[str, float] | None = None
    detail: str = ""
    reproduce: str | None = None
    gaps: tuple[str, ...] = ()
    proof: Proof | None = None
    provenance: Provenance = field(kw_only=True, compare=False)

    @property
    def proved(self) -> bool | None:
        """True for a proof of the claim, False for an exact counterexample, and otherwise None."""
        return self.proof.proved if self.proof else None

    @property
    def refuted(self) -> bool:
        """Whether some comparison failed."""
        return any(check.failed for check in self.checks)

    @property
    def holds(self) -> bool:
        """Whether the claim is proved, or some comparison passed and none failed."""
        return self.proved or (not self.refuted and any(check.passed for check in self.checks))

    @property
    def verdict(self) -> str:
        """The result in a sentence."""
        if self.proved:
            return self.detail
        if self.refuted:
            return f"Refuted: {self.detail.rstrip('.')}."
        if not self.holds:
            return "Not verified: no comparison was conclusive."
        passed = sum(check.passed for check in self.checks)
        holds = "Holds where sampled, and is not proved" if self.proof else "Holds"
        return f"{holds}: {passed:,} comparison{'s' * (passed != 1)} passed and none failed."

    def to_json(self) -> dict[str, Any]:
        """Return the document that `sympatry verify --json` prints."""
        names = "holds", "refuted", "seed", "false_alarm", "counterexample", "detail", "reproduce"
        lists = {"checks": [asdict(check) for check in self.checks], "gaps": list(self.gaps)}
        proof = self.proof.to_json() if self.proof else {}
        return {name: getattr(self, name) for name in names} | lists | proof

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        lines = [self.verdict]
        if self.counterexample is not None:
            point = ", ".join(f"{name} = {x:.15g}" for name, x in self.counterexample.items())
            lines += [f"At {point}"] if point not in self.detail else []
            lines += [f"Reproduce: {self.reproduce}"]
        if self.proof and self.proved is not None:
            return "\n".join([*lines, *(self.proof.assumptions if self.proved else ())])
        lines += ["", f"{'check':<14}{'passed':>8}{'failed':>8}{'inconclusive':>14}"]
        lines += [
            f"{c.name:<14}{c.passed:>8}{c.failed:>8}{c.inconclusive:>14}" for c in self.checks
        ]
        lines += ["", *(f"{check.name}: {check.note}" for check in self.checks if check.note)]
        lines += [f"Not checked: {gap}" for gap in self.gaps]
        chance = f" The chance of a false alarm is at most {self.false_alarm:g}."
        return "\n".join([*lines, f"Seed {self.seed}.{chance if self.false_alarm else ''}"])


@dataclass(frozen=True)
class ClaimResult(Result):
    """What the search for a counterexample to a claim found.

    Attributes:
        passed: How many points bore the claim out.
        failed: How many refuted it.
        inconclusive: How many were undefined, undecided or too near a boundary.
        counterexample: Every parameter's value at a simple point that refutes it, or None.
        detail: The result in words.
        proof: The attempt to prove the claim, if one was asked for.
    """

    passed: int
    failed: int
    inconclusive: int
    counterexample: dict[str, float] | None
    detail: str
    proof: Proof | None = field(default=None, repr=False)
    provenance: Provenance = field(kw_only=True, compare=False, repr=False)

    @property
    def proved(self) -> bool | None:
        """True for a proof, False for an exact counterexample, and otherwise None."""
        return self.proof.proved if self.proof else None

    @property
    def holds(self) -> bool:
        """Whether the claim is proved, or no point refutes it and some point bears it out."""
        return self.proved or (self.passed > 0 and not self.failed)

    def to_json(self) -> dict[str, Any]:
        """Return the verdict, the counts and the counterexample."""
        names = "holds", "passed", "failed", "inconclusive", "counterexample", "detail"
        proof = self.proof.to_json() if self.proof else {}
        return {name: getattr(self, name) for name in names} | proof

    def __bool__(self) -> bool:
        return self.holds

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        if self.proof and self.proved is not None:
            return "\n".join([self.detail, *(self.proof.assumptions if self.proved else ())])
        counts = f"{self.passed:,} passed, {self.failed:,} failed, {self.inconclusive:,}"
        return f"{self.detail} ({counts} inconclusive)"
