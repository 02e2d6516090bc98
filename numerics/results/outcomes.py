"""What the classifier returns: outcomes, the regimes of residents, and invasion rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from numerics.core.estimate import Estimate, Method
from numerics.results.formats import plain_values
from numerics.results.result import Provenance, Result
from theory.errors import InputError

Kind = Literal["equilibrium", "periodic", "fluctuating"]


@dataclass(frozen=True)
class Verdict:
    """An outcome, how it was reached, and which of its communities fluctuate."""

    outcome: str
    method: str
    fluctuating: tuple[str, ...] = ()
    reason: str | None = None


@dataclass(frozen=True)
class Attractor:
    """A stable equilibrium, or a periodic or fluctuating attractor with its time-averaged state.

    A periodic one repeats with the seasons, and `start` is its state at t = 0, after the pulse.
    If `sampled`, the state is the mean of a run under random draws, whatever the verdict's method.
    """

    species: tuple[str, ...]
    kind: Kind
    state: Mapping[str, float]
    sampled: bool = False
    start: Mapping[str, float] | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the fields, with `start` if it is set and `state_method` if it is sampled."""
        document = {"species": list(self.species), "kind": self.kind, "state": dict(self.state)}
        document |= {"start": dict(self.start)} if self.start else {}
        return document | ({"state_method": "simulated"} if self.sampled else {})


@dataclass(frozen=True)
class Answer(Result):
    """The outcome at one point with its attractors, or if undecided, those that were found."""

    outcome: str
    method: str
    attractors: tuple[Attractor, ...]
    reason: str | None = None
    provenance: Provenance = field(
        default_factory=Provenance, kw_only=True, compare=False, repr=False
    )

    def to_json(self) -> dict[str, Any]:
        """Return one item of what `sympatry classify --json` prints."""
        attractors = [each.to_json() for each in self.attractors]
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
    """What some residents settle to: an equilibrium, a cycle or a stationary law.

    Attributes:
        species: The residents.
        kind: "equilibrium", "periodic" if it repeats with the seasons, or "fluctuating".
        state: The equilibrium, or the mean state. It holds NaN where it is not known.
        estimates: The invasion rate of each absent species.
        holds: Whether it attracts while the absent species stay away. None if that is in doubt.
        stable: Whether it attracts in the whole model. None if that is in doubt, or not asked.
        smooth: False if some rate is only for an invader that arrives alone, as at a 0/0 origin.
        resources: The rate of each absent living resource, where it is clearly not zero.
        sampled: Whether the state is the mean of a run under random draws.
        start: The state of a periodic regime at t = 0, after the pulse.
    """

    species: tuple[str, ...]
    kind: Kind
    state: Mapping[str, float]
    estimates: Mapping[str, Estimate]
    holds: bool | None = True
    stable: bool | None = None
    smooth: bool = True
    resources: Mapping[str, float] = field(default_factory=dict)
    sampled: bool = False
    start: Mapping[str, float] | None = None

    def invasion_rate(self, invader: str) -> Estimate:
        """Return r = lim log(n(t)/n(0))/t for an absent species whose density n stays small.

        Args:
            invader: A species that is not among the residents.

        Returns:
            The rate, with a bound on its error and its method, or with the reason why it has none.

        >>> import sympatry
        >>> empty = sympatry.classifier("lotka-volterra").regimes()[0]
        >>> empty.invasion_rate("N1").sign
        1
        """
        if invader not in self.estimates:
            absent = ", ".join(self.estimates) or "none"
            raise InputError(f"{invader!r} is not an absent species here. Those are: {absent}.")
        return self.estimates[invader]

    @cached_property
    def rates(self) -> Mapping[str, float]:
        """The value of each absent species' rate, which is NaN where it is undefined."""
        return {name: each.value for name, each in self.estimates.items()}

    @cached_property
    def errors(self) -> Mapping[str, float]:
        """A bound on the error of each of `rates`."""
        return {name: each.error for name, each in self.estimates.items()}

    @property
    def lacks_resource(self) -> bool:
        """Whether a living resource is absent that could persist. Species never meet this state."""
        return any(rate > 0 for rate in self.resources.values())


@dataclass(frozen=True)
class InvasionRate(Result):
    """The long-run growth rate of a rare species among residents in one of their regimes.

    Attributes:
        invader: The rare species.
        residents: The species that are present.
        rate: Its log growth per unit of time, or NaN with a `reason`.
        state: The residents' equilibrium or mean state. It holds NaN where it is not known.
        kind: That of the residents' regime.
        error: A bound on the numerical and sampling error. It leaves out that of a series.
        method: How the rate was found.
        standard_error: That of a mean over random draws, and otherwise None.
        assumption: Set where the rate takes states that stay at a site at their mean.
    """

    invader: str
    residents: tuple[str, ...]
    rate: float
    state: Mapping[str, float]
    kind: Kind = "equilibrium"
    error: float = 0.0
    method: Method = field(default="exact", kw_only=True)
    reason: str | None = field(default=None, kw_only=True)
    standard_error: float | None = field(default=None, kw_only=True)
    assumption: str | None = field(default=None, kw_only=True)
    provenance: Provenance = field(
        default_factory=Provenance, kw_only=True, compare=False, repr=False
    )

    def to_json(self) -> dict[str, Any]:
        """Return one item of what `sympatry invade --json` prints. An infinite rate is null."""
        always = ("invader", "residents", "rate", "error", "kind", "state", "method")
        where_set = ("standard_error", "reason", "assumption")
        keys = [*always, *(key for key in where_set if getattr(self, key) is not None)]
        return plain_values({key: getattr(self, key) for key in keys})


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Result):
    """The verdicts at an array of points. It compares with a string as an array would.

    `codes` indexes `verdicts`. `abundance`, if asked for, has two more axes, attractor and
    state, and is NaN past a point's last attractor.
    """

    codes: NDArray[np.unsignedinteger]
    verdicts: tuple[Verdict, ...]
    abundance: NDArray[np.float64] | None = None
    provenance: Provenance = field(
        default_factory=Provenance, kw_only=True, compare=False, repr=False
    )

    def to_json(self) -> dict[str, Any]:
        """Return the outcome and the method at each point, as nested lists."""
        document: dict[str, Any] = {"outcome": self.outcome, "method": self.method}
        if self.abundance is not None:
            document["abundance"] = self.abundance
        return plain_values(document)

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
        """How the verdict was reached at each point."""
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
