"""Which worker takes the next bundle."""

from collections import Counter
from collections.abc import Iterable, Mapping

from an2c.service.dispatch.bundle import Bundle
from an2c.workers.cluster.connection import Worker


class Seating:
    """A thread has room for the bundle that it runs and, if that is quick, for the next."""

    def __init__(self, workers: Mapping[str, Worker], out: Iterable[Bundle]) -> None:
        self.threads = {address: worker.threads for address, worker in workers.items()}
        self.load, self.long, self.of_sweep = Counter[str](), Counter[str](), Counter[int]()
        for bundle in out:
            self.load[bundle.worker] += 1
            self.long[bundle.worker] += bundle.is_long
            self.of_sweep[bundle.row["sweep_id"]] += 1

    def _room(self, address: str, ahead: bool) -> int:
        depth = 2 if ahead and not self.long[address] else 1
        return max(0, depth * self.threads[address] - self.load[address])

    def room(self, ahead: bool) -> int:
        """How many bundles fit; with `ahead`, those that would wait their turn too."""
        return sum(self._room(address, ahead) for address in self.threads)

    def take(self, sweep_id: int, ahead: bool) -> tuple[str, bool]:
        """The least busy worker, and whether all its threads are in long runs."""
        address = min(
            self.threads,
            key=lambda a: (
                not self._room(a, ahead),
                self.long[a] >= self.threads[a],
                self.load[a] / self.threads[a],
            ),
        )
        self.load[address] += 1
        self.of_sweep[sweep_id] += 1
        return address, self.long[address] >= self.threads[address]
