"""A connection to Dask that outlives its scheduler, and admits only workers of this release.

No call here waits on a worker, so none can hold up the others.
"""

import asyncio
import logging
import os
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dask
from distributed import Client

from an2c.workers.cluster.local import QUIET, local_cluster
from an2c.workers.environment import cores
from an2c.workers.messages import Batch, Runs
from an2c.workers.node.children import stop_children, warm_up
from an2c.workers.node.task import KEY, LEAVING, held_up, prepare, run_bundle, runs_of
from an2c.workers.versions import release

log = logging.getLogger(__name__)

TIMEOUT = 5  # seconds
PATIENCE = 4 * TIMEOUT  # with a worker, which may be importing on a slow disk
MOST_NEW_DEMAND = 100  # tasks at a time, and one for each thread; bundles wait behind them
NEVER = {"an2c-demand": 1}  # a resource that no worker has


@dataclass(frozen=True)
class Worker:
    name: str
    threads: int
    refusal: str | None
    platform: str | None = None


def _whereabouts(scheduler: Any) -> dict[str, Any]:
    """A Client's arguments, given an address, a scheduler file, a cluster or another Client."""
    if isinstance(scheduler, str | os.PathLike):
        text = os.fspath(scheduler)
        is_file = "://" not in text and (text.endswith(".json") or os.path.isfile(text))
        if is_file and not os.path.isfile(text):
            raise OSError(f"there is no scheduler file {text}")
        return {"scheduler_file" if is_file else "address": text}
    address = getattr(scheduler, "scheduler_address", None) or scheduler.scheduler.address
    return {"address": address, "security": scheduler.security}


class Cluster:
    """With no `scheduler` it starts local workers."""

    def __init__(self, scheduler: Any, local_workers: int | None) -> None:
        logging.getLogger("distributed").setLevel(logging.ERROR)
        self.scheduler = scheduler
        self.local_workers = cores() if local_workers is None else local_workers
        self.workers: dict[str, Worker] = {}
        self.handed_back: deque[dict[str, list[Runs]]] = deque(maxlen=1000)  # by bundle's key
        self.on_news: Callable[[], None] = lambda: None
        self._client: Any = None
        self._local: Any = None
        self._admissions: dict[str, tuple[Future[Any], float, Worker]] = {}
        self._demand: list[Any] = []

    @property
    def admitted(self) -> dict[str, Worker]:
        return {address: worker for address, worker in self.workers.items() if not worker.refusal}

    @property
    def threads(self) -> int:
        return sum(worker.threads for worker in self.admitted.values())

    def _connect(self) -> None:
        if self.scheduler is None and self._local is None:
            warm_up()
            self._local = local_cluster(self.local_workers)
        with dask.config.set(QUIET):
            where = _whereabouts(self.scheduler) if self.scheduler else {"address": self._local}
            self._client = Client(**where, timeout=TIMEOUT, set_as_default=False)
        self._client.subscribe_topic(
            LEAVING, lambda event: self.handed_back.append(pickle.loads(event[1]))
        )

    def _begin(
        self, method: Any, *arguments: Any, patience: float | None = PATIENCE, **options: Any
    ) -> Future[Any]:
        async def call() -> Any:
            return await asyncio.wait_for(method(*arguments, **options), patience)

        future = asyncio.run_coroutine_threadsafe(call(), self._client.loop.asyncio_loop)
        return future

    def _on(self, address: str, function: Any, *arguments: Any) -> Future[Any]:
        async def ask() -> Any:
            answers = await self._client.run(
                function, *arguments, workers=[address], on_error="return"
            )
            if isinstance(answers[address], BaseException):
                raise answers[address]
            return answers[address]

        (future := self._begin(ask)).add_done_callback(lambda _: self.on_news())
        return future

    def _judged(self, worker: Worker, answer: Future[Any]) -> Worker | None:
        """None if it should be asked again."""
        error = None if answer.cancelled() else answer.exception()
        if answer.cancelled() or isinstance(error, OSError | KeyError):
            return None
        theirs = {} if error else answer.result()
        if theirs.get("release") == release():
            return Worker(worker.name, worker.threads, None, theirs["platform"])
        found = f"lacks this an2c ({error!r})" if error else f"runs an2c {theirs['release']}"
        refusal = f"worker {worker.name} is refused: it {found}, and the service runs {release()}"
        log.error("%s", refusal)
        return Worker(worker.name, worker.threads, refusal)

    def _admit(self, address: str, worker: Worker, since: float) -> None:
        self._admissions[address] = self._on(address, prepare, release()), since, worker

    def suspend(self, address: str) -> None:
        """A worker has stopped answering. It gets no work until it does again."""
        if address in self.admitted:
            self._admit(address, self.workers[address], time.monotonic() - TIMEOUT)
            self.hear(may_retry=False)

    def hear(self, may_retry: bool = False) -> None:
        """Take in the answers of workers that were asked to describe themselves."""
        for address, (answer, since, worker) in list(self._admissions.items()):
            if judged := answer.done() and self._judged(worker, answer):
                del self._admissions[address]
                self.workers = self.workers | {address: judged}
                continue
            if answer.done() and may_retry:
                self._admit(address, worker, since)
            known = self.workers.get(address)
            if time.monotonic() - since >= TIMEOUT and not (known and known.refusal):
                refusal = f"worker {worker.name} at {address} is unreachable: it does not answer"
                log.error("%s", refusal)
                self.workers = self.workers | {
                    address: Worker(worker.name, worker.threads, refusal)
                }

    def refresh(self) -> None:
        """Connect if need be, and learn which workers have come and gone."""
        try:
            if self._client is None:
                self._connect()
            if self._client.status != "running":
                raise OSError("the connection to the scheduler is lost")
            present = self._begin(self._client.scheduler.identity, n_workers=-1).result(
                2 * PATIENCE
            )["workers"]
        except Exception as error:
            where = self.scheduler or "this machine"
            log.warning("no Dask scheduler at %s: %s", where, error.__cause__ or error)
            self.disconnect()
            return
        present = {
            a: facts
            for a, facts in present.items()
            if not str(facts.get("status")).startswith("clos")
        }
        self.workers = {a: known for a, known in self.workers.items() if a in present}
        self._admissions = {a: asked for a, asked in self._admissions.items() if a in present}
        for address in present.keys() - self.workers.keys() - self._admissions.keys():
            facts = present[address]
            self._admit(
                address, Worker(str(facts["name"]), facts["nthreads"], None), time.monotonic()
            )
        self.hear(may_retry=True)

    def submit(self, batches: Sequence[Batch], address: str, priority: int = 0) -> Any:
        options = {"key": f"{KEY}-{uuid.uuid4().hex}", "workers": [address], "priority": priority}
        return self._client.submit(run_bundle, pickle.dumps(list(batches)), pure=False, **options)

    def fetch(self, bundles: Sequence[Any]) -> Future[list[list[Runs]]]:
        """The results of futures that are finished."""

        async def gather(client: Any) -> list[list[Runs]]:
            return [runs_of(result) for result in await client.gather(list(bundles))]

        future = self._begin(gather, self._client, patience=15 * PATIENCE)
        future.add_done_callback(lambda _: self.on_news())
        return future

    def ask_held_up(self, address: str) -> Future[bytes]:
        return self._on(address, held_up)

    def show_demand(self, seconds: float) -> None:
        """Show an adaptive cluster the work that waits in the database, as tasks that cannot run.

        Dask reckons each at half a second, and asks for a thread for every five seconds.
        """
        if self._client is None or self.scheduler is None:
            return
        wanted = int(min(2 * seconds + bool(seconds), 20 * self.threads + 40))
        if wanted > 1.25 * len(self._demand):
            more = min(wanted - len(self._demand), MOST_NEW_DEMAND + self.threads)
            keys = [f"an2c-waiting-{uuid.uuid4().hex}" for _ in range(more)]
            self._demand += self._client.map(len, keys, key=keys, resources=NEVER)
        del self._demand[wanted:]

    def disconnect(self) -> None:
        client, self._client, self.workers = self._client, None, {}
        self._admissions, self._demand = {}, []
        if client is not None:
            with suppress(Exception):
                client.close(timeout=2)

    def close(self) -> None:
        self.disconnect()
        if self._local is not None:
            with suppress(Exception):
                self._local.close(timeout=TIMEOUT)
            stop_children()
