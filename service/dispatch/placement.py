"""Which worker takes the next bundle."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple


class Place(NamedTuple):
    """Where a bundle goes."""

    address: str

    is_blocked: bool
    """Whether all of that worker's threads are in long runs."""


class WorkerPlacement:
    """Counts the bundles on each worker, and chooses the least busy one for the next.

    A thread has room for the bundle that it runs. Where bundles are quick, it may also have the
    next one `ahead`, so that it does not wait for the service in between.
    """

    def __init__(self, threads: Mapping[str, int]) -> None:
        """`threads` tells how many each worker has, by its address."""
        self._threads = threads
        self._bundles: Counter[str] = Counter()
        self._long_bundles: Counter[str] = Counter()
        self._by_sweep: Counter[int] = Counter()

    def add(self, address: str, sweep_id: int, is_long: bool = False) -> None:
        """Count a bundle that is on a worker."""
        self._bundles[address] += 1
        self._by_sweep[sweep_id] += 1
        if is_long:
            self._long_bundles[address] += 1

    def bundles_of(self, sweep_id: int) -> int:
        """Return how many bundles a sweep has on all workers."""
        return self._by_sweep[sweep_id]

    def room(self, ahead: bool) -> int:
        """Return how many more bundles fit on all workers."""
        return sum(self._room_on(address, ahead) for address in self._threads)

    def place(self, sweep_id: int, ahead: bool) -> Place:
        """Choose a worker for a bundle of this sweep, even if none has room, and count it."""

        def busyness(address: str) -> tuple[bool, bool, float]:
            is_full = not self._room_on(address, ahead)
            load = self._bundles[address] / self._threads[address]
            return is_full, self._is_blocked(address), load

        address = min(self._threads, key=busyness)
        self.add(address, sweep_id)
        return Place(address, self._is_blocked(address))

    def _room_on(self, address: str, ahead: bool) -> int:
        depth = 2 if ahead and not self._long_bundles[address] else 1
        return max(0, depth * self._threads[address] - self._bundles[address])

    def _is_blocked(self, address: str) -> bool:
        return self._long_bundles[address] >= self._threads[address]
