"""Admits large batches to a node by their expected memory, whichever of its workers has them.

A reservation is a locked file in a folder of the node's, so it lapses with its process.
"""

import fcntl
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import IO

from filelock import FileLock

from an2c.problems.size import estimate
from an2c.problems.spec import lookup
from an2c.workers.environment import memory
from an2c.workers.messages import Batch

SMALL = 300  # MB; a batch that needs less is always admitted
SHARE = 0.8  # of the node's memory
DENSE_SOLVERS = {"scipy-trust-exact": 6, "scipy-bfgs": 5}  # how many n × n arrays each holds


def _place() -> str:
    return f"{tempfile.gettempdir()}/an2c-memory-{os.getuid()}"


def _folder() -> Path:
    (folder := Path(_place())).mkdir(0o700, exist_ok=True)
    return folder


@lru_cache(maxsize=4096)
def _guess(problem: str, arrays: int) -> float:
    """From its size: a build takes about 1 kB for each turn of its constructor's loops."""
    size = estimate(spec) if (spec := lookup(problem, {})) else None
    return 100 + 1e-3 * size.steps + 8e-6 * arrays * size.variables**2 if size else 0


def expected_memory(problem: str, variants: Iterable[str]) -> float:
    return _guess(problem, max((DENSE_SOLVERS.get(name, 0) for name in variants), default=0))


def _held(path: Path) -> float:
    with suppress(OSError, ValueError), path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return float(file.read())
        path.unlink()
    return 0


class Reservation:
    """It grows with the batch's true memory, and the node remembers that for the next like it."""

    def __init__(self, batch: Batch) -> None:
        names = sorted({configuration.variant for configuration in batch.configurations})
        key = hashlib.sha256(repr((batch.problem, names)).encode()).hexdigest()[:16]
        self._peak = f"{key}.peak"
        self._file: IO[str] | None = None
        expected = batch.expected_memory
        if os.access(path := f"{_place()}/{self._peak}", os.R_OK):  # seldom, so no more is spent
            with suppress(OSError, ValueError):
                expected = float(Path(path).read_text())
        self.megabytes, self._most = min(expected, batch.memory_limit), 0.0

    def _write(self) -> None:
        if self._file is None:
            self._file = tempfile.NamedTemporaryFile("w", dir=_folder(), suffix=".held")  # noqa: SIM115
            fcntl.flock(self._file, fcntl.LOCK_EX)
        os.pwrite(self._file.fileno(), f"{self.megabytes:20.0f}".encode(), 0)

    def acquire(self, check: Callable[[], None]) -> None:
        """Wait for room. A batch that is alone is admitted whatever it needs."""
        room = (
            float(os.environ.get("AN2C_NODE_MEMORY") or SHARE * memory())
            if self.megabytes > SMALL
            else 0
        )
        while room:
            try:
                with FileLock(_folder() / "lock"):
                    others = sum(map(_held, _folder().glob("*.held")))
                    if not others or others + self.megabytes <= room:
                        return self._write()
            except OSError:  # a node with no place for the ledger admits everything
                return None
            time.sleep(0.1)
            check()
        return None

    def observe(self, megabytes: float) -> None:
        if megabytes > max(SMALL, 1.05 * self._most):
            self._most, self.megabytes = megabytes, max(megabytes, self.megabytes)
            with suppress(OSError), FileLock(_folder() / "lock"):
                (_folder() / self._peak).write_text(f"{self.megabytes:.0f}")
                self._write()

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()
