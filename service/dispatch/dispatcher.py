"""Keeps the workers busy from the queue. It holds nothing that the database cannot restore."""

import logging
import threading
import time
from dataclasses import replace
from typing import Any

from an2c.db import Database, queue
from an2c.db.sweeps import Row
from an2c.service.dispatch.bundle import Bundle, Result
from an2c.service.dispatch.bundling import SLICE
from an2c.service.dispatch.claiming import Claimer
from an2c.service.dispatch.code_leases import Holdings
from an2c.service.dispatch.collecting import Collector
from an2c.service.dispatch.placement import Seating
from an2c.service.settings import Settings
from an2c.workers.cluster.connection import Cluster
from an2c.workers.usercode.registry import Listing, Offer

log = logging.getLogger(__name__)

PULSE = 0.5  # seconds between looks at the workers and at other services' changes
ADVANCING = 0.7  # a search takes all rounds that are due, for up to so long, to send them together
GATHERING = 0.1  # the longest wait for more bundles to come back, to store them together


class Dispatcher:
    """It works on every pending sweep, or on `only` one."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        cluster: Cluster,
        offer: Offer,
        only: int | None = None,
    ) -> None:
        self.database, self.settings, self.cluster, self.only = database, settings, cluster, only
        self.holdings, self.stored = Holdings(database, offer), threading.Event()
        self.collector, cluster.on_news = Collector(database, cluster, self._learn), self._stir
        self._claimers: dict[int, Claimer] = {}
        self._searches: dict[int, Any] = {}
        self._next_pulse = 0.0
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="an2c-dispatcher", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._woken.set()
        self._thread.join(timeout=10)

    def _stir(self, *_: Any) -> None:
        self._woken.set()

    def wake(self) -> None:
        """A sweep has been submitted, cancelled, resumed or deleted."""
        self._next_pulse = 0.0
        self._woken.set()

    def notice(self, sweep: Row) -> str | None:
        """Why a pending sweep is waiting, or that its code has been edited since it began."""
        if sweep["held_until"]:
            offer, versions = self.holdings.offer, self.holdings.versions(sweep["id"])
            if isinstance(lacking := offer.held(versions), str):
                return f"this service runs none of it: {lacking}"
            if edited := offer.edited(versions):
                return f"{edited[0]} has changed; this sweep keeps the version that it began with"
        refusals = [worker.refusal for worker in self.cluster.workers.values()]
        return (
            "; ".join(["waiting for a worker", *map(str, refusals[:3])]) if all(refusals) else None
        )

    def _work(self) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                self._turn()
            except Exception as error:  # finished bundles keep their runs until they are stored
                cause = getattr(error, "orig", None)
                log.error("dispatching failed; retrying: %s", cause or error, exc_info=not cause)
                self._stopping.wait(1.0)
            if not self.collector.is_behind:
                self._woken.wait(PULSE / 2)
                self._gather()
        self.collector.close()
        self.cluster.show_demand(0)

    def _gather(self) -> None:
        """While every thread has its next bundle, a fuller transaction is worth a short wait."""
        deadline = time.monotonic() + GATHERING
        while self._next_pulse and time.monotonic() < deadline and self.cluster.threads > 4:
            if sum(bundle.is_out for bundle in self.collector.bundles) < 1.6 * self.cluster.threads:
                return
            self._stopping.wait(GATHERING / 5)

    def _turn(self) -> None:
        if is_pulse := time.monotonic() >= self._next_pulse:
            self._next_pulse = time.monotonic() + PULSE
            self.cluster.refresh()
            self.collector.mind()
            self.holdings.mind(self.only)
        self.cluster.hear()
        if self.collector.collect():
            self.stored.set()
        with self.database.read() as connection:
            pending = [s for s in queue.active_sweeps(connection) if self.only in (None, s["id"])]
        found = {sweep["id"]: self.holdings.listing(sweep) for sweep in pending}
        listings = {k: listing for k, listing in found.items() if isinstance(listing, Listing)}
        self._keep(list(listings))
        self._fill([s["id"] for s in pending if s["id"] in listings and s["waiting"]], listings)
        if is_pulse and self.cluster.scheduler:
            self.cluster.show_demand(sum(map(self._backlog, listings)))
        for sweep in pending:
            if sweep["kind"] == "search" and sweep["id"] in listings:
                self._advance(sweep["id"], listings[sweep["id"]])

    def _keep(self, active: list[int]) -> None:
        for claimer in self._claimers.values() if set(active) - self._claimers.keys() else ():
            claimer.forget_relatives()
        self._claimers = {
            k: self._claimers.get(k) or Claimer(self.database, k, self.settings) for k in active
        }
        self._searches = {k: search for k, search in self._searches.items() if k in active}

    def _learn(self, bundle: Bundle, results: list[Result]) -> None:
        if results and (claimer := self._claimers.get(bundle.row["sweep_id"])):
            claimer.pace.learn_reach(len(bundle.claims), len(results))
            for claim, runs in results:
                seconds = runs.seconds or sum(run.get("seconds") or 0 for run in runs.computed)
                claimer.pace.learn_time(
                    claim.row["instance"], len(runs.computed) + len(runs.copies), seconds
                )

    def _backlog(self, sweep_id: int) -> float:
        """The seconds of work that wait. A run that is still going shows how long they may be."""
        with self.database.read() as connection:
            runs, guess = queue.backlog(connection, sweep_id)
        own = [b for b in self.collector.bundles if b.is_long and b.row["sweep_id"] == sweep_id]
        longest = max((time.monotonic() - bundle.started for bundle in own), default=0)
        each = self._claimers[sweep_id].pace.typical or longest
        return min(max(runs * each, 0 if each else guess, 1e-3 * runs), 5.0 * runs)

    def _fill(self, waiting: list[int], listings: dict[int, Listing]) -> None:
        """Sweeps take turns, the one with the fewest bundles out first. One with none always gets
        a place, if need be beside a long run."""
        seating = Seating(self.cluster.admitted, (b for b in self.collector.bundles if b.is_out))
        waiting.sort(key=lambda k: (seating.of_sweep[k], self._claimers[k].pace.served))
        for place, sweep_id in enumerate(waiting if seating.threads else ()):
            claimer, is_starved = self._claimers[sweep_id], not seating.of_sweep[sweep_id]
            ahead, idle = (claimer.pace.typical or SLICE) < SLICE, seating.room(False)
            count = max(-(-seating.room(ahead) // (len(waiting) - place)), is_starved)
            shape = count, self.cluster.threads, min(idle, count), listings[sweep_id]
            for claimed in claimer.claim(*shape) if count else ():
                claims, batches = zip(*claimed, strict=True)
                worker, is_blocked = seating.take(sweep_id, ahead)
                first = replace(batches[0], is_urgent=is_starved and is_blocked)
                future = self.cluster.submit([first, *batches[1:]], worker, int(is_starved))
                future.add_done_callback(self._stir)
                self.collector.bundles.append(Bundle(dict(enumerate(claims)), worker, future))
                claimer.pace.served, is_starved = time.monotonic(), False

    def _advance(self, sweep_id: int, listing: Listing) -> None:
        from an2c.service.search.rounds import Search  # Optuna and scipy.stats are slow to import

        if sweep_id not in self._searches:
            self._searches[sweep_id] = Search(self.database, sweep_id, listing)
        deadline = time.monotonic() + ADVANCING
        while self._searches[sweep_id].advance():
            self.stored.set()
            self._woken.set()
            if not self._next_pulse or time.monotonic() > deadline:
                break
