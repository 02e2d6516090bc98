"""What the classifier returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["equilibrium", "fluctuating"]


@dataclass(frozen=True)
class Verdict:
    """An outcome, how it was reached, and which of its communities fluctuate."""

    outcome: str
    method: str
    fluctuating: tuple[str, ...] = ()
    reason: str | None = None


@dataclass(frozen=True)
class Attractor:
    """A stable equilibrium, or a fluctuating attractor with its time-averaged state."""

    species: tuple[str, ...]
    kind: Kind
    state: Mapping[str, float]


@dataclass(frozen=True)
class Answer:
    """The outcome at one point with its attractors, or if undecided, those that were found."""

    outcome: str
    method: str
    attractors: tuple[Attractor, ...]
    reason: str | None = None

    def to_json(self) -> dict[str, Any]:
        """Return one item of what `sympatry classify --json` prints."""
        attractors = [
            {"species": list(each.species), "kind": each.kind, "state": dict(each.state)}
            for each in self.attractors
        ]
        document = {"outcome": self.outcome, "method": self.method, "attractors": attractors}
        return document | ({"reason": self.reason} if self.reason else {})


@dataclass(frozen=True)
class FixedPoint:
    """A feasible equilibrium. `stable` is None where linearisation cannot tell."""

    species: tuple[str, ...]
    state: Mapping[str, float]
    stable: bool | None


@dataclass(frozen=True)
class Regime:
    """An equilibrium, or a fluctuating attractor of one face, with each absent species' rate.

    `stable` says whether it attracts in the whole model, and `holds` whether it does while the
    absent species stay away. Either is None where that cannot be told. A rate is NaN where it
    is undefined, and `errors` bounds the error of each. If not `smooth`, some rate holds only for
    an invader that arrives alone, as at an origin that is 0/0. `resources` holds the rate of each
    living resource that is absent, where that rate is clearly not zero.
    """

    species: tuple[str, ...]
    kind: Kind
    state: Mapping[str, float]
    stable: bool | None
    holds: bool | None
    rates: Mapping[str, float]
    errors: Mapping[str, float]
    smooth: bool = True
    resources: Mapping[str, float] = field(default_factory=dict)

    @property
    def lacks_resource(self) -> bool:
        """Whether a living resource is absent that could persist. Species never meet this state."""
        return any(rate > 0 for rate in self.resources.values())


@dataclass(frozen=True)
class InvasionRate:
    """The long-run growth rate of a rare species among residents in one of their states."""

    invader: str
    residents: tuple[str, ...]
    rate: float
    state: Mapping[str, float]
    kind: Kind = "equilibrium"
    error: float = 0.0

    def to_json(self) -> dict[str, Any]:
        """Return one item of what `sympatry invade --json` prints. An infinite rate is null."""
        return {
            "invader": self.invader,
            "residents": list(self.residents),
            "rate": self.rate if np.isfinite(self.rate) else None,
            "error": self.error,
            "kind": self.kind,
            "state": dict(self.state),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes:
    """The verdicts at an array of points. It compares with a string as an array would.

    `codes` indexes `verdicts`. `abundance`, if asked for, has two more axes, attractor and
    state, and is NaN past a point's last attractor.
    """

    codes: NDArray[np.unsignedinteger]
    verdicts: tuple[Verdict, ...]
    abundance: NDArray[np.float64] | None = None

    def _spread(self, values: list[Any], dtype: type) -> Any:
        return np.array(values, dtype=dtype)[self.codes]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    @cached_property
    def outcome(self) -> NDArray[np.str_]:
        """The outcome string at each point."""
        return self._spread([verdict.outcome for verdict in self.verdicts], str)

    @property
    def method(self) -> NDArray[np.str_]:
        """`exact`, `search` or `simulated` at each point."""
        return self._spread([verdict.method for verdict in self.verdicts], str)

    @property
    def fluctuates(self) -> NDArray[np.bool_]:
        """Whether some attractor fluctuates at each point."""
        return self._spread([bool(verdict.fluctuating) for verdict in self.verdicts], bool)

    def attracts(self, community: str) -> NDArray[np.bool_]:
        """Whether a community, such as "a+b", is among the attractors at each point."""
        name = "+".join(sorted(part.strip() for part in community.split("+")))
        return self._spread([name in each.outcome.split("|") for each in self.verdicts], bool)

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str):
            return self._spread([verdict.outcome == other for verdict in self.verdicts], bool)
        return self.outcome == np.asarray(other)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __getitem__(self, index: Any) -> Any:
        return self.outcome[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.outcome, dtype=dtype, copy=copy)

    def __str__(self) -> str:
        return str(self.outcome)

    def __repr__(self) -> str:
        if not self.shape:
            return f"<Outcomes {str(self)!r}>"
        names = ", ".join(sorted({verdict.outcome for verdict in self.verdicts}))
        return f"<Outcomes of shape {self.shape}: {names}>"
