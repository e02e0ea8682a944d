"""Admits large batches to a node by their expected memory, whichever of its workers has them."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Iterable
from functools import lru_cache

from an2c.problems.size import estimate
from an2c.problems.spec import lookup
from an2c.solver.registry import dense_arrays
from an2c.workers.environment import memory
from an2c.workers.messages import Batch
from an2c.workers.node.ledger import Entry, remembered_peak

SMALL = 300  # MB; a batch that needs no more is always admitted
USABLE_SHARE = 0.8  # of the node's memory
NOTICEABLE_GROWTH = 1.05
RETRY_PAUSE = 0.1  # seconds

# The parts of a guess, in MB.
PER_PROCESS = 100
PER_BUILD_STEP = 1e-3  # for each turn of the loops in the problem's constructor
PER_ARRAY_ENTRY = 8e-6


def expected_memory(problem: str, variants: Iterable[str]) -> float:
    """Guess from a problem's size the MB that these solvers need for it, or return 0."""
    return _guess(problem, max(map(dense_arrays, variants), default=0))


@lru_cache(maxsize=4096)
def _guess(problem: str, arrays: int) -> float:
    """Guess the MB for building a problem, and for so many arrays of n × (n + m)."""
    spec = lookup(problem, {})
    size = estimate(spec) if spec else None
    if not size:
        return 0
    entries = arrays * size.variables * (size.variables + size.constraints)
    return PER_PROCESS + PER_BUILD_STEP * size.steps + PER_ARRAY_ENTRY * entries


class MemoryReservation:
    """A batch's share of the node's memory.

    It grows with the batch's true memory, and the node remembers that for the next batch like it.
    """

    def __init__(self, batch: Batch) -> None:
        self._peak_name = _peak_name(batch)
        self._entry = Entry()
        self._most_seen = 0.0
        remembered = remembered_peak(self._peak_name)
        expected = batch.expected_memory if remembered is None else remembered
        self.megabytes = min(expected, batch.conditions.memory_limit or math.inf)

    @property
    def is_large(self) -> bool:
        """Whether the batch needs, or has used, enough memory to be entered in the ledger."""
        return self.megabytes > SMALL

    def acquire(self, check: Callable[[], None]) -> None:
        """Wait until the node has room. `check` is called meanwhile, and may raise."""
        if not self.is_large:
            return
        room = float(os.environ.get("AN2C_NODE_MEMORY") or USABLE_SHARE * memory())
        if not room:  # which turns admission off
            return
        while not self._entry.enter(self.megabytes, room):
            time.sleep(RETRY_PAUSE)
            check()

    def observe(self, megabytes: float) -> None:
        """Take in what the batch uses at this moment, and enter any notable growth."""
        if megabytes <= max(SMALL, NOTICEABLE_GROWTH * self._most_seen):
            return
        self._most_seen = megabytes
        self.megabytes = max(megabytes, self.megabytes)
        self._entry.grow(self.megabytes, self._peak_name)

    def close(self) -> None:
        """Give the memory back."""
        self._entry.close()


def _peak_name(batch: Batch) -> str:
    """Return the name of the file that holds the peak of this problem with these solvers."""
    variants = sorted({configuration.variant for configuration in batch.configurations})
    key = hashlib.sha256(repr((batch.problem, variants)).encode()).hexdigest()[:16]
    return f"{key}.peak"
