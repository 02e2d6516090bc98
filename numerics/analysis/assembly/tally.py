"""What random assembly returns: counts, and the probabilities that they estimate."""

import json
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

import xarray as xr
from scipy.special import betaincinv

from numerics.analysis.assembly.counting import ATTRACTS, DOES_NOT, Counts, Job
from numerics.results.result import Provenance, Result, with_provenance
from theory.errors import InputError
from theory.model import community_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Probability:
    """A share of the draws, with its confidence interval."""

    count: int
    probability: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.probability:.4g} ({self.low:.4g} to {self.high:.4g})"


class Assembly(Result):
    """The outcomes of random draws.

    Intervals are Clopper and Pearson's, and the upper end allows that every undecided draw
    belongs there.

    Attributes:
        pool: The distribution or the value of each parameter.
        community: The one that was asked about, if any. The outcomes are then "attracts" and
            "does not attract".
        counts: The draws with each outcome, commonest first.
        outside: The draws that broke a constraint. Probabilities are among the others.
        methods: Those of the classifier's verdicts.
    """

    def __init__(self, job: Job, counted: Counts, confidence: float) -> None:
        self.model, self.pool, self.seed, self.confidence = (
            job.model,
            job.pool,
            job.seed,
            confidence,
        )
        self.community = None if job.community is None else community_name(job.community)
        self.counts, self.outside = dict(counted.outcomes.most_common()), counted.outside
        self.methods = tuple(sorted(counted.methods))

    @property
    def provenance(self) -> Provenance:
        """How the counts were made."""
        made = Provenance(self.model, self.pool.fixed, seed=self.seed)
        return made.of_verdicts(methods=self.methods)

    @property
    def draws(self) -> int:
        """How many were made, those outside the constraints included."""
        return self.outside + sum(self.counts.values())

    @property
    def outcomes(self) -> dict[str, Probability]:
        """The probability of each outcome that was seen, or of both answers about a community."""
        names = [ATTRACTS, DOES_NOT] if self.community else []
        return {
            name: self._probability(self.counts.get(name, 0), open_ended=name != "undecided")
            for name in (*names, *self.counts)
        }

    def attracts(self, *species: str) -> Probability:
        """Return the probability that a community attracts, alone or beside others.

        Args:
            *species: Its members. By default, the community that was asked about, or all species.

        Returns:
            The count, the share of draws, and the ends of its interval.
        """
        asked = species or ([self.community] if self.community else list(self.model.species))
        name = community_name(self.model.community(*asked))
        if self.community is None:
            return self._probability(
                sum(n for key, n in self.counts.items() if name in key.split("|"))
            )
        if name != self.community:
            raise InputError(f"Only {self.community} was tested. Run again without `community`.")
        return self._probability(self.counts.get(ATTRACTS, 0))

    def _probability(self, count: int, *, open_ended: bool = True) -> Probability:
        total, tail = self.draws - self.outside, (1 - self.confidence) / 2
        most = count + open_ended * self.counts.get("undecided", 0)
        low = betaincinv(count, total - count + 1, tail) if count else 0.0
        high = betaincinv(most + 1, total - most, 1 - tail) if most < total else 1.0
        return Probability(count, count / total, float(low), float(high))

    @property
    def caption(self) -> str:
        """What was counted, in words."""
        text = f"{self.draws:,} draws, seed {self.seed}, {100 * self.confidence:g}% intervals."
        if self.model.random and self.methods:
            text += f"\nMethod: {', '.join(self.methods)}."
        if self.outside:
            text += f"\n{self.outside:,} broke a constraint; probabilities are among the others."
        return text

    def to_json(self) -> dict[str, Any]:
        """Return what `sympatry assemble --json` prints."""
        return {
            "outcomes": [{"outcome": name, **asdict(each)} for name, each in self.outcomes.items()],
            "community": self.community and list(self.model.community(self.community)),
            "draws": self.draws,
            "outside": self.outside,
            "confidence": self.confidence,
            "seed": self.seed,
            "methods": list(self.methods),
            "drawn": list(self.pool.laws),
            "fixed": dict(self.pool.fixed),
        }

    def to_dataset(self) -> xr.Dataset:
        """Return the probabilities over `outcome`, with how they were made."""
        attrs = self.provenance.to_attrs("assembly", "classifier")
        laws = {name: _described(law) for name, law in self.pool.laws.items()}
        attrs |= {
            "distributions": json.dumps(laws),
            "draws": self.draws,
            "outside": self.outside,
            "confidence": float(self.confidence),
        }
        if self.model.random:
            attrs["methods"] = ", ".join(self.methods)
        if self.community:
            attrs["community"] = self.community
        outcomes = self.outcomes
        columns = {
            key.name: ("outcome", [getattr(each, key.name) for each in outcomes.values()])
            for key in fields(Probability)
        }
        return xr.Dataset(columns, coords={"outcome": list(outcomes)}, attrs=attrs)

    def label(self, outcome: str) -> str:
        """Return an outcome's name, with the community if one was asked about."""
        asked = self.community and outcome != "undecided"
        return f"{self.community} {outcome}" if asked else outcome

    @with_provenance
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each probability as a bar, with its interval."""
        from numerics.plot.assembly import plot_assembly

        return plot_assembly(self, ax=ax)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        rows = [f"{self.label(name)}: {each}" for name, each in self.outcomes.items()]
        return "\n".join([*rows, self.caption])


def _described(law: Any) -> str:
    """Name a distribution with its arguments, or by its class if it does not tell them."""
    if isinstance(law, tuple):
        return f"{law[0]}:{law[1]}"
    if hasattr(law, "dist") and hasattr(law, "kwds"):
        arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
        return f"{law.dist.name}({', '.join(arguments)})"
    return repr(law) if hasattr(law, "icdf") else type(law).__name__
