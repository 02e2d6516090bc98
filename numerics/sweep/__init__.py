"""Run a job in chunks, on all cores, with results in a fixed order."""

from numerics.sweep.threads import chunk_bounds, paced, run_chunks

__all__ = ["chunk_bounds", "paced", "run_chunks"]
