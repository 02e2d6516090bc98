"""The seed, threads and progress of a job, checked once and passed on as one object.

A public function keeps its keywords, and calls `numerics.parallel.checked_options(seed, threads)`.
"""

from dataclasses import dataclass

from numerics.core.checks import whole


@dataclass(frozen=True)
class Options:
    """How a job runs. Only `seed` affects its result, so give a chunk's work the seed alone.

    Attributes:
        seed: The root of every random stream of the job.
        threads: How many to use, or None for all cores.
        progress: Whether to show a bar, or None to show one in a terminal or a notebook.
    """

    seed: int
    threads: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole("seed", self.seed, 0))
        if self.threads is not None:
            object.__setattr__(self, "threads", whole("threads", self.threads, 1))
