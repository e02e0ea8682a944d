"""Shares the room on the workers among the sweeps that wait, and sends their bundles out."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from an2c.service.dispatch.claiming import ClaimedBatch
from an2c.service.dispatch.in_flight import Bundle
from an2c.service.dispatch.pace import SLICE
from an2c.service.dispatch.placement import Place, WorkerPlacement
from an2c.service.dispatch.sweep_work import SweepWork
from an2c.workers.cluster.connection import Cluster


def feed_workers(cluster: Cluster, in_flight: list[Bundle], waiting: Sequence[SweepWork]) -> None:
    """Fill the workers from the sweeps that have free batches, adding to the bundles in flight.

    The sweep with the fewest bundles out goes first. One with none always gets a place, if need be
    beside a long run.
    """
    threads = {address: worker.threads for address, worker in cluster.admitted.items()}
    if not threads:
        return
    placement = WorkerPlacement(threads)
    for bundle in in_flight:
        if bundle.occupies_worker:
            placement.add(bundle.worker, bundle.sweep_id, bundle.is_long)

    def turn(work: SweepWork) -> tuple[int, float]:
        return placement.bundles_of(work.claimer.sweep_id), work.claimer.pace.last_served

    for served, work in enumerate(sorted(waiting, key=turn)):
        for bundle in _send_share(cluster, work, placement, sweeps_left=len(waiting) - served):
            in_flight.append(bundle)


def _send_share(
    cluster: Cluster, work: SweepWork, placement: WorkerPlacement, sweeps_left: int
) -> Iterator[Bundle]:
    """Claim a sweep's share of the room, and yield each bundle once it is sent."""
    sweep_id = work.claimer.sweep_id
    pace = work.claimer.pace
    ahead = pace.typical is not None and pace.typical < SLICE
    count = math.ceil(placement.room(ahead) / sweeps_left)
    if not placement.bundles_of(sweep_id):
        count = max(count, 1)
    if not count:
        return
    idle = min(placement.room(ahead=False), count)
    for claimed in work.claimer.claim(work.available, count, cluster.threads, idle):
        is_starved = not placement.bundles_of(sweep_id)
        yield _send(cluster, claimed, placement.place(sweep_id, ahead), is_starved)
        pace.last_served = time.monotonic()


def _send(
    cluster: Cluster, claimed: Sequence[ClaimedBatch], place: Place, is_starved: bool
) -> Bundle:
    """Send one bundle. That of a sweep with none out goes ahead of those that wait there."""
    batches = [item.batch for item in claimed]
    if is_starved and place.is_blocked:
        batches[0] = replace(batches[0], is_urgent=True)
    future = cluster.submit(batches, place.address, priority=int(is_starved))
    future.add_done_callback(lambda _: cluster.on_news())
    claims = {index: item.claim for index, item in enumerate(claimed)}
    return Bundle(claims, place.address, future)
