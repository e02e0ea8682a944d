"""Watches the bundles in flight: renews their claims, fetches their runs, and gives up the lost."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from an2c.db import UNAVAILABLE, Database, queue
from an2c.service.dispatch.in_flight import Bundle, Claim, Returned
from an2c.service.dispatch.releasing import release
from an2c.service.dispatch.storing import store_runs
from an2c.service.dispatch.transitions import Transitions
from an2c.workers.cluster.connection import Cluster, WorkerReport
from an2c.workers.messages import BatchOutcome
from an2c.workers.node.task import LONG_RUNNING

log = logging.getLogger(__name__)

RUNS_IN_A_TURN = 2000
"""After so many runs, some of the bundles that are back wait for the next turn to be stored."""

HAND_BACK_SECONDS = 2.5
"""How long a worker that is leaving has to hand back its runs."""

UNSEEN_SECONDS = 15
"""A bundle is lost if for so long its worker has not had it, and Dask has not said it ended."""

MANY_LOSSES = 3
"""Work keeps being lost once so many bundles for each thread have been, with none stored since."""


class _Fetch(NamedTuple):
    """A request to Dask for the outcomes of bundles that have ended."""

    answer: Future[list[list[BatchOutcome]]]
    bundles: list[Bundle]


class _Settlement(NamedTuple):
    """The claims of a bundle that can be settled."""

    bundle: Bundle
    returned: list[Returned]
    unreached: list[Claim]

    still_running: int | None = None
    """The place of a long batch whose claim stays, if the bundle has not ended."""


def _final_settlement(bundle: Bundle) -> _Settlement:
    outcomes = bundle.outcomes or []
    return _Settlement(bundle, bundle.returned(outcomes), bundle.claims_from(len(outcomes)))


class Collector:
    """Has the bundles in flight. Only the dispatcher's thread calls it."""

    def __init__(
        self,
        database: Database,
        cluster: Cluster,
        transitions: Transitions,
        on_stored: Callable[[Bundle, Sequence[Returned]], None],
    ) -> None:
        self.database = database
        self.cluster = cluster
        self.transitions = transitions
        self.on_stored = on_stored
        self.count_runs: Callable[[Counter[str]], None] = lambda by_status: None
        self.bundles: list[Bundle] = []
        self._fetches: list[_Fetch] = []
        self.losses: list[str] = []
        """Why each bundle has been lost since the last was stored."""
        self._reports: dict[str, Future[WorkerReport]] = {}
        self._next_renewal = 0.0

    @property
    def is_behind(self) -> bool:
        """Whether runs are here that are not yet stored."""
        return any(bundle.outcomes is not None for bundle in self.bundles)

    def why_work_is_lost(self) -> str | None:
        """Say why, if bundle after bundle is lost and none comes back."""
        if len(self.losses) < MANY_LOSSES * max(self.cluster.threads, 2):
            return None
        return f"work keeps being lost on the workers, most lately because {self.losses[-1]}"

    def check_bundles(self) -> None:
        """Give up the bundles that have lost their claims or their worker, and renew the rest."""
        if not self.bundles:
            return
        self._drop_abandoned()
        self._ask_about_long_runs()
        if time.monotonic() >= self._next_renewal:
            claimed = [batch for bundle in self.bundles for batch in bundle.batches]
            with self.database.write(durable=False) as connection:
                queue.renew(connection, claimed)
            self._next_renewal = time.monotonic() + queue.LEASE / 4

    def collect(self) -> bool:
        """Store what has come back, in a transaction for each sweep; return whether any had."""
        self._take_reports()
        self._receive_handed_back()
        self._receive_fetched()
        self._fetch_ended()
        by_sweep: dict[int, list[_Settlement]] = defaultdict(list)
        for bundle in self._due_to_be_stored():
            by_sweep[bundle.sweep_id].append(_final_settlement(bundle))
        for settlements in by_sweep.values():
            self._store(settlements)
        return bool(by_sweep)

    def close(self) -> None:
        """Store what has ended, and put the rest back in the queue, as far as either can be."""
        with suppress(Exception):
            self._fetch_ended()
            for fetch in self._fetches:
                with suppress(Exception):
                    fetch.answer.result(timeout=1)
            while self.collect():
                pass
            for bundle in list(self.bundles):
                self._drop(bundle)

    def _drop(self, bundle: Bundle, error: str | None = None) -> None:
        """Cancel a bundle, and make its batches pending again."""
        with suppress(Exception):  # its connection may be gone
            bundle.future.cancel()
        release(self.database, self.transitions, bundle.batches, error)
        self.bundles.remove(bundle)

    def _drop_lost(self, bundle: Bundle, error: BaseException) -> None:
        """Drop a bundle whose task has failed. Its batches are blamed only for our own errors."""
        is_clusters_fault = isinstance(error, OSError) or "Worker" in type(error).__name__
        is_blamed = bundle.future.status == "error" and not is_clusters_fault
        if is_blamed:  # a worker that was restarted at the same address must be made ready again
            self.cluster.meet_again(bundle.worker)
        self._lose(bundle, f"its task raised {error!r}", repr(error) if is_blamed else None)

    def _lose(self, bundle: Bundle, why: str, error: str | None = None) -> None:
        self._drop(bundle, error)
        self.losses.append(why)
        log.warning("%s is lost, and pending again: %s", bundle, why)

    def _drop_abandoned(self) -> None:
        with self.database.read() as connection:
            valid = queue.valid_claims(connection, [bundle.any_batch for bundle in self.bundles])
        now = time.monotonic()
        admitted = self.cluster.admitted
        for bundle in list(self.bundles):
            if bundle.worker in admitted:
                bundle.orphaned_at = None
            elif bundle.orphaned_at is None:
                bundle.orphaned_at = now
            is_overdue = now - (bundle.orphaned_at or now) > HAND_BACK_SECONDS
            if bundle.any_batch.claim_key not in valid:
                self._drop(bundle)
            elif bundle.outcomes is not None:
                continue
            elif not self.cluster.is_connected_to(bundle.future):
                self._lose(bundle, "the connection to the scheduler broke")
            elif is_overdue:
                self._lose(bundle, "its worker left, or stopped answering")

    def _ask_about_long_runs(self) -> None:
        now = time.monotonic()
        slow_workers = {
            bundle.worker
            for bundle in self.bundles
            if bundle.outcomes is None and now - bundle.started > LONG_RUNNING
        }
        for address in slow_workers & self.cluster.admitted.keys():
            if address not in self._reports:
                self._reports[address] = self.cluster.ask_for_report(address)

    def _take_reports(self) -> None:
        """Act on the answers of the workers that have slow bundles."""
        for address, answer in list(self._reports.items()):
            if not answer.done():
                continue
            del self._reports[address]
            if answer.cancelled() or answer.exception():
                self.cluster.suspend(address)
                continue
            report = answer.result()
            for bundle in [bundle for bundle in self.bundles if bundle.worker == address]:
                key = bundle.future.key
                if key in report.unfinished:
                    bundle.last_seen = report.asked_at
                if key in report.partial_outcomes and not bundle.is_long:
                    self._settle_around_long_run(bundle, report.partial_outcomes[key])
                elif bundle.occupies_worker and report.asked_at > bundle.last_seen + UNSEEN_SECONDS:
                    self._lose(bundle, "its worker does not have it")

    def _settle_around_long_run(self, bundle: Bundle, outcomes: Sequence[BatchOutcome]) -> None:
        """Store the batches before a long one, and free those behind it, so that none waits."""
        running = len(outcomes)
        if running in bundle.claims and len(bundle.claims) > 1:
            behind = bundle.claims_from(running + 1)
            self._store([_Settlement(bundle, bundle.returned(outcomes), behind, running)])
        bundle.is_long = True

    def _fetch_ended(self) -> None:
        """Ask for the outcomes of the bundles that have ended, in one request for each worker."""
        groups: dict[str, list[Bundle]] = defaultdict(list)
        for bundle in self.bundles:
            if bundle.outcomes is not None or bundle.is_being_fetched:
                continue
            if bundle.future.done() and self.cluster.is_connected_to(bundle.future):
                bundle.is_being_fetched = True
                # One that has failed goes alone, since it would fail the whole request.
                has_succeeded = bundle.future.status == "finished"
                groups[bundle.worker if has_succeeded else bundle.future.key].append(bundle)
        for group in groups.values():
            answer = self.cluster.fetch([bundle.future for bundle in group])
            self._fetches.append(_Fetch(answer, group))

    def _receive_handed_back(self) -> None:
        """Take the outcomes that workers sent as they left."""
        while self.cluster.handed_back:
            by_key = self.cluster.handed_back.popleft()
            for bundle in self.bundles:
                bundle.outcomes = by_key.get(bundle.future.key, bundle.outcomes)

    def _receive_fetched(self) -> None:
        for fetch in list(self._fetches):
            if fetch.answer.done():
                self._receive(fetch)
            elif fetch.bundles[0] in self.bundles:
                continue
            else:  # its first bundle has been given up, so no answer may ever come
                for bundle in fetch.bundles:
                    bundle.is_being_fetched = False
                fetch.answer.cancel()
            self._fetches.remove(fetch)

    def _receive(self, fetch: _Fetch) -> None:
        answer = fetch.answer
        error = OSError("it was given up") if answer.cancelled() else answer.exception()
        for place, bundle in enumerate(fetch.bundles):
            if bundle not in self.bundles or bundle.outcomes is not None:
                continue
            if error is None:
                bundle.outcomes = answer.result()[place]
            # Otherwise its worker has left, and may yet hand the runs back.
            elif bundle.future.status == "error" or bundle.worker in self.cluster.admitted:
                self._drop_lost(bundle, error)

    def _due_to_be_stored(self) -> list[Bundle]:
        """Return the bundles that are back. Of a great deal some wait, so that threads get work."""
        back = [bundle for bundle in self.bundles if bundle.outcomes is not None]
        runs = 0
        for place, bundle in enumerate(back):
            are_few_left = 2 * (len(back) - place) <= self.cluster.threads
            if runs >= RUNS_IN_A_TURN and are_few_left:
                return back[:place]
            runs += sum(len(claim.configurations) for claim in bundle.claims.values())
        return back

    def _store(self, settlements: Sequence[_Settlement]) -> None:
        """Settle the claims of some bundles of one sweep, together if that can be done."""
        returned = [item for settlement in settlements for item in settlement.returned]
        unreached = [claim for settlement in settlements for claim in settlement.unreached]
        try:
            self.count_runs(store_runs(self.database, self.transitions, returned, unreached))
        except UNAVAILABLE:
            raise
        except Exception as error:  # it would fail again, and hold up every other result
            if len(settlements) > 1:
                for settlement in settlements:
                    self._store([settlement])
                return
            bundle = settlements[0].bundle
            log.exception("%s has runs that cannot be stored", bundle)
            self._drop(bundle, f"its runs cannot be stored: {getattr(error, 'orig', error)}")
            return
        for bundle, own_returned, _, still_running in settlements:
            self.on_stored(bundle, own_returned)
            if own_returned:
                self.losses.clear()
            if still_running is None:
                self.bundles.remove(bundle)
            else:
                bundle.claims = {still_running: bundle.claims[still_running]}
