"""Gives the room on the workers to the sweeps whose turn it is, and sends their bundles out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from an2c.service.dispatch.claiming import ClaimedBatch
from an2c.service.dispatch.in_flight import Bundle
from an2c.service.dispatch.pace import Pace
from an2c.service.dispatch.placement import WorkerPlacement
from an2c.service.dispatch.shares import Shares
from an2c.service.dispatch.sweep_work import SweepWork
from an2c.workers.cluster.connection import Cluster

MOST_EXTRA = 2
"""How many bundles one owner may have out for which there was no room."""


def feed_workers(
    cluster: Cluster, in_flight: list[Bundle], waiting: Mapping[int, SweepWork], shares: Shares
) -> None:
    """Fill the workers from the sweeps that have free batches, adding to the bundles in flight."""
    if waiting and cluster.admitted:
        feeder = _Feeder(cluster, in_flight, waiting, shares)
        feeder.fill_room()
        feeder.add_extras()


class _Feeder:
    """One round of sending bundles out."""

    def __init__(
        self,
        cluster: Cluster,
        in_flight: list[Bundle],
        waiting: Mapping[int, SweepWork],
        shares: Shares,
    ) -> None:
        self._cluster = cluster
        self._in_flight = in_flight
        self._waiting = dict(waiting)  # less those that turn out to have no more work
        self._shares = shares
        # Slow sweeps then queue too, or a quick one would never leave them a free thread.
        self._ahead = any(work.claimer.pace.is_quick for work in waiting.values())
        threads = {address: worker.threads for address, worker in cluster.admitted.items()}
        self._placement = WorkerPlacement(threads)
        for bundle in in_flight:
            if bundle.occupies_worker:
                self._placement.add(bundle.worker, bundle.sweep_id, bundle.is_long)

    def fill_room(self) -> None:
        """Give out all the room. What one sweep cannot use goes to the others."""
        while self._waiting and (room := self._placement.room(self._ahead)):
            self._give_out(room)

    def add_extras(self) -> None:
        """Place a sweep whose turn it is and that has no bundle out, even though there is no room.

        So a small sweep starts at once, if need be beside a long run.
        """
        while self._waiting:
            sweep_id = self._shares.next_of(self._waiting)
            if self._placement.bundles_of(sweep_id) or self._extras_beside(sweep_id) >= MOST_EXTRA:
                return
            self._give_out(1)

    def _extras_beside(self, sweep_id: int) -> int:
        """Return how many extra bundles the owner of this sweep has out."""
        owner_of = self._shares.owner_of
        extras = (b for b in self._in_flight if b.is_extra and b.occupies_worker)
        return sum(owner_of(bundle.sweep_id) == owner_of(sweep_id) for bundle in extras)

    def _give_out(self, places: int) -> None:
        for sweep_id, count in self._shares.allot(places, self._waiting).items():
            work = self._waiting[sweep_id]
            idle = min(self._placement.room(ahead=False), count)
            bundles = work.claimer.claim(work.available, count, self._cluster.threads, idle)
            for claimed in bundles:
                self._in_flight.append(self._send(sweep_id, claimed, work.claimer.pace))
            if len(bundles) < count:
                self._shares.give_back(sweep_id, count - len(bundles))
                del self._waiting[sweep_id]

    def _send(self, sweep_id: int, claimed: Sequence[ClaimedBatch], pace: Pace) -> Bundle:
        """Send one bundle. A sweep's first goes ahead of those that wait on the worker."""
        is_extra = not self._placement.room(self._ahead)
        place = self._placement.place(sweep_id, self._ahead)
        batches = [item.batch for item in claimed]
        if place.is_blocked:
            batches[0] = replace(batches[0], is_urgent=True)
        goes_first = place.is_blocked or not pace.has_begun
        pace.has_begun = True
        future = self._cluster.submit(batches, place.address, priority=int(goes_first))
        future.add_done_callback(lambda _: self._cluster.on_news())
        claims = {index: item.claim for index, item in enumerate(claimed)}
        return Bundle(claims, place.address, future, is_extra=is_extra)
