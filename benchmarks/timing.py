"""What every benchmark shares: a stopwatch, and the shape of a result."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Comparison:
    """Seconds for one unit of work, ours and the baseline's, and any further figures."""

    unit: str
    ours: float
    baseline: float
    target: float
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def ratio(self) -> float:
        """How many times faster we are."""
        return self.baseline / self.ours


def best_time(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """Return the shortest time that the work took, and its result."""
    times: list[float] = []
    kept: list[T] = []
    for _ in range(repeats):
        kept.clear()  # so that the next run can reuse its memory
        began = time.perf_counter()
        kept.append(work())
        times.append(time.perf_counter() - began)
    return min(times), kept[0]


def require(agree: object, what: str) -> None:
    """Stop the run unless both sides gave the same answer."""
    if not agree:
        raise SystemExit(f"The two sides disagree: {what}")
