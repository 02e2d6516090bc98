"""Run a job in chunks, on all cores or a cluster, with results in a fixed order."""

from numerics.sweep.chunks import chunk_bounds, run_chunks, width
from numerics.sweep.plan import checked_seed, sweeping, whole
from numerics.sweep.threads import paced

__all__ = ["checked_seed", "chunk_bounds", "paced", "run_chunks", "sweeping", "whole", "width"]
