"""What random assembly returns: counts, and the probabilities that they estimate."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import xarray as xr
from scipy.special import betaincinv

from numerics.analysis.assembly.draws import Pool
from numerics.results import saved
from numerics.results.outcomes import Outcomes
from theory.errors import InputError
from theory.model import Model, community_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ATTRACTS, DOES_NOT = "attracts", "does not attract"
SUFFIXES = saved.SUFFIXES


def decided_by(found: Outcomes) -> set[str]:
    """Return the methods of the verdicts that are not undecided."""
    return {verdict.method for verdict in found.verdicts if not verdict.reason}


@dataclass(frozen=True)
class Estimate:
    """A share of the draws, with its confidence interval."""

    count: int
    probability: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.probability:.4g} ({self.low:.4g} to {self.high:.4g})"


@dataclass(frozen=True, repr=False)
class Assembly:
    """The outcomes of random draws, commonest first.

    `outside` draws broke a constraint, and probabilities are among the others. Intervals are
    Clopper and Pearson's, and the upper end allows that every undecided draw belongs there.
    If one `community` was asked about, the outcomes are "attracts" and "does not attract".
    `methods` are those of the classifier's verdicts.
    """

    model: Model
    pool: Pool
    community: str | None
    counts: Mapping[str, int]
    outside: int
    confidence: float
    seed: int
    basis: tuple[str, ...] = field(default=(), kw_only=True)
    methods: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def draws(self) -> int:
        """How many were made, those outside the constraints included."""
        return self.outside + sum(self.counts.values())

    @property
    def outcomes(self) -> dict[str, Estimate]:
        """The estimate for each outcome that was seen, or for both answers about a community."""
        names = [ATTRACTS, DOES_NOT] if self.community else []
        return {
            name: self._estimate(self.counts.get(name, 0), open_ended=name != "undecided")
            for name in (*names, *self.counts)
        }

    def attracts(self, *species: str) -> Estimate:
        """Return the probability that a community attracts, alone or beside others.

        With no names it is the community that was asked about, or else that of all species.
        """
        asked = species or ([self.community] if self.community else list(self.model.species))
        name = community_name(self.model.community(*asked))
        if self.community is None:
            return self._estimate(
                sum(n for key, n in self.counts.items() if name in key.split("|"))
            )
        if name != self.community:
            raise InputError(f"Only {self.community} was tested. Run again without `community`.")
        return self._estimate(self.counts.get(ATTRACTS, 0))

    def _estimate(self, count: int, *, open_ended: bool = True) -> Estimate:
        total, tail = self.draws - self.outside, (1 - self.confidence) / 2
        most = count + open_ended * self.counts.get("undecided", 0)
        low = betaincinv(count, total - count + 1, tail) if count else 0.0
        high = betaincinv(most + 1, total - most, 1 - tail) if most < total else 1.0
        return Estimate(count, count / total, float(low), float(high))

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
        """Return the estimates over `outcome`, with how they were made, as `save` writes them."""
        attrs = saved.provenance(
            saved.ASSEMBLY, self.model, self.pool.fixed, engine="classifier", seed=self.seed
        )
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
            for key in fields(Estimate)
        }
        return xr.Dataset(columns, coords={"outcome": list(outcomes)}, attrs=attrs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data (.nc) or the picture (.png, .svg, .pdf), whole or not at all."""
        saved.save_result(path, self.to_dataset(), self.plot)

    def label(self, outcome: str) -> str:
        """Return an outcome's name, with the community if one was asked about."""
        asked = self.community and outcome != "undecided"
        return f"{self.community} {outcome}" if asked else outcome

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each probability as a bar, with its interval."""
        from numerics.plot.assembly import plot_assembly

        return plot_assembly(self, ax=ax)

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
