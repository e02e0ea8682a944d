"""A connection to Dask that outlives its scheduler, and admits only workers of this release.

No call here waits on a worker, so no worker can hold up the others.
"""

import logging
import pickle
import time
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import distributed

from an2c.workers.cluster.client import (
    SchedulerLocation,
    in_background,
    open_client,
    open_local_client,
    run_on_worker,
)
from an2c.workers.cluster.demand import DemandSignal
from an2c.workers.cluster.local import local_cluster
from an2c.workers.environment import cores
from an2c.workers.messages import Batch, BatchOutcome
from an2c.workers.node.census import Census, take_census, unfinished_tasks
from an2c.workers.node.children import stop_children, warm_up
from an2c.workers.node.plugin import BUNDLE_PREFIX, HAND_BACK_TOPIC, partial_outcomes, prepare
from an2c.workers.node.task import outcomes_of, run_bundle
from an2c.workers.versions import release

log = logging.getLogger(__name__)

T = TypeVar("T")

# In seconds.
UNREACHABLE_AFTER = 5
ANSWER_TIMEOUT = 20  # a worker may be importing from a slow disk
SILENCE_TIMEOUT = 10  # for a question that a scheduler or a worker can answer at once
FETCH_TIMEOUT = 300
CLIENT_CLOSE_TIMEOUT = 2
CLUSTER_CLOSE_TIMEOUT = 5

MOST_HANDED_BACK = 1000


@dataclass(frozen=True)
class Worker:
    """A Dask worker as the service knows it."""

    name: str
    threads: int

    refusal: str | None
    """Why it gets no work, or None if it is admitted."""

    platform: str | None = None
    """Its processor and numerical libraries, once it is admitted."""


class WorkerReport(NamedTuple):
    """What a worker says of its bundles, by their keys."""

    asked_at: float
    """On the monotonic clock."""

    unfinished: set[str]

    partial_outcomes: dict[str, list[BatchOutcome]]
    """What each bundle that is in a long batch had finished before it."""


class _Introduction(NamedTuple):
    """What a worker says of itself."""

    release: str

    platform: str | None
    """None if its release is another, since it is then asked no more."""


class _Handshake(NamedTuple):
    """The open question to a worker of which release it runs."""

    worker: Worker
    answer: Future[_Introduction]

    since: float
    """When it was first asked, on the monotonic clock."""


class Cluster:
    """The workers of a Dask scheduler, or local ones, and the way to send them batches."""

    def __init__(self, scheduler: "SchedulerLocation | None", local_workers: int | None) -> None:
        """Note where the workers are. Nothing is started or contacted before `refresh`."""
        logging.getLogger("distributed").setLevel(logging.ERROR)
        self.scheduler = scheduler

        self.local_workers = cores() if local_workers is None else local_workers
        """How many threads to start in this process if there is no scheduler."""

        self.workers: dict[str, Worker] = {}
        """By address. It is replaced and never changed, so that other threads may read it."""

        self.fault: str | None = None
        """Why there is no connection to the scheduler, if the last attempt failed."""

        self.handed_back: deque[dict[str, list[BatchOutcome]]] = deque(maxlen=MOST_HANDED_BACK)
        """What each worker that closed had finished, by the key of the bundle."""

        self.on_news: Callable[[], None] = lambda: None
        """Called, on another thread, when a worker has answered or a fetch has ended."""

        self._client: distributed.Client | None = None
        self._local: distributed.LocalCluster | None = None
        self._handshakes: dict[str, _Handshake] = {}
        self._demand = DemandSignal()

    @property
    def admitted(self) -> dict[str, Worker]:
        """The workers that may be given work, by address."""
        return {address: worker for address, worker in self.workers.items() if not worker.refusal}

    @property
    def threads(self) -> int:
        """How many bundles the admitted workers can run at once."""
        return sum(worker.threads for worker in self.admitted.values())

    def refresh(self) -> None:
        """Connect if need be, and learn which workers have come and gone."""
        try:
            if self._client is None:
                self._connect()
            present = self._present_workers()
        except Exception as error:
            where = self.scheduler or "this machine"
            cause = str(error.__cause__ or error) or "it does not answer"
            self.fault = f"no Dask scheduler at {where}: {cause}"
            self.disconnect()
            return
        self.fault = None
        self.workers = {at: worker for at, worker in self.workers.items() if at in present}
        self._handshakes = {at: asked for at, asked in self._handshakes.items() if at in present}
        for address, worker in present.items():
            if address not in self.workers and address not in self._handshakes:
                self._start_handshake(address, worker, time.monotonic())
        self.take_answers(may_retry=True)

    def take_answers(self, may_retry: bool = False) -> None:
        """Admit or refuse the workers that have answered, and refuse those that stay silent.

        With `may_retry`, a worker whose answer was lost is asked again.
        """
        for address, (worker, answer, since) in list(self._handshakes.items()):
            if answer.done():
                if not _is_lost(answer):
                    del self._handshakes[address]
                    self._record(address, _judged(worker, answer))
                    continue
                if may_retry:
                    self._start_handshake(address, worker, since)
            known = self.workers.get(address)
            is_refused = known is not None and known.refusal is not None
            if time.monotonic() - since >= UNREACHABLE_AFTER and not is_refused:
                refusal = f"worker {worker.name} at {address} is unreachable: it does not answer"
                self._record(address, Worker(worker.name, worker.threads, refusal))

    def suspend(self, address: str) -> None:
        """Give no work to a worker that has stopped answering, until it answers again."""
        if address in self.admitted:
            overdue = time.monotonic() - UNREACHABLE_AFTER
            self._start_handshake(address, self.workers[address], overdue)
            self.take_answers()

    def meet_again(self, address: str) -> None:
        """Check a worker's release and make it ready once more, without taking its work away."""
        if address in self.admitted and address not in self._handshakes:
            self._start_handshake(address, self.workers[address], time.monotonic())

    def submit(
        self, batches: Sequence[Batch], address: str, priority: int = 0
    ) -> distributed.Future:
        """Send a bundle of batches to one worker."""
        return self._connected().submit(
            run_bundle,
            pickle.dumps(list(batches)),
            key=f"{BUNDLE_PREFIX}-{uuid.uuid4().hex}",
            workers=[address],
            priority=priority,
            pure=False,
        )

    def fetch(self, bundles: Sequence[distributed.Future]) -> Future[list[list[BatchOutcome]]]:
        """Start to fetch the outcomes of each of these finished bundles."""

        async def gather(client: distributed.Client) -> list[list[BatchOutcome]]:
            return [outcomes_of(result) for result in await client.gather(list(bundles))]

        return self._start(gather, FETCH_TIMEOUT)

    def ask_for_report(self, address: str) -> Future[WorkerReport]:
        """Start to ask a worker how its bundles stand."""

        async def ask(client: distributed.Client) -> WorkerReport:
            asked_at = time.monotonic()
            unfinished: list[str] = await run_on_worker(client, address, unfinished_tasks)
            held_up = pickle.loads(await run_on_worker(client, address, partial_outcomes))
            return WorkerReport(asked_at, set(unfinished), held_up)

        return self._start(ask, SILENCE_TIMEOUT)

    def ask_for_census(self, address: str) -> Future[Census]:
        """Start to ask a worker what it is running. Any thread may, and the answer is no news."""
        client = self._connected()

        async def ask() -> Census:
            return pickle.loads(await run_on_worker(client, address, take_census))

        return in_background(client, ask, SILENCE_TIMEOUT)

    def is_connected_to(self, bundle: distributed.Future) -> bool:
        """Return whether a bundle was sent over the present connection, and so can come back."""
        return self._client is not None and bundle.client is self._client

    def show_demand(self, seconds: float) -> None:
        """Tell an adaptive cluster how many seconds of work wait in the database."""
        if self._client is not None and self.scheduler is not None:
            self._demand.show(self._client, seconds, self.threads)

    def disconnect(self) -> None:
        """Drop the connection and all that is known of workers. `refresh` connects again."""
        client = self._client
        self._client = None
        self.workers = {}
        self._handshakes = {}
        self._demand = DemandSignal()
        if client is not None:
            with suppress(Exception):
                client.close(timeout=CLIENT_CLOSE_TIMEOUT)

    def close(self) -> None:
        """Disconnect, and stop any local workers and their children."""
        self.disconnect()
        if self._local is not None:
            with suppress(Exception):
                self._local.close(timeout=CLUSTER_CLOSE_TIMEOUT)
            stop_children()

    def _connect(self) -> None:
        if self.scheduler is None and self._local is None:
            warm_up()
            self._local = local_cluster(self.local_workers)
        client = open_client(self.scheduler) if self.scheduler else open_local_client(self._local)
        self._client = client
        client.subscribe_topic(HAND_BACK_TOPIC, self._take_handed_back)

    def _take_handed_back(self, event: tuple[float, bytes]) -> None:
        _, message = event
        self.handed_back.append(pickle.loads(message))

    def _connected(self) -> distributed.Client:
        if self._client is None:
            raise OSError("the connection to the scheduler is lost")
        return self._client

    def _present_workers(self) -> dict[str, Worker]:
        """Ask the scheduler for its workers, leaving out those that are closing."""
        client = self._connected()
        if client.status != "running":
            raise OSError("the connection to the scheduler is lost")
        ask = partial(client.scheduler.identity, n_workers=-1)
        # After a long silence a new connection works sooner than TCP would resend on the old one.
        timeout = SILENCE_TIMEOUT if self.scheduler else ANSWER_TIMEOUT
        identity = in_background(client, ask, timeout).result(2 * timeout)
        return {
            address: Worker(str(facts["name"]), facts["nthreads"], refusal=None)
            for address, facts in identity["workers"].items()
            if not str(facts.get("status")).startswith("clos")
        }

    def _start(
        self, call: Callable[[distributed.Client], Awaitable[T]], timeout: float
    ) -> Future[T]:
        """Start a call in the background, and have `on_news` called when it ends."""
        client = self._connected()
        future = in_background(client, partial(call, client), timeout)
        future.add_done_callback(lambda _: self.on_news())
        return future

    def _start_handshake(self, address: str, worker: Worker, since: float) -> None:
        answer = self._start(partial(_introduce, address), ANSWER_TIMEOUT)
        self._handshakes[address] = _Handshake(worker, answer, since)

    def _record(self, address: str, worker: Worker) -> None:
        if worker.refusal:
            log.error("%s", worker.refusal)
        self.workers = self.workers | {address: worker}


async def _introduce(address: str, client: distributed.Client) -> _Introduction:
    """Ask a worker for its release, and make it ready for work if that is ours."""
    # This is a question of its own, since another release may not even have `prepare`.
    theirs = await run_on_worker(client, address, release)
    if theirs != release():
        return _Introduction(theirs, platform=None)
    return _Introduction(theirs, await run_on_worker(client, address, prepare))


def _is_lost(answer: Future[_Introduction]) -> bool:
    """Return whether a question ended without reaching the worker, or without its answer."""
    return answer.cancelled() or isinstance(answer.exception(), OSError | KeyError)


def _judged(worker: Worker, answer: Future[_Introduction]) -> Worker:
    """Return the worker as admitted, or with the reason for which it is refused."""
    if error := answer.exception():
        fault = f"lacks this an2c ({error!r})"
    elif answer.result().release != release():
        fault = f"runs an2c {answer.result().release}"
    else:
        return replace(worker, refusal=None, platform=answer.result().platform)
    refusal = f"worker {worker.name} is refused: it {fault}, and the service runs {release()}"
    return Worker(worker.name, worker.threads, refusal)
