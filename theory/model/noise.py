"""Random variables: their laws, and the covariances between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import sympy
from sympy import Expr

from theory.errors import ModelError
from theory.model.discrete import Discrete, joint_moment
from theory.model.names import Disperse, names_in
from theory.model.printing import formula
from theory.model.text import shorten

DISTRIBUTIONS = ("normal", "lognormal", "gamma", "beta", "uniform", "packets")


@dataclass(frozen=True)
class RandomVariable:
    """The moments describe the variable itself, not its logarithm. They hold parameters only.

    A law of listed or observed values is in `discrete`, and its `distribution` is "discrete". Its
    ties to other variables are not in `correlation`: see `drawn_together` and `covariance`.
    """

    over: Literal["space", "time"]
    mean: Expr
    variance: Expr
    distribution: str | None
    correlation: Mapping[str, Expr]
    spawning: tuple[Expr, Expr] | None = None
    discrete: Discrete | None = None
    autocorrelation: Expr = sympy.S.Zero

    @property
    def is_finite(self) -> bool:
        """Whether a mean over this variable is a finite sum."""
        return bool(self.spawning or self.discrete)

    @property
    def cycles(self) -> bool:
        """Whether its values come in turn."""
        return self.discrete is not None and self.discrete.cycle

    @property
    def autocorrelated(self) -> bool:
        """Whether a draw may depend on the one before."""
        return self.cycles or self.autocorrelation != 0


def drawn_together(random: Mapping[str, RandomVariable], name: str) -> tuple[str, ...]:
    """Return the variables that take the same row of a table as this one, itself included."""
    tables = {other: each.discrete and each.discrete.table for other, each in random.items()}
    return tuple(x for x in random if tables[x] == tables[name]) if tables[name] else (name,)


def covariance(random: Mapping[str, RandomVariable], names: Sequence[str]) -> sympy.Matrix:
    """Return the matrix of cov(X_i, X_j) = ρ_ij*sqrt(var X_i * var X_j)."""

    def entry(i: int, j: int) -> Expr:
        a, b = random[names[i]], random[names[j]]
        if a.discrete and b.discrete and names[j] in drawn_together(random, names[i]):
            return joint_moment([a.discrete, b.discrete])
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
