"""Run a job in chunks, on all cores or a cluster, with results in a fixed order."""

from numerics.sweep.chunks import chunk_bounds, run_chunks, width
from numerics.sweep.plan import check_confidence, checked_seed, sweeping, whole
from numerics.sweep.threads import paced

__all__ = [
    "check_confidence",
    "checked_seed",
    "chunk_bounds",
    "paced",
    "run_chunks",
    "sweeping",
    "whole",
    "width",
]
