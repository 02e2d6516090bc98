"""What a verification found."""

import html
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Tally:
    """One check's comparisons. `note` says why some were inconclusive, or why it stopped early."""

    name: str
    description: str
    passed: int
    failed: int
    inconclusive: int
    note: str = ""


@dataclass(frozen=True, repr=False)
class Verification:
    """The counts of each check and, if one failed, a simple point at which it does.

    `false_alarm` bounds the chance that the whole run refutes correct results by bad luck.
    """

    checks: tuple[Tally, ...]
    seed: int
    false_alarm: float = 0.0
    counterexample: Mapping[str, float] | None = None
    detail: str = ""
    reproduce: str | None = None
    gaps: tuple[str, ...] = ()

    @property
    def refuted(self) -> bool:
        """Whether some comparison failed."""
        return any(check.failed for check in self.checks)

    @property
    def holds(self) -> bool:
        """Whether some comparison passed and none failed."""
        return not self.refuted and any(check.passed for check in self.checks)

    @property
    def verdict(self) -> str:
        """The result in a sentence."""
        if self.refuted:
            return f"Refuted: {self.detail.rstrip('.')}."
        if not self.holds:
            return "Not verified: no comparison was conclusive."
        passed = sum(check.passed for check in self.checks)
        return f"Holds: {passed:,} comparison{'s' * (passed != 1)} passed and none failed."

    def to_json(self) -> dict[str, Any]:
        """Return the document that `sympatry verify --json` prints."""
        return {"holds": self.holds, "refuted": self.refuted, **asdict(self)} | {
            "checks": [asdict(check) for check in self.checks],
            "gaps": list(self.gaps),
        }

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        lines = [self.verdict]
        if self.counterexample is not None:
            point = ", ".join(f"{name} = {x:.15g}" for name, x in self.counterexample.items())
            lines += [f"At {point}"] if point not in self.detail else []
            lines += [f"Reproduce: {self.reproduce}"]
        lines += ["", f"{'check':<14}{'passed':>8}{'failed':>8}{'inconclusive':>14}"]
        lines += [
            f"{c.name:<14}{c.passed:>8}{c.failed:>8}{c.inconclusive:>14}" for c in self.checks
        ]
        lines += ["", *(f"{check.name}: {check.note}" for check in self.checks if check.note)]
        lines += [f"Not checked: {gap}" for gap in self.gaps]
        chance = f" The chance of a false alarm is at most {self.false_alarm:g}."
        return "\n".join([*lines, f"Seed {self.seed}.{chance if self.false_alarm else ''}"])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
