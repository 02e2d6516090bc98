"""Alternative states that may be nothing but the work of a truncated series."""

from itertools import permutations

from numerics.results.outcomes import Verdict

METHOD = "expansion"
SPURIOUS = (
    "the truncated series has alternative states that the model lacks without noise, and they may "
    "be spurious. Lower the variance, or name a distribution and give no order"
)


def depends_on_threshold(outcome: str) -> bool:
    """Tell whether one attracting community lies within another, as in "A|A+B".

    That takes several equilibria on one face, which a polynomial correction readily adds.
    """
    communities = [set(each.split("+")) - {"none"} for each in outcome.split("|")]
    return any(small < large for small, large in permutations(communities, 2))


def doubted(verdict: Verdict) -> Verdict:
    """Return the verdict that replaces a doubtful one."""
    return Verdict("undecided", verdict.method, reason=SPURIOUS)
