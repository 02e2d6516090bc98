"""Random variables: their moments, and what a model file may say of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Literal

import sympy
from sympy import Expr

from theory.errors import ModelError, suggest
from theory.model import limits, shapes
from theory.model.coast import Coast
from theory.model.constraints import Constraint
from theory.model.frozen import FrozenMap
from theory.model.names import Disperse, names_in
from theory.model.parameters import Parameter, plainly_non_negative
from theory.model.places import Origin
from theory.model.printing import formula
from theory.model.scope import Scope
from theory.model.text import shorten

DISTRIBUTIONS = ("normal", "lognormal", "gamma", "packets")
_MOMENTS = ("mean", "variance", "correlation")
_EXAMPLE = '{ over = "time", mean = 0, variance = "v" }'


@dataclass(frozen=True)
class RandomVariable:
    """The moments describe the variable itself, not its logarithm. They hold parameters only."""

    over: Literal["space", "time"]
    mean: Expr
    variance: Expr
    distribution: str | None
    correlation: Mapping[str, Expr]
    spawning: tuple[Expr, Expr] | None = None


def covariance(random: Mapping[str, RandomVariable], names: Sequence[str]) -> sympy.Matrix:
    """Return the matrix of cov(X_i, X_j) = ρ_ij*sqrt(var X_i * var X_j)."""

    def entry(i: int, j: int) -> Expr:
        a, b = random[names[i]], random[names[j]]
        scale = a.variance if a.variance == b.variance else sympy.sqrt(a.variance * b.variance)
        return scale * (1 if i == j else a.correlation.get(names[j], 0))

    return sympy.Matrix(len(names), len(names), entry)


def check_dispersal(expression: Expr, random: Mapping[str, RandomVariable]) -> None:
    """Refuse a use of disperse that has no meaning both on a coast and off it."""
    for kernel, released in (call.args for call in expression.atoms(Disperse)):
        if not (kernel.is_Symbol and kernel.name in random and random[kernel.name].over == "space"):
            raise ModelError(
                f"the first argument of disperse is {shorten(formula(kernel))}. Name a variable "
                'from [random] that has over = "space".'
            )
        if names_in(released) & random.keys():
            raise ModelError("what disperse releases may not be random. Move that factor outside.")


class NoiseReader:
    """Reads the table [random]. `typed` keeps it as text, and `constraints` what it implies."""

    def __init__(
        self, scope: Scope, parameters: Mapping[str, Parameter], coast: Coast | None, origin: Origin
    ) -> None:
        self.scope, self.parameters, self.coast, self.at = scope, parameters, coast, origin.at
        self.typed: dict[str, Any] = {}
        self.constraints: dict[str, list[Constraint]] = {}

    def read(self, table: Mapping[str, Any]) -> dict[str, RandomVariable]:
        found = {}
        for name, entry in table.items():
            with self.at("random", name):
                self.constraints[name] = []
                found[name] = self._variable(name, entry)
                if len({each.over for each in found.values()}) > 1:
                    raise ModelError(
                        "variables over space and over time cannot mix. Keep one kind."
                    )
        pairs = self._correlations(found)
        for name, variable in found.items():
            others = {b: rho for (a, b), rho in pairs.items() if a == name and rho != 0}
            found[name] = replace(variable, correlation=FrozenMap(others))
        self._require_possible(found)
        return found

    def _expression(self, text: str, what: str) -> Expr:
        value = self.scope.resolve(self.scope.written(text))
        if others := names_in(value) - self.parameters.keys():
            raise ModelError(f"the {what} mentions {min(others)}. Use only parameters and numbers.")
        return value

    def _require(self, name: str, expression: Expr, text: str, *, strict: bool = False) -> None:
        if strict or not plainly_non_negative(expression, self.parameters):
            self.constraints[name].append(Constraint(expression, strict, f"that {text}"))

    def _variable(self, name: str, entry: Any) -> RandomVariable:
        if not isinstance(entry, Mapping):
            raise ModelError(f"a random variable is a table such as {_EXAMPLE}.")
        record = shapes.as_record(entry, ("over", "distribution", "spawning", *_MOMENTS))
        over, law = record.get("over"), record.get("distribution")
        if over not in ("space", "time"):
            raise ModelError('this needs over = "space" or over = "time".')
        if law is not None and law not in DISTRIBUTIONS:
            mend = suggest(str(law), DISTRIBUTIONS)
            raise ModelError(f"unknown distribution {shorten(law)}. {mend}")
        typed = self.typed[name] = {"over": over} | ({"distribution": law} if law else {})
        if law == "packets":
            return self._packets(name, record)
        if "spawning" in record:
            raise ModelError('spawning belongs with distribution = "packets". Remove one of them.')
        for key in ("mean", "variance"):
            if key not in record:
                raise ModelError(f"this has no {key}. Write it as {_EXAMPLE}.")
            typed[key] = self.scope.text(record[key])
        if others := shapes.as_table(record.get("correlation", {})):
            typed["correlation"] = {other: self.scope.text(rho) for other, rho in others.items()}
        mean, variance = (self._expression(typed[key], key) for key in ("mean", "variance"))
        self._require(name, variance, f"the variance of {name} is not negative")
        if law in ("lognormal", "gamma"):
            self._require(name, mean, f"the mean of a {law} {name} is positive", strict=True)
        return RandomVariable(over, mean, variance, law, FrozenMap({}))

    def _packets(self, name: str, record: Mapping[str, Any]) -> RandomVariable:
        if self.coast is None or record["over"] != "space":
            raise ModelError(
                'packets need over = "space" and a [coast] table. Add what is missing.'
            )
        if given := [key for key in _MOMENTS if key in record]:
            raise ModelError(f"the {given[0]} of packets follows from [coast]. Remove it.")
        window = record.get("spawning")
        if not isinstance(window, list | tuple) or len(window) != 2:
            raise ModelError("packets need spawning = [first day, last day].")
        texts = self.typed[name]["spawning"] = [self.scope.text(day) for day in window]
        start, end = (self._expression(text, "spawning window") for text in texts)
        text = f"the spawning window of {name} is long enough for one packet"
        self._require(name, sympy.expand((end - start) * self.coast.packet_rate() - 1), text)
        variance = self.coast.variance(self._count(start, end) or 1)
        return RandomVariable(
            "space", sympy.S.One, variance, "packets", FrozenMap({}), (start, end)
        )

    def _count(self, start: Expr, end: Expr) -> Expr:
        """The language has no floor, so a count that depends on parameters is not rounded."""
        assert self.coast is not None
        mean = sympy.expand(end - start) * self.coast.packet_rate()
        if mean.is_number:
            limits.check_count(int(mean), limits.MAX_PACKETS, "packets")
        return sympy.floor(mean) if mean.is_number else mean

    def _shared_packets(self, a: tuple[Expr, Expr], b: tuple[Expr, Expr]) -> Expr:
        """Return ρ = shared/sqrt(P_a*P_b), where windows share packets as they overlap."""
        spans = [sympy.expand(end - start) for start, end in (a, b, (a[0], b[1]), (b[0], a[1]))]
        counts = [self._count(*a), self._count(*b)]
        if any(count.is_number and count < 1 for count in counts):
            return sympy.S.Zero  # a constraint refuses this
        rate = sympy.Min(counts[0] / spans[0], counts[1] / spans[1])
        scale = counts[0] if counts[0] == counts[1] else sympy.sqrt(counts[0] * counts[1])
        return sympy.Max(0, sympy.Min(*spans)) * rate / scale

    def _correlations(self, found: Mapping[str, RandomVariable]) -> dict[tuple[str, str], Expr]:
        pairs = {}
        windows = {name: each.spawning for name, each in found.items() if each.spawning}
        for a, b in combinations(windows, 2):
            pairs[a, b] = pairs[b, a] = self._shared_packets(windows[a], windows[b])
        for name, typed in self.typed.items():
            for other, text in typed.get("correlation", {}).items():
                with self.at("random", name):
                    if other not in found or other == name or other in windows:
                        mend = suggest(other, found.keys() - {name, *windows})
                        raise ModelError(f"it cannot have a correlation with {other!r}. {mend}")
                    rho = self._expression(text, "correlation")
                    if pairs.setdefault((name, other), rho) != rho:
                        raise ModelError(f"its correlation with {other} is given twice. Keep one.")
                    pairs[other, name] = rho
        return pairs

    def _require_possible(self, found: Mapping[str, RandomVariable]) -> None:
        """Some distribution has these correlations exactly when no principal minor is negative."""
        given = {name: each.correlation for name, each in found.items() if not each.spawning}
        if not any(given.values()):
            return
        import networkx as nx  # slow to load, and few models need it

        links = nx.Graph({name: list(others) for name, others in given.items()})
        for component in nx.connected_components(links):
            names = [name for name in given if name in component]
            with self.at("random", names[-1]):
                limits.check_count(len(names), limits.MAX_CORRELATED, "correlated variables")
            for size in range(2, len(names) + 1):
                for some in combinations(names, size):
                    rows = [[given[a].get(b, int(a == b)) for b in some] for a in some]
                    minor = sympy.expand(sympy.Matrix(rows).det(method="berkowitz"))
                    listed = f"{', '.join(some[:-1])} and {some[-1]}"
                    text = f"some distribution can have the correlations of {listed}"
                    if size == 2:
                        text = f"the correlation of {listed} is between -1 and 1"
                    self._require(some[-1], minor, text)
