"""Read the table [random], with the constraints that its laws imply."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import sympy
from sympy import Expr

from theory.errors import ModelError, suggest
from theory.model import discrete, limits, shapes
from theory.model.coast import Coast
from theory.model.constraints import Constraint
from theory.model.discrete import DiscreteEntries, joint_moment, read_discrete
from theory.model.frozen import FrozenMap
from theory.model.names import names_in
from theory.model.noise import DISTRIBUTIONS, RandomVariable
from theory.model.parameters import Parameter, plainly_non_negative
from theory.model.places import Origin
from theory.model.printing import formula
from theory.model.scope import Scope
from theory.model.text import shorten

_MOMENTS = ("mean", "variance", "correlation")
_KEYS = ("over", "distribution", "spawning", "autocorrelation", *_MOMENTS, *discrete.KEYS)
_BY_ROW = "Discrete variables vary together when they name the same table."
_EXAMPLE = '{ over = "time", mean = 0, variance = "v" }'


def _record(entry: object) -> dict[str, Any]:
    """Return an entry of [random], if its keys can stand together."""
    if not isinstance(entry, Mapping):
        raise ModelError(f"a random variable is a table such as {_EXAMPLE}.")
    record = shapes.as_record(entry, _KEYS)
    if record.get("over") not in ("space", "time"):
        raise ModelError('this needs over = "space" or over = "time".')
    for key in ("autocorrelation", "order"):
        if key in record and record["over"] != "time":
            raise ModelError(f'{key} is for successive draws. Remove it, or write over = "time".')
    if listed := [key for key in discrete.KEYS if key in record]:
        for key in ("distribution", "spawning", *_MOMENTS):
            if key in record:
                mend = _BY_ROW if key == "correlation" else "Remove one of them."
                raise ModelError(f"{listed[0]} is for a discrete law, which takes no {key}. {mend}")
    return record


class NoiseReader:
    """Reads the table [random]. `typed` keeps it as text, and `constraints` what it implies."""

    def __init__(
        self, scope: Scope, parameters: Mapping[str, Parameter], coast: Coast | None, origin: Origin
    ) -> None:
        self.scope, self.parameters, self.coast = scope, parameters, coast
        self.origin, self.at = origin, origin.at
        self.typed: dict[str, Any] = {}
        self.constraints: dict[str, list[Constraint]] = {}

    def read(self, table: Mapping[str, Any]) -> dict[str, RandomVariable]:
        found, records = {}, self.origin.each("random", table, _record)
        listed = {name: each for name, each in records.items() if each.keys() & discrete.KEYS}
        entries = DiscreteEntries(self.scope, self.origin).read(listed)
        for name, record in records.items():
            with self.at("random", name):
                self.constraints[name] = []
                self.typed[name] = {"over": record["over"], **entries.get(name, {})}
                variable = self._discrete(name) if name in entries else self._variable(name, record)
                found[name] = self._with_autocorrelation(name, variable, record | self.typed[name])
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

    def _expression(self, text: object, what: str) -> Expr:
        value = self.scope.resolve(self.scope.written(text))
        if others := names_in(value) - self.parameters.keys():
            raise ModelError(f"the {what} mentions {min(others)}. Use only parameters and numbers.")
        return value

    def _require(self, name: str, expression: Expr, text: str, *, strict: bool = False) -> None:
        if strict or not plainly_non_negative(expression, self.parameters):
            self.constraints[name].append(Constraint(expression, strict, f"that {text}"))

    def _require_positive(self, name: str, expression: Expr, text: str) -> None:
        if not (expression.is_number and expression.is_positive):
            self._require(name, expression, text, strict=True)

    def _discrete(self, name: str) -> RandomVariable:
        law, weights = read_discrete(self.typed[name], self._expression)
        for weight in dict.fromkeys(weights):
            self._require(name, weight, f"the weight {formula(weight)} of {name} is not negative")
        self._require_positive(
            name, sympy.Add(*weights), f"the weights of {name} do not sum to zero"
        )
        over, variance = self.typed[name]["over"], joint_moment([law, law])
        return RandomVariable(over, law.mean, variance, "discrete", FrozenMap({}), discrete=law)

    def _with_autocorrelation(
        self, name: str, variable: RandomVariable, record: Mapping[str, Any]
    ) -> RandomVariable:
        if "autocorrelation" not in record:
            return variable
        text = self.typed[name]["autocorrelation"] = self.scope.text(record["autocorrelation"])
        rho = self._expression(text, "autocorrelation")
        subject = f"the autocorrelation of {name}"
        self._require_positive(name, 1 - rho, f"{subject} is below 1")
        if variable.discrete:
            self._require(name, rho, f"{subject}, the chance of keeping a value, is not negative")
        elif not plainly_non_negative(rho, self.parameters):
            self._require_positive(name, 1 + rho, f"{subject} is above -1")
        return replace(variable, autocorrelation=rho)

    def _variable(self, name: str, record: Mapping[str, Any]) -> RandomVariable:
        over, law = record["over"], record.get("distribution")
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
        if law == "beta":
            self._require_positive(name, mean, f"the mean of a beta {name} is positive")
            self._require_positive(name, 1 - mean, f"the mean of a beta {name} is below 1")
            text = f"the variance of a beta {name} is below mean*(1 - mean)"
            self._require_positive(name, mean * (1 - mean) - variance, text)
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
                    if found[other].discrete:
                        raise ModelError(f"it cannot have a correlation with {other}. {_BY_ROW}")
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
                    self._require_innovations(some, rows, [found[x].autocorrelation for x in some])

    def _require_innovations(
        self, names: Sequence[str], correlations: list[list[Expr]], phi: Sequence[Expr]
    ) -> None:
        """What is new in each draw of an AR(1) has the covariance ρ_ij*(1 - φ_i*φ_j)."""
        if len(set(phi)) > 1:
            size = len(names)
            new = sympy.Matrix(size, size, lambda i, j: correlations[i][j] * (1 - phi[i] * phi[j]))
            text = f"the autocorrelations of {' and '.join(names)} suit their correlation"
            self._require(names[-1], new.det(method="berkowitz"), text)
