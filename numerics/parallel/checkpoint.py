"""A folder of finished chunks, each written whole or not at all."""

import hashlib
import json
import os
import pickle
import re
import secrets
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from numerics.core.files import replacing
from theory.errors import InputError

_MANIFEST = "manifest.json"
# The last pattern is a scratch file that a kill left behind.
_OWN_FILES = re.compile(r"manifest\.json|\d+-\d+\.chunk|\.[0-9a-f]{32}\.(chunk|json)")
_DIGEST_BYTES = hashlib.sha256().digest_size


class Checkpoint:
    """Holds the jobs of one `sweeping` block in order, and the seeds that were drawn for them."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        self._jobs: list[str] = []
        self._seeds: list[int] = []
        self._next_job, self._next_seed, self._listed = count(), count(), 0
        if not self.folder.exists():
            return
        if not self.folder.is_dir() or len(self._files()) < len(os.listdir(self.folder)):
            raise InputError(f"{folder} is not a checkpoint. Move it, or choose another name.")
        try:
            manifest = json.loads((self.folder / _MANIFEST).read_bytes())
            self._jobs, self._seeds = list(manifest["jobs"]), [*map(int, manifest["seeds"])]
        except FileNotFoundError:
            pass
        except (ValueError, KeyError, TypeError):
            raise InputError(f"The checkpoint {folder} is damaged. Delete it.") from None

    def _files(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if _OWN_FILES.fullmatch(path.name)]

    def seed(self) -> int:
        """Return the seed that an earlier run drew at this step, or a fresh one."""
        place = next(self._next_seed)
        if place == len(self._seeds):
            self._seeds.append(secrets.randbits(48))
        return self._seeds[place]

    def begin(self, identity: str) -> int:
        """Return the next job's number, unless another job has left chunks under it."""
        job = next(self._next_job)
        if job == len(self._jobs):
            self._jobs.append(identity)
        elif self._jobs[job] != identity:
            raise InputError(
                f"The checkpoint {self.folder} belongs to another model, seed, grid, option or "
                "version of the code. Repeat the earlier run to finish it, or delete that folder."
            )
        return job

    def _checksum(self, job: int, index: int, payload: bytes) -> bytes:
        return hashlib.sha256(f"{self._jobs[job]} {index} ".encode() + payload).digest()

    def _payload(self, job: int, index: int) -> bytes | None:
        try:
            content = (self.folder / f"{job}-{index}.chunk").read_bytes()
        except FileNotFoundError:
            return None
        payload = content[_DIGEST_BYTES:]
        return payload if content[:_DIGEST_BYTES] == self._checksum(job, index, payload) else None

    def has(self, job: int, index: int) -> bool:
        """Tell whether a chunk was saved and is undamaged."""
        return self._payload(job, index) is not None

    def read(self, job: int, index: int) -> Any:
        """Return a saved chunk's result."""
        if (payload := self._payload(job, index)) is None:
            raise InputError(f"The checkpoint {self.folder} changed while in use. Run again.")
        return pickle.loads(payload)

    def write(self, job: int, index: int, result: Any) -> None:
        """Save a chunk's result."""
        if self._listed <= job:
            self.folder.mkdir(mode=0o700, exist_ok=True)
            with replacing(self.folder / _MANIFEST) as scratch:
                scratch.write_text(json.dumps({"jobs": self._jobs, "seeds": self._seeds}))
            self._listed = len(self._jobs)
        payload = pickle.dumps(result)
        with replacing(self.folder / f"{job}-{index}.chunk") as scratch:
            scratch.write_bytes(self._checksum(job, index, payload) + payload)

    def discard(self) -> None:
        """Remove the folder, once the result is safe."""
        with suppress(OSError):
            for path in self._files():
                path.unlink()
            self.folder.rmdir()
