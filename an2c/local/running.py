"""Runs one sweep to its end on behalf of this process."""

import atexit
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from an2c.db import Database, sweeps
from an2c.local.handed import Handed
from an2c.local.requests import checked
from an2c.service.dispatch.dispatcher import Dispatcher
from an2c.service.planning.plan import Plan, plan
from an2c.service.planning.retrying import retry_of
from an2c.service.planning.submission import Fill, enqueue, interrupted, submit
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.settings import Settings
from an2c.service.store import Store
from an2c.wire import Json
from an2c.workers.cluster.connection import Cluster
from an2c.workers.environment import cores
from an2c.workers.usercode.registry import Offer

LOOK = 0.2  # seconds between two looks at a sweep that is storing nothing


class Warm:
    """What one call leaves ready for the next: workers, compiled queries, and files once read."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._cluster: Cluster | None = None
        self._store: Store | None = None
        self._offer: tuple[Any, Offer] | None = None
        atexit.register(self.close)

    def offer(self, files: Sequence[Any]) -> Offer:
        key = [os.path.abspath(file) for file in files]
        if self._offer is None or self._offer[0] != key:
            self._offer = key, Offer(files)
        return self._offer[1].for_one_sweep()

    def store(self, settings: Settings, offer: Offer) -> Store:
        """It connects anew, since the file may have been deleted or replaced."""
        database = Database(settings.database_url.get_secret_value())
        if self._store and self._store.database.url == database.url:
            database = self._store.database
            database.close()
        self._store = Store(settings, offer, database)
        return self._store

    def cluster(self, workers: int) -> Cluster:
        if self._cluster and self._cluster.local_workers != workers:
            self.close()
        self._cluster = self._cluster or Cluster(None, workers)
        return self._cluster

    def close(self) -> None:
        if self._cluster:
            self._cluster.close()
            self._cluster = None


_warm = Warm()


def _follow(
    store: Store, dispatcher: Dispatcher, sweep_id: int, show: Callable[[Json], None]
) -> None:
    while True:
        dispatcher.stored.clear()
        row = store.sweep_row(sweep_id)
        is_active = row["state"] in sweeps.ACTIVE
        show(
            store.described(row, dispatcher.notice(row) if is_active else None).model_dump(
                mode="json"
            )
        )
        if not is_active:
            return
        dispatcher.stored.wait(LOOK)


def _carry_out(
    store: Store, planned: Plan, fill: Fill, scheduler: Any, show: Callable[[Json], None]
) -> int:
    """An interruption cancels the sweep, and the same call then resumes it."""
    settings = store.settings
    store.offer.hold(planned.own.values())
    with ExitStack() as stack:
        if scheduler:
            cluster = Cluster(scheduler, None)
            stack.callback(cluster.disconnect)
        else:
            cluster = _warm.cluster(cores() if settings.workers is None else settings.workers)
        if (sweep_id := interrupted(store.database, planned)) is None:
            sweep_id = submit(store.database, planned, None, fill)
        else:
            store.resume(sweep_id)
        dispatcher = Dispatcher(store.database, settings, cluster, store.offer, only=sweep_id)
        stack.callback(store.cancel, sweep_id)  # which leaves one that has ended as it is
        stack.callback(dispatcher.stop)
        dispatcher.start()
        _follow(store, dispatcher, sweep_id, show)
    return sweep_id


def run(
    fields: Mapping[str, Any],
    files: Sequence[Any],
    settings: Settings,
    scheduler: Any,
    show: Callable[[Json], None],
) -> tuple[Store, int]:
    handed = Handed(fields)
    request = checked(SweepRequest, handed.fields)
    with _warm.lock:
        offer = _warm.offer(files)
        offer.require_files()
        planned = plan(request, settings, offer.now().plus(handed.packed))
        store = _warm.store(settings, offer)
        return store, _carry_out(store, planned, enqueue, scheduler, show)


def retry(
    store: Store, sweep_id: int, limits: Json, scheduler: Any, show: Callable[[Json], None]
) -> int:
    sweep, wanted = store.sweep_row(sweep_id), checked(Retry, limits)
    with _warm.lock:
        planned, fill = retry_of(store.database, sweep, wanted, store.settings, store.offer)
        return _carry_out(store, planned, fill, scheduler or store.settings.scheduler, show)
