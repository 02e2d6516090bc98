"""Run a job in chunks, on all cores or a cluster, with results in a fixed order."""

from numerics.parallel.chunks import chunk_bounds, run_chunks, width
from numerics.parallel.plan import checked_options, checked_seed, sweeping
from numerics.parallel.threads import paced

__all__ = [
    "checked_options",
    "checked_seed",
    "chunk_bounds",
    "paced",
    "run_chunks",
    "sweeping",
    "width",
]
