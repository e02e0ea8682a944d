"""Keeps the workers busy from the queue. It holds nothing that the database cannot restore."""

import logging
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from an2c.db import UNAVAILABLE, Database, queue
from an2c.db.queue import ActiveSweep
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.problems.locations import cache_folder
from an2c.service.dispatch.claiming import Claimer
from an2c.service.dispatch.code_leases import CodeLeases
from an2c.service.dispatch.collecting import Collector
from an2c.service.dispatch.feeding import feed_workers
from an2c.service.dispatch.in_flight import Bundle, Returned
from an2c.service.dispatch.pace import Pace
from an2c.service.dispatch.reporting import Reporter
from an2c.service.dispatch.reuse_check import ReuseCheck
from an2c.service.dispatch.shares import Holding, Shares
from an2c.service.dispatch.stall_watch import StallWatch
from an2c.service.dispatch.sweep_work import Rounds, SweepWork
from an2c.service.dispatch.transitions import Transitions
from an2c.service.dispatch.troubles import Troubles, cause_of
from an2c.service.schemas.system import CLUSTERS_TROUBLES
from an2c.service.settings import Settings
from an2c.workers.cluster.connection import Cluster
from an2c.workers.usercode.registry import Available, CodeRegistry

log = logging.getLogger(__name__)

CHECK_SECONDS = 0.5
"""The time between two looks at the workers, the leases and other services' changes."""

SEARCH_SECONDS = 0.7
"""A search takes all the rounds that are due for up to so long, so that they go out together."""

GATHER_SECONDS = 0.1
"""The longest wait for more bundles to come back, so that they are stored together."""

# That wait is made only beyond so many threads, and while they have so many bundles each.
GATHER_BEYOND_THREADS = 4
GATHER_WHILE_BUNDLES = 1.6

WORKERLESS_SECONDS = 30
"""Sweeps that have had no worker for so long are in trouble. An adaptive cluster takes a while."""

# The least and the most seconds that a waiting run counts for, in the demand for workers.
LEAST_DEMAND = 1e-3
MOST_DEMAND = 5.0


def _folders_written(database: Database, cluster: Cluster) -> list[Path]:
    """Return the folders of this machine in which the store, or the local workers, write."""
    folders = []
    if database.is_sqlite:
        folders.append(Path(str(database.url.database)).parent)
    if cluster.scheduler is None:
        folders += [Path(tempfile.gettempdir()), cache_folder()]
    return folders


class Dispatcher:
    """A thread that works on every pending sweep, or on `only` one."""

    def __init__(
        self,
        *,
        database: Database,
        settings: Settings,
        cluster: Cluster,
        code: CodeRegistry,
        transitions: Transitions,
        new_search: Callable[[int, Available], Rounds],
        troubles: Troubles,
        only: int | None = None,
    ) -> None:
        self.database = database
        self.settings = settings
        self.cluster = cluster
        self.transitions = transitions
        self.new_search = new_search
        self.troubles = troubles
        self.only = only
        self.watch = StallWatch(troubles, _folders_written(database, cluster))
        self.code_leases = CodeLeases(database, code, transitions)
        self.collector = Collector(database, cluster, transitions, self._learn_from)
        self.reporter = Reporter(database, cluster, self.collector.bundles, self._paces)
        self.progressed = threading.Event()
        """Set whenever runs have been stored, or a search has taken a round."""
        self._work: dict[int, SweepWork] = {}
        self._shares = Shares()
        self._next_check = 0.0  # zero if a user has changed a sweep since the last
        self._last_able = time.monotonic()  # when it last had a worker, or needed none
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="an2c-dispatcher", daemon=True)
        self._reporting = threading.Thread(
            target=self.reporter.run, args=[self._stopping], name="an2c-reporter", daemon=True
        )
        cluster.on_news = self._woken.set

    def start(self) -> None:
        """Start the thread, the one that watches it, and the one that reports on its work."""
        self._thread.start()
        self._reporting.start()
        watching = threading.Thread(target=self.watch.run, args=[self._stopping], daemon=True)
        watching.start()

    def stop(self) -> None:
        """End the thread, which first stores what is done and frees the rest."""
        self._stopping.set()
        self._woken.set()
        self._thread.join(timeout=10)
        self._reporting.join(timeout=2)

    def wake(self) -> None:
        """Look at the store at once, since a sweep was submitted, cancelled, resumed or deleted."""
        self._next_check = 0.0
        self._woken.set()

    def notice(self, sweep: SweepRecord) -> str | None:
        """Say why a pending sweep is waiting, or that its code has been edited since it began."""
        # Without its cluster the service waits for a worker, which is said below.
        troubles = self.troubles.present()
        if stalls := [found.cause for found in troubles if found.kind not in CLUSTERS_TROUBLES]:
            return "; ".join(stalls)
        if sweep.held_until and (about_code := self.code_leases.notice(sweep.id)):
            return about_code
        work = self._work.get(sweep.id)
        if work and work.reuse_check and self.cluster.admitted:
            return "computing a few stored runs again, to check that they can be reused"
        return self._why_no_worker()

    def _why_no_worker(self) -> str | None:
        if self.cluster.admitted:
            return None
        refusals = [worker.refusal for worker in self.cluster.workers.values()]
        reasons = filter(None, [self.cluster.fault, *refusals[:3]])
        return "; ".join(["waiting for a worker", *reasons])

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                self._turn()
            except Exception as error:  # finished bundles keep their runs until they are stored
                if self.watch.failed(error):
                    is_ours = not isinstance(error, UNAVAILABLE)
                    log.error("dispatching failed; retrying: %s", cause_of(error), exc_info=is_ours)
                self._stopping.wait(1.0)
            else:
                self.watch.turned()
            if not self.collector.is_behind:
                self._woken.wait(CHECK_SECONDS / 2)
                self._gather()
        self.collector.close()
        self.cluster.show_demand(0)

    def _gather(self) -> None:
        """Wait a little for more bundles to come back, while every thread has its next one."""
        deadline = time.monotonic() + GATHER_SECONDS
        while self._next_check and time.monotonic() < deadline:
            threads = self.cluster.threads
            if threads <= GATHER_BEYOND_THREADS:
                return
            on_workers = sum(bundle.occupies_worker for bundle in self.collector.bundles)
            if on_workers < GATHER_WHILE_BUNDLES * threads:
                return
            self._stopping.wait(GATHER_SECONDS / 5)

    def _turn(self) -> None:
        """Store what has come back, send out more, and let the searches go on."""
        is_check_due = time.monotonic() >= self._next_check
        if is_check_due:
            self._next_check = time.monotonic() + CHECK_SECONDS
            self._check_workers_and_leases()
        self.cluster.take_answers()
        self.watch.begin("storing runs")
        if self.collector.collect():
            self.progressed.set()
        self.watch.begin("claiming work")
        ours = self._take_on(self._active_sweeps())
        self._feed(ours)
        if is_check_due and self.cluster.scheduler:
            self.cluster.show_demand(sum(self._waiting_seconds(sweep.id) for sweep in ours))
        for sweep in ours:
            if sweep.kind == SweepKind.SEARCH:
                self.watch.begin(f"a round of search {sweep.id}")
                self._advance_search(sweep.id)

    def _feed(self, ours: Sequence[ActiveSweep]) -> None:
        """Send out work of those sweeps that have any, as far as it is their turn."""
        waiting = {
            sweep.id: self._work[sweep.id]
            for sweep in ours
            if self._work[sweep.id].may_claim() and sweep.has_free_batch
        }
        bundles = self.collector.bundles
        holdings = [Holding(bundle.sweep_id, bundle.seconds_held) for bundle in bundles]
        self._shares.review(ours, waiting.keys(), holdings)
        feed_workers(self.cluster, bundles, waiting, self._shares)

    def _check_workers_and_leases(self) -> None:
        self.watch.begin("asking the scheduler for its workers")
        self.cluster.refresh()
        self._report_cluster()
        self.watch.begin("renewing its leases")
        self.collector.check_bundles()
        self.code_leases.renew(self._active_sweeps())

    def _report_cluster(self) -> None:
        """Record whether the scheduler or the workers are missing, or work keeps being lost."""
        self.troubles.update("scheduler", self.cluster.fault)
        if self.cluster.admitted or not self._work:
            self._last_able = time.monotonic()
        is_long = time.monotonic() - self._last_able > WORKERLESS_SECONDS
        self.troubles.update("workers", f"sweeps are {self._why_no_worker()}" if is_long else None)
        if not self._work:
            self.collector.losses.clear()
        self.troubles.update("losing", self.collector.why_work_is_lost())

    def _active_sweeps(self) -> list[ActiveSweep]:
        with self.database.read() as connection:
            return [s for s in queue.active_sweeps(connection) if self.only in (None, s.id)]

    def _take_on(self, active: Sequence[ActiveSweep]) -> list[ActiveSweep]:
        """Work from now on only on those sweeps whose code is here, and return them."""
        work = {}
        for sweep in active:
            available = self.code_leases.code_of(sweep)
            if available is None:
                continue
            work[sweep.id] = self._work.get(sweep.id) or self._new_work(sweep, available)
        if work.keys() - self._work.keys():  # the others may be able to reuse a newcomer's runs
            for earlier in self._work.values():
                earlier.claimer.reusable.forget_all()
        self._work = work
        return [sweep for sweep in active if sweep.id in work]

    def _new_work(self, sweep: ActiveSweep, available: Available) -> SweepWork:
        work = SweepWork(
            Claimer(self.database, sweep.id, self.settings, self.transitions), available
        )
        if sweep.held_until is not None:
            work.reuse_check = ReuseCheck(
                self.database, self.settings, self.cluster, sweep.id, available
            )
        return work

    def _learn_from(self, bundle: Bundle, returned: Sequence[Returned]) -> None:
        """Charge a sweep for the batches that have been stored, and note how long they took."""
        work = self._work.get(bundle.sweep_id)
        if work is None or not returned:
            return
        self._shares.charge(bundle.sweep_id, sum(item.outcome.held_seconds for item in returned))
        pace = work.claimer.pace
        pace.learn_reach(len(bundle.claims), len(returned))
        for claim, outcome in returned:
            pace.learn_from(claim.batch, outcome)

    def _paces(self) -> dict[int, Pace]:
        """Return the pace of each sweep that has sent out any work. Any thread may call it."""
        paces = {sweep_id: work.claimer.pace for sweep_id, work in self._work.items()}
        return {sweep_id: pace for sweep_id, pace in paces.items() if pace.has_begun}

    def _waiting_seconds(self, sweep_id: int) -> float:
        """Estimate the work in a sweep's free batches, which an adaptive cluster grows to meet."""
        with self.database.read() as connection:
            backlog = queue.backlog(connection, sweep_id)
        # Until a run has ended, one that is still going shows how long they may be.
        so_far = [
            bundle.seconds_held for bundle in self.collector.bundles if bundle.sweep_id == sweep_id
        ]
        each = self._work[sweep_id].claimer.pace.typical or max(so_far, default=0)
        seconds = backlog.runs * each if each else backlog.seconds
        return min(max(seconds, LEAST_DEMAND * backlog.runs), MOST_DEMAND * backlog.runs)

    def _advance_search(self, sweep_id: int) -> None:
        work = self._work[sweep_id]
        work.search = work.search or self.new_search(sweep_id, work.available)
        deadline = time.monotonic() + SEARCH_SECONDS
        while work.search.advance():
            self.progressed.set()
            self._woken.set()
            if not self._next_check or time.monotonic() > deadline:
                break
