"""Takes a sweep's batches from the queue, and makes them ready for workers."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db import Database, configurations, queue, sweeps
from an2c.model.batches import QueuedBatch
from an2c.model.configurations import Configuration
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepKind, SweepRecord, SweepState
from an2c.service.dispatch import bundling
from an2c.service.dispatch.assembly import BatchMaker
from an2c.service.dispatch.capping import RoundCaps
from an2c.service.dispatch.in_flight import Claim
from an2c.service.dispatch.pace import BundleLimit, Pace
from an2c.service.dispatch.reusable import ReusableRuns
from an2c.service.dispatch.transitions import Transitions
from an2c.service.settings import Settings
from an2c.workers.messages import Batch
from an2c.workers.usercode.registry import Available

MOST_KEPT = 30_000
"""How many configurations a claimer keeps in memory."""

MOST_READ = 2000
"""How many batches are read from the queue at a time."""


class ClaimedBatch(NamedTuple):
    """A claim, and the batch to send to a worker under it."""

    claim: Claim
    batch: Batch


class Claimer:
    """Claims the batches of one sweep. It keeps what it reads, which every problem needs again."""

    def __init__(
        self, database: Database, sweep_id: int, settings: Settings, transitions: Transitions
    ) -> None:
        self.database = database
        self.sweep_id = sweep_id
        self.settings = settings
        self.transitions = transitions
        self.pace = Pace()
        self.reusable = ReusableRuns()
        self._caps = RoundCaps()
        self._plan: SweepPlan | None = None
        self._configurations: dict[int, Configuration] = {}

    def claim(
        self, available: Available, count: int = 1, threads: int = 1, idle: int = 0
    ) -> list[list[ClaimedBatch]]:
        """Claim up to `count` bundles, for so many `threads`, of which `idle` have no work."""
        with self.database.write(durable=False) as connection:  # a lost claim is only made again
            sweep = sweeps.get(connection, self.sweep_id, lock=True)
            if sweep is None or not sweep.is_active:
                return []
            waiting = queue.backlog(connection, sweep.id).runs
            if not waiting:
                return []
            limit = self.pace.bundle_limit(waiting, threads, idle, sweep.kind is SweepKind.SEARCH)
            bundles = self._claim_bundles(connection, sweep, count, limit)
            if bundles and sweep.state is SweepState.QUEUED:
                self.transitions.start(connection, sweep.id)
            return self._for_workers(connection, sweep, bundles, limit, available)

    def _claim_bundles(
        self, connection: sa.Connection, sweep: SweepRecord, count: int, limit: BundleLimit
    ) -> list[list[QueuedBatch]]:
        free = self._free_batches(connection, sweep, count, limit)
        self._read_configurations(connection, sweep, free)
        move_cut = partial(self._move_cut, sweep, limit)
        cut = bundling.make_bundles(free, count, limit, self.pace, move_cut)
        claimed = iter(queue.claim(connection, list(chain.from_iterable(cut.bundles)), cut.rest))
        bundles = []
        for pieces in cut.bundles:
            won = [batch for batch in islice(claimed, len(pieces)) if batch]
            if won:
                bundles.append(won)
        return bundles

    def _free_batches(
        self, connection: sa.Connection, sweep: SweepRecord, count: int, limit: BundleLimit
    ) -> list[QueuedBatch]:
        """Return enough free batches to fill `count` bundles, in the order in which to run them."""
        wanted_seconds = count * limit.seconds
        # Batches are slow to read, so first see whether one for each bundle will do.
        free = queue.next_free(connection, sweep, count)
        if len(free) == count and self._seconds(free) < wanted_seconds:
            free = queue.next_free(connection, sweep, min(count * limit.batches, MOST_READ))
        if self._seconds(free) < wanted_seconds:  # all go now, so their order delays none
            return bundling.by_problem(free)
        return free

    def _seconds(self, batches: Sequence[QueuedBatch]) -> float:
        return sum(self.pace.seconds_per_run(batch) * len(batch.config_ids) for batch in batches)

    def _read_configurations(
        self, connection: sa.Connection, sweep: SweepRecord, batches: Sequence[QueuedBatch]
    ) -> None:
        if len(self._configurations) > MOST_KEPT:
            self._configurations = {}
            self.reusable.forget_all()
        wanted = {config_id for batch in batches for config_id in batch.config_ids}
        new = configurations.by_id(connection, wanted - self._configurations.keys())
        self._configurations.update(new)
        for configuration in new.values():
            self.reusable.forget(configuration.reuse_key)
        if sweep.reuse:
            reuse_keys = (self._configurations[config_id].reuse_key for config_id in wanted)
            self.reusable.learn(connection, sweep, reuse_keys)

    def _move_cut(
        self, sweep: SweepRecord, limit: BundleLimit, batch: QueuedBatch, cut: int
    ) -> int:
        """Move a cut on to where it parts no configurations that may share a run."""
        is_slow = self.pace.seconds_per_run(batch) >= limit.seconds
        if not sweep.reuse or is_slow:  # slow runs that stayed together would keep threads waiting
            return cut
        ids = batch.config_ids
        reuse_key = self._configurations[ids[cut - 1]].reuse_key
        while cut < len(ids) and self._configurations[ids[cut]].reuse_key == reuse_key:
            cut += 1
        return cut

    def _for_workers(
        self,
        connection: sa.Connection,
        sweep: SweepRecord,
        bundles: Sequence[Sequence[QueuedBatch]],
        limit: BundleLimit,
        available: Available,
    ) -> list[list[ClaimedBatch]]:
        self._plan = self._plan or sweeps.plan(connection, sweep.id)
        maker = BatchMaker(
            sweep=f"{sweep.id} {sweep.created_at}",
            plan=self._plan,
            conditions=sweep.conditions.complete(),
            history=sweep.history,
            build_limit=self.settings.max_build_seconds,
            available=available,
        )
        # A sweep in which a solver has been stopped has an error that says so.
        stopped = configurations.stopped_ids(connection, sweep.id) if sweep.error else set()

        def ready(queued: QueuedBatch) -> ClaimedBatch:
            claim = self._claim_of(queued, stopped)
            batch = replace(
                maker.make(queued.problem, queued.instance, claim.configurations),
                reusable=self.reusable.of(connection, sweep, claim) if sweep.reuse else None,
                caps=self._caps.of(connection, maker.plan, queued),
                time_slice=bundling.OVERRUN * limit.seconds,
            )
            return ClaimedBatch(claim, batch)

        return [[ready(queued) for queued in bundle] for bundle in bundles]

    def _claim_of(self, batch: QueuedBatch, stopped: Collection[int]) -> Claim:
        wanted = [config_id for config_id in batch.config_ids if config_id not in stopped]
        return Claim(batch, [self._configurations[config_id] for config_id in wanted])
