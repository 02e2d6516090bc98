"""`check_claim(model, claim)`: sample a claim, or prove it."""

from collections.abc import Mapping
from typing import Any

from numerics.parallel import checked_seed
from numerics.verification.claims.proof import prove_claim
from numerics.verification.claims.search import Trial, search_claim
from numerics.verification.claims.statements import Claim
from numerics.verification.report import ClaimResult
from numerics.verification.space import Space
from theory.model import ModelLike, given_values


def check_claim(
    model: ModelLike,
    claim: Claim,
    /,
    outcome: str | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    where: str | None = None,
    prove: bool = False,
    seed: int | None = 0,
    **named: float,
) -> ClaimResult:
    """Look for parameter values, within the model's ranges, at which a claim is wrong.

    What the claim asserts depends on the call:

    - `check_claim(model, claim, "a+b")`: the community a+b attracts exactly when it is true;
    - `check_claim(model, claim)`: it is true everywhere;
    - `check_claim(model, claim, where="a+b")`: it is true wherever a+b attracts.

    Args:
        model: A model, a catalog name or a path.
        claim: Text, a SymPy boolean, or a function that takes a dict of parameter values and
            returns True, False, or None where it does not apply.
        outcome: The community whose condition the claim is said to be.
        values: Parameters to hold fixed, by name. They may also be given as keywords.
        where: The community within whose region the claim is asserted.
        prove: Decide the claim for all values, of stable equilibria, and sample only if that fails.
        seed: Seeds the points. None draws one.

    Returns:
        The counts of points, and a counterexample if one was found. A claim that holds was not
        refuted, which is no proof unless `proved` is True.

    >>> import sympatry
    >>> sympatry.check_claim("facilitation", lambda p: p["c1"] > p["d1"]).holds
    False
    >>> sympatry.check_claim("lotka-volterra", "K1*alpha21 > K2", "N1", prove=True).proved
    True
    """
    space = Space(model, given_values(values, named))
    test = prove_claim if prove else search_claim
    return test(Trial.of(space, claim, outcome, where), checked_seed(seed))
