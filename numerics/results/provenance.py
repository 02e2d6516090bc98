"""How a result was made, as words for a picture, as JSON and as NetCDF attributes."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from numerics.results.formats import FORMAT_VERSION
from theory.fluctuations.moments import DEFAULT_ORDER, series_order
from theory.fluctuations.staying import site_mean_note, staying_states
from theory.model import Model
from theory.model.structure import SPATIAL_NOISE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PACKAGES = ("sympatry", "sympy", "numba", "numpy", "scipy")
_SITE_MEANS = "states that stay at a site are taken at their mean"
_METHOD_WORDS = {"expansion": "a series", "simulated": "simulation", "exact": "exact formulas"}


@cache
def _installed() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


@dataclass(frozen=True)
class Provenance:
    """How a result was made.

    Attributes:
        model: The model, or None for a result of field data alone.
        values: The parameters that were held, by name.
        method: Such as "numerical", "exact", "expansion", "quadrature" or "simulated".
        rests_on: The approximations behind the result, in words. Its pictures show them.
        seed: The seed that repeats the result, or None if nothing was drawn.
        order: The order of the series in the random variables, or None if none was used.
        assumption: What was assumed of states that stay at their site, in full.
        versions: Those of Sympatry and of the libraries that affect its numbers.
    """

    model: Model | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    method: str = "numerical"
    rests_on: tuple[str, ...] = ()
    seed: int | None = None
    order: int | None = None
    assumption: str | None = None
    versions: Mapping[str, str] = field(default_factory=lambda: dict(_installed()), repr=False)

    def of_mean_map(self) -> Provenance:
        """Mark a result of the deterministic model, which over space is a series for the means."""
        if self.model is None or not self.model.structure.meets(SPATIAL_NOISE):
            return self
        words = f"map of the means, expanded to order {DEFAULT_ORDER}"
        return replace(self, method="expansion", order=DEFAULT_ORDER)._with_site_means(words)

    def of_verdicts(self, order: int | None = None, methods: Iterable[str] = ()) -> Provenance:
        """Mark a result of `classifier(model, order=order)`, whose verdicts had these methods."""
        methods = sorted(set(methods))
        marked = replace(self, method=", ".join(methods) or self.method)
        if self.model is None or not self.model.random:
            return marked
        if order := series_order(self.model, order):
            return replace(marked, order=order)._with_site_means(f"expanded to order {order}")
        rates = method_words(methods) or "exact or simulated invasion rates"
        return marked._with_site_means(f"by {rates}")

    def of_runs(self, engine: str) -> Provenance:
        """Mark an engine's runs. Only the coast has sites: the others run the map of the means."""
        simulated = replace(self, method="simulated")
        return simulated if engine == "coast" else simulated.of_mean_map()

    def _with_site_means(self, words: str) -> Provenance:
        if self.model is None or not staying_states(self.model):
            return replace(self, rests_on=(*self.rests_on, words))
        rests_on = (*self.rests_on, words, _SITE_MEANS)
        return replace(self, rests_on=rests_on, assumption=site_mean_note(self.model))

    def method_fields(self) -> dict[str, Any]:
        """Return the `method`, with the `order` and `assumption` if there are any."""
        fields = {"method": self.method, "order": self.order, "assumption": self.assumption}
        return {name: value for name, value in fields.items() if value is not None}

    def to_json(self) -> dict[str, Any]:
        """Return every field, with the model as the text of its file."""
        return self.method_fields() | {
            "rests_on": list(self.rests_on),
            "seed": self.seed,
            "model": self.model and self.model.to_toml(),
            "parameters": {name: float(value) for name, value in self.values.items()},
            "versions": dict(self.versions),
        }

    def to_attrs(self, kind: str, engine: str) -> dict[str, Any]:
        """Return the attributes of a saved dataset. See docs/saved.md."""
        document = self.to_json()
        attrs = {"format_version": FORMAT_VERSION, "kind": kind, "engine": engine}
        attrs |= {"model": document["model"] or "", **self.method_fields()}
        attrs |= {key: json.dumps(document[key]) for key in ("parameters", "versions", "rests_on")}
        if self.seed is not None:
            # NetCDF has no integer past 64 bits.
            attrs["seed"] = self.seed if self.seed < 2**63 else str(self.seed)
        return attrs

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> Provenance:
        """Read what `to_attrs` wrote. Files of earlier releases lack some of it."""
        return cls(
            model=Model.from_toml(attrs["model"]) if attrs.get("model") else None,
            values=json.loads(attrs.get("parameters", "{}")),
            method=attrs.get("method", "numerical"),
            rests_on=tuple(json.loads(attrs.get("rests_on", "[]"))),
            seed=int(attrs["seed"]) if "seed" in attrs else None,
            order=int(attrs["order"]) if "order" in attrs else None,
            assumption=attrs.get("assumption"),
            versions=json.loads(attrs.get("versions", "{}")),
        )

    def to_html(self) -> str:
        """Return `rests_on` as a paragraph for a notebook, or nothing if it is empty."""
        return f"<p>Method: {html.escape('; '.join(self.rests_on))}.</p>" if self.rests_on else ""

    def write_on(self, ax: Axes) -> Axes:
        """Write `rests_on` above the right end of the Axes, or under its title if it has one."""
        if not self.rests_on:
            return ax
        lines = [line.replace("$", r"\$") for line in self.rests_on]
        if title := ax.get_title():
            ax.set_title("\n".join([title, *lines]), fontsize=10)
        else:
            ax.set_title("\n".join(lines), loc="right", fontsize=9)
        return ax


def method_words(methods: Iterable[str]) -> str:
    """Name methods so that they can follow "by"."""
    return " and ".join(_METHOD_WORDS.get(each, each) for each in sorted(set(methods)))
