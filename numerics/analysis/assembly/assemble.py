"""`assembly(model)`: the probability of each outcome when parameters are drawn at random."""

from collections.abc import Mapping, Sequence
from typing import Any

from numerics.analysis.assembly.counting import Counts, Job
from numerics.analysis.assembly.draws import read_pool
from numerics.analysis.assembly.sieve import face_module
from numerics.analysis.assembly.tally import Assembly
from numerics.core.checks import check_confidence, whole
from numerics.engines.dispatch import classifier
from numerics.parallel import checked_options, chunk_bounds, run_chunks
from theory.errors import InputError, LimitError
from theory.fluctuations.moments import series_order
from theory.fluctuations.spatial import warn_of_series
from theory.model import ModelLike, as_model, given_values

DRAWS, MAX_DRAWS = 100_000, 10**11
DRAWS_BY_RATES, MAX_DRAWS_BY_RATES = 10_000, 10**8
_VALUES_A_CHUNK = 2**20
_LARGEST_CHUNK = 2**18


def assembly(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    community: str | Sequence[str] | None = None,
    draws: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    **named: Any,
) -> Assembly:
    """Draw parameters independently, classify each draw, and count the outcomes.

    An outcome's probability is its share of the draws that keep the constraints, with the
    binomial interval of Clopper and Pearson (1934).

    Args:
        model: A model, a catalog name or a path.
        values: For each parameter, a scipy.stats distribution, a pair (low, high) for a uniform
            one, or a number. They may also be given as keywords. If none has a distribution,
            those with a range in the model are drawn from it.
        community: Ask only whether this one attracts, which is far faster for linear growth.
        draws: By default 100,000, or 10,000 where exact or simulated rates decide each.
            Memory does not grow with it.
        confidence: That of the intervals.
        seed: Seeds the draws. None draws one, which the result records.
        threads: How many to use, or None for all cores. It does not change the counts.

    Returns:
        The count and the probability of each outcome.

    >>> import sympatry
    >>> found = sympatry.assembly("lotka-volterra", alpha12=(0, 2), alpha21=(0, 2), seed=1)
    >>> round(found.attracts("N1", "N2").probability, 2)
    0.25
    """
    model = as_model(model)
    warn_of_series(model)
    pool = read_pool(model, given_values(values, named))
    by_rates = model.structure.noise is not None and series_order(model, None) is None
    default, most = (DRAWS_BY_RATES, MAX_DRAWS_BY_RATES) if by_rates else (DRAWS, MAX_DRAWS)
    draws = default if draws is None else whole("draws", draws, 1)
    if draws > most:
        raise LimitError(f"There are {draws:,} draws, and the limit is {most:,}. Use fewer.")
    options = checked_options(seed, threads)
    check_confidence(confidence)
    members = None
    if community is not None:
        members = model.community(*([community] if isinstance(community, str) else community))
        face_module(model, members)
    classifier(model).prepare()
    largest = min(_LARGEST_CHUNK, _VALUES_A_CHUNK // len(pool.laws))
    chunks = chunk_bounds(draws, smallest=max(64, draws // 8), largest=largest)
    job = Job(model, pool, members, options.seed)
    counts = sum((found for _, found in run_chunks(job, chunks, options)), Counts())
    if counts.outside == draws:
        _refuse_every_draw(job, draws)
    return Assembly(job, counts, confidence)


def _refuse_every_draw(job: Job, draws: int) -> None:
    model, pool = job.model, job.pool
    example = dict(zip(pool.laws, pool.draw(job.seed, (0, 1))[:, 0].tolist(), strict=True))
    message = f"All {draws:,} draws break a constraint."
    try:
        model.values({**pool.fixed, **example})
    except InputError as error:
        raise InputError(f"{message} For example, {error}") from None
    raise InputError(f"{message} Choose distributions that keep the constraints.")
