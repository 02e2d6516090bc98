"""Generated source in the cache. What was written short of time is generated again later."""

import json
import secrets
import time
from collections.abc import Callable
from typing import NamedTuple

from numerics.core.jit import fingerprint, store
from theory.algebra import budget

# Seconds until the next attempt, after each that ran out of time: a model that always does so
# must not cost its whole budget on every run.
_WAITS = (0, 3600, 86_400, 7 * 86_400, 30 * 86_400)
_PROCESS = secrets.token_hex(8)


class _Entry(NamedTuple):
    source: str
    timeouts: int  # successive attempts that ran out of time, or 0 if the source is final
    written: float
    process: str

    def is_due(self) -> bool:
        # A derivation remembers its failures, so only another process can do better.
        if not self.timeouts or self.process == _PROCESS:
            return False
        return abs(time.time() - self.written) >= _WAITS[min(self.timeouts, len(_WAITS)) - 1]


def cached_source(key: str, generate: Callable[[], str]) -> str:
    """Return generated source from the cache, or generate and store it."""
    key = fingerprint.of_generators() + key
    stored = store.read(key)
    entry = None if stored is None else _Entry(*json.loads(stored))
    if entry is None or entry.is_due():
        source, earlier = generate(), entry.timeouts if entry else 0
        # Any timeout so far counts, as `generate` may have read a remembered one.
        timeouts = earlier + 1 if budget.RAN_OUT.is_set() else 0
        entry = _Entry(source, timeouts, time.time(), _PROCESS)
        store.write(key, json.dumps(entry).encode())
    return entry.source
