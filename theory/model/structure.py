"""What kind of model this is, as data, and what an engine or an analysis may need of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from theory.errors import UnsupportedModelError


@dataclass(frozen=True)
class Structure:
    """The facts about a model that decide which methods apply.

    Attributes:
        discrete: time moves in whole steps.
        events: the model is a list of events on sites.
        noise: over what its random variables vary, if it has any.
        unnamed_laws: the random variables that have moments and no distribution.
        staged: the species that have several abundances.
        totals: the text of each equation that ties its states.
        coast: its sites lie along a coast.
        seasonal: its equations depend on the time in a period, or a pulse ends each period.
        autocorrelated: a draw depends on the one before, or observed years come in turn.
    """

    discrete: bool
    events: bool
    noise: Literal["space", "time"] | None
    unnamed_laws: tuple[str, ...]
    staged: tuple[str, ...]
    totals: tuple[str, ...]
    seasonal: bool
    coast: bool = False
    autocorrelated: bool = False

    @property
    def form(self) -> str:
        """The form of the dynamics, in words."""
        return "a list of events" if self.events else "a map" if self.discrete else "a flow"

    @property
    def by_periods(self) -> bool:
        """Whether it has seasons, or holds each draw for a period of continuous time."""
        return self.seasonal or (self.noise == "time" and not self.discrete)

    def meets(self, *needs: "Need") -> bool:
        """Tell whether every need is met."""
        return all(need.is_met(self) for need in needs)

    def require(self, method: str, *needs: "Need", mend: str = "") -> None:
        """Refuse a model that a method cannot take. Every such refusal comes from here.

        Args:
            method: the subject of the message, such as "Fitting".
            needs: what the method needs.
            mend: a sentence on what to do instead, in place of the need's own.

        Raises:
            UnsupportedModelError: "Fitting needs X, and this model is Y."
        """
        for need in needs:
            if not need.is_met(self):
                refusal = f"{method} needs {need.words}, and this model {need.lack(self)}."
                raise UnsupportedModelError(f"{refusal} {mend or need.mend}".rstrip())


@dataclass(frozen=True)
class Need:
    """One thing that a method needs. `lack` says what a model without it is or has instead."""

    words: str
    is_met: Callable[[Structure], bool]
    lack: Callable[[Structure], str]
    mend: str = ""


def _form(structure: Structure) -> str:
    return f"is {structure.form}"


def _noise(structure: Structure) -> str:
    return f"varies over {structure.noise}" if structure.noise else "has no random variables"


EVENTS = Need("events on sites", lambda s: s.events, _form, "Write it with events.")
DISCRETE = Need("a map", lambda s: s.discrete, _form)
CONTINUOUS = Need("continuous time", lambda s: not s.discrete, _form)
NOISE = Need("random variables", lambda s: s.noise is not None, _noise, "Add them under [random].")
NO_NOISE = Need(
    "a model without random variables",
    lambda s: s.noise is None,
    _noise,
    "Replace them by their means, as model.without_noise() does.",
)
SPATIAL_NOISE = Need("variation over space", lambda s: s.noise == "space", _noise)
COAST = Need("a coast", lambda s: s.coast, lambda s: "has none", "Add a [coast] table.")
TEMPORAL_NOISE = Need("variation over time", lambda s: s.noise == "time", _noise)
NO_TEMPORAL_NOISE = Need("a constant environment", lambda s: s.noise != "time", _noise)
SEASONS = Need("seasons", lambda s: s.seasonal, lambda _: "has none")
NO_SEASONS = Need(
    "equations that do not change in time", lambda s: not s.seasonal, lambda _: "has seasons"
)
PERIODS = Need("seasons or varying years", lambda s: s.by_periods, lambda _: "has neither")
NO_PERIODS = Need(
    "equations that do not change in time",
    lambda s: not s.by_periods,
    lambda s: "has seasons" if s.seasonal else "has years that differ",
)
VARIATION = Need(
    "random variables or seasons",
    lambda s: s.noise is not None or s.seasonal,
    lambda _: "has neither",
    "Add [random] or a period.",
)
NAMED_LAWS = Need(
    "named distributions",
    lambda s: not s.unnamed_laws,
    lambda s: f"gives only moments for {', '.join(s.unnamed_laws)}",
    'Add one, such as distribution = "lognormal".',
)
NO_STAGES = Need(
    "one state for each species",
    lambda s: not s.staged,
    lambda s: f"has several for {', '.join(s.staged)}",
    "Use invasion rates.",
)
NO_TOTALS = Need(
    "states that can vary one at a time",
    lambda s: not s.totals,
    lambda s: f"has them tied by {s.totals[0]}",
    "Use invasion rates.",
)
