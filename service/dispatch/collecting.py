"""Bundles that are out: their claims are kept, their runs fetched, and the lost given up."""

import logging
import pickle
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from an2c.db import UNAVAILABLE, Database, queue
from an2c.service.dispatch.bundle import Bundle, Result
from an2c.service.dispatch.storing import store_bundle
from an2c.workers.cluster.connection import Cluster
from an2c.workers.node.task import LONG_RUNNING

log = logging.getLogger(__name__)

ENOUGH = 2000  # runs to store in a turn
FAREWELL = 2.5  # seconds for a worker that is leaving to hand back its runs


class Collector:
    def __init__(
        self,
        database: Database,
        cluster: Cluster,
        on_stored: Callable[[Bundle, list[Result]], None],
    ) -> None:
        self.database, self.cluster, self.on_stored = database, cluster, on_stored
        self.count_runs: Callable[[Counter[str]], None] = lambda by_status: None
        self.bundles: list[Bundle] = []
        self._fetches: list[tuple[Future[Any], list[Bundle]]] = []
        self._questions: dict[str, Future[bytes]] = {}
        self._next_renewal = 0.0

    @property
    def is_behind(self) -> bool:
        """Whether runs are here that are not yet stored."""
        return any(bundle.runs is not None for bundle in self.bundles)

    def drop(self, bundle: Bundle, error: str | None = None) -> None:
        with suppress(Exception):  # its connection may be gone
            bundle.future.cancel()
        with self.database.write() as connection:
            for claim in bundle.claims.values():
                queue.release(connection, claim.row, error)
        self.bundles.remove(bundle)

    def _lose(self, bundle: Bundle, error: BaseException | None) -> None:
        log.warning("%s is lost, and pending again: %r", bundle, error)
        is_ours = bundle.future.status == "error" and not isinstance(error, OSError)
        self.drop(bundle, repr(error) if is_ours and "Worker" not in type(error).__name__ else None)

    def mind(self) -> None:
        """Renew the leases, and abandon bundles that lost their claims or their worker."""
        if not (rows := [claim.row for bundle in self.bundles for claim in bundle.claims.values()]):
            return
        with self.database.read() as connection:
            held = queue.held(connection, [bundle.row for bundle in self.bundles])
        now, admitted = time.monotonic(), self.cluster.admitted
        for bundle in list(self.bundles):
            bundle.orphaned = None if bundle.worker in admitted else bundle.orphaned or now
            is_orphan = bundle.runs is None and now - (bundle.orphaned or now) > FAREWELL
            if is_orphan or queue.key(bundle.row) not in held:
                self.drop(bundle)
        slow = {b.worker for b in self.bundles if b.is_out and now - b.started > LONG_RUNNING}
        for address in (slow & admitted.keys()) - self._questions.keys():
            self._questions[address] = self.cluster.ask_held_up(address)
        if now >= self._next_renewal:
            with self.database.write(durable=False) as connection:
                queue.renew(connection, rows)
            self._next_renewal = now + queue.LEASE / 4

    def _hear_of_long_runs(self) -> None:
        """A long batch holds up neither the results before it nor the batches behind it."""
        for address, answer in [pair for pair in self._questions.items() if pair[1].done()]:
            del self._questions[address]
            if answer.cancelled() or answer.exception():
                self.cluster.suspend(address)
                continue
            held_up = pickle.loads(answer.result())
            for bundle in [b for b in self.bundles if b.future.key in held_up and not b.is_long]:
                done = held_up[bundle.future.key]
                if len(done) in bundle.claims and len(bundle.claims) > 1:
                    self._store([bundle], done)
                bundle.is_long = True

    def _fetch(self) -> None:
        ready = defaultdict[str, list[Bundle]](list)
        for bundle in [b for b in self.bundles if b.runs is None and not b.is_asked_for]:
            if bundle.future.done():
                bundle.is_asked_for = True
                ready[
                    bundle.worker if bundle.future.status == "finished" else bundle.future.key
                ].append(bundle)
        self._fetches += [
            (self.cluster.fetch([b.future for b in group]), group) for group in ready.values()
        ]

    def _receive(self) -> None:
        while self.cluster.handed_back:
            by_key = self.cluster.handed_back.popleft()
            for bundle in self.bundles:
                bundle.runs = by_key.get(bundle.future.key, bundle.runs)
        for answer, group in [
            fetch for fetch in self._fetches if fetch[0].done() or fetch[1][0] not in self.bundles
        ]:
            error = (
                OSError("it was given up")
                if answer.cancelled() or not answer.done()
                else answer.exception()
            )
            for k, bundle in enumerate(group):
                if bundle not in self.bundles or bundle.runs is not None:
                    continue
                if not error:
                    bundle.runs = answer.result()[k]
                elif not answer.done():
                    bundle.is_asked_for = False
                elif bundle.future.status == "error" or bundle.worker in self.cluster.admitted:
                    self._lose(bundle, error)
            self._fetches.remove((answer, group))
            answer.cancel()

    def collect(self) -> bool:
        """Store what has come back, in a transaction for each sweep. Says whether there was any.

        Of a great deal, some bundles wait for the next turn, so that threads get their work first.
        """
        self._hear_of_long_runs()
        self._receive()
        self._fetch()
        here = [bundle for bundle in self.bundles if bundle.runs is not None]
        back, count = defaultdict[int, list[Bundle]](list), 0
        for place, bundle in enumerate(here):
            if count >= ENOUGH and 2 * (len(here) - place) <= self.cluster.threads:
                break
            back[bundle.row["sweep_id"]].append(bundle)
            count += sum(len(claim.configs) for claim in bundle.claims.values())
        for group in back.values():
            self._store(group)
        return bool(back)

    def _store(self, group: list[Bundle], before_a_long_batch: Any = None) -> None:
        """Settle all their claims, or those of one bundle but for the batch that it is running."""
        running = None if before_a_long_batch is None else len(before_a_long_batch)
        parts = [
            bundle.divide(bundle.runs or before_a_long_batch or [], running) for bundle in group
        ]
        try:
            results = [result for part in parts for result in part[0]]
            unreached = [claim for part in parts for claim in part[1]]
            self.count_runs(store_bundle(self.database, results, unreached))
        except UNAVAILABLE:
            raise
        except Exception as error:  # it would fail again, and hold up every other result
            if group[1:]:
                for bundle in group:
                    self._store([bundle])
                return
            log.exception("%s has runs that cannot be stored", group[0])
            self.drop(group[0], f"its runs cannot be stored: {getattr(error, 'orig', error)}")
            return
        for bundle, (results, _) in zip(group, parts, strict=True):
            self.on_stored(bundle, results)
            if running is None:
                self.bundles.remove(bundle)
            else:
                bundle.claims = {running: bundle.claims[running]}

    def close(self) -> None:
        with suppress(Exception):
            self._fetch()
            for answer, _ in self._fetches:
                with suppress(Exception):
                    answer.result(timeout=1)
            while self.collect():
                pass
            for bundle in list(self.bundles):
                self.drop(bundle)
