"""The growth rate of a rare species at an equilibrium of the residents."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from theory.algebra.fractions import unnested
from theory.algebra.inequalities import Region
from theory.algebra.polynomials import shortest
from theory.algebra.stability import characteristic
from theory.analysis.equilibria import Equilibrium, fresh_symbol
from theory.analysis.linearisation import block, invading_states
from theory.analysis.parameters import parameter_domain
from theory.analysis.presence import living_resources
from theory.analysis.time import off_diagonal, time_of
from theory.errors import NotDerivedError
from theory.model import Model, formula, latex, positive_parameters
from theory.model.communities import Community


@dataclass(frozen=True, repr=False)
class Invasion:
    """The leading eigenvalue of the invader's block of the Jacobian; for a map, its logarithm.

    `where` gives the polynomial of each root symbol in `rate`. An invader with three or more
    states adds `largest_root`, the largest real root of its characteristic polynomial.
    """

    invader: str
    residents: Community
    rate: Expr
    where: Mapping[Symbol, Expr]
    equilibrium: Equilibrium
    largest_root: Symbol | None = None
    resources: tuple[str, ...] = ()
    """The living resources that are present."""
    lacking: tuple[str, ...] = ()
    """The living resources that are absent."""

    @property
    def setting(self) -> str:
        """Which living resources are there, as ", with R1 and without R2", if there are any."""
        parts = {"with": self.resources, "without": self.lacking}
        words = [f"{word} {', '.join(names)}" for word, names in parts.items() if names]
        return f", {' and '.join(words)}" if words else ""

    def __repr__(self) -> str:
        residents = ", ".join(self.residents) or "nobody"
        return f"{self.invader} invades {residents}{self.setting} at rate {formula(self.rate)}"

    def _repr_latex_(self) -> str:
        return f"$${latex(self.rate)}$$"


def require_real_leading_eigenvalue(model: Model, matrix: sympy.ImmutableMatrix) -> None:
    """Refuse a block in which one stage is proved to pass a negative number to another."""
    transfers = off_diagonal(matrix)
    region = Region(parameter_domain(model), transfers)
    if any(region.sign(transfer) == -1 for transfer in transfers):
        raise NotDerivedError(
            "one of its stages lowers another when rare, so its leading eigenvalue may be complex"
        )


def invasion(model: Model, invader: str, equilibrium: Equilibrium) -> Invasion:
    """Derive the invasion rate at one equilibrium.

    For a block [[a, b], [c, d]] it is (a + d + sqrt((a - d)^2 + 4*b*c))/2. Stages pass on no
    negative numbers, so the leading eigenvalue is real (Perron-Frobenius).
    """
    stages = invading_states(model, invader, equilibrium.species)
    matrix = block(model, equilibrium.species, stages, stages)
    matrix = matrix.applyfunc(lambda entry: shortest(equilibrium.evaluate(entry)))
    require_real_leading_eigenvalue(model, matrix)
    where, root = dict(equilibrium.where), None
    if len(stages) == 1:
        leading = matrix[0]
    elif len(stages) == 2:
        a, b, c, d = matrix
        spread = sympy.sqrt(shortest(a - d) ** 2 + 4 * b * c)
        leading = sympy.Max(a, d) if b * c == 0 else (shortest(a + d) + spread) / 2
    else:
        leading = root = fresh_symbol(
            model, f"lambda_{equilibrium.names[model.species[invader][0]]}"
        )
        parts = reversed(characteristic(matrix))
        where[root] = sympy.Add(*(shortest(a) * root**power for power, a in enumerate(parts)))
    rate = unnested(time_of(model).rate(leading), positive_parameters(model))
    living = living_resources(model)
    present = tuple(state for state in living if equilibrium[state] != 0)
    lacking = tuple(state for state in living if state not in present)
    return Invasion(invader, equilibrium.species, rate, where, equilibrium, root, present, lacking)


def resource_invades(model: Model, equilibrium: Equilibrium) -> bool:
    """Tell whether a living resource that is absent there is proved to grow when rare."""
    lacking = [state for state in living_resources(model) if equilibrium[state] == 0]
    own = (block(model, equilibrium.species, [state], [state])[0] for state in lacking)
    gains = [equilibrium.evaluate(entry) - time_of(model).neutral for entry in own]
    return any(Region(parameter_domain(model), [gain]).sign(gain) == 1 for gain in gains)
