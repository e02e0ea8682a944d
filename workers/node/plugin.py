"""What a Dask worker keeps between bundles, and its answers to the service's questions."""

import asyncio
import logging
import pickle
import signal
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import distributed

from an2c.workers.messages import BatchOutcome
from an2c.workers.node.children import warm_up
from an2c.workers.node.glimpses import Glimpse
from an2c.workers.platforms import platform_of
from an2c.workers.versions import versions

BUNDLE_PREFIX = "an2c-bundle"
"""How the key of a bundle's task begins."""

HAND_BACK_TOPIC = "an2c-leaving"
"""The topic of Dask's events under which a closing worker hands back its finished runs."""

ROUTINE_QUESTIONS = (("take_census",), ("unfinished_tasks",), ("partial_outcomes",))
"""The functions that a service has a worker call again and again, as Dask's log names them."""

# A closing worker looks so many times, so many seconds apart, whether its bundles have stopped.
CLOSING_LOOKS = 100
CLOSING_PAUSE = 0.02
HAND_BACK_TIMEOUT = 3  # seconds


@dataclass
class BundleProgress:
    """How far a running bundle has got."""

    outcomes: list[BatchOutcome] = field(default_factory=list)
    """Those of its finished batches."""

    is_long: bool = False
    """Whether its present batch has overrun the time slice, and so is its last."""

    glimpse: Glimpse | None = None
    """The latest of its present batch."""

    def show(self, glimpse: Glimpse) -> None:
        """Keep what its present batch has just been seen to do."""
        self.glimpse = glimpse


class BundleTracker(distributed.WorkerPlugin):
    """Tracks one worker's bundles, and hands their finished runs back when the worker closes."""

    name = "an2c"

    def setup(self, worker: distributed.Worker) -> None:
        """Start to track a worker. Dask calls this when the plugin is added."""
        self.slots = threading.Semaphore(worker.state.nthreads)
        """One for each of the worker's threads. A bundle holds one for as long as it runs."""

        self.running: dict[str, BundleProgress] = {}
        """By the key of the bundle."""

        # A closing worker discards what a task returns, so runs stay here until Dask has them.
        self._undelivered: dict[str, list[BatchOutcome]] = {}
        self._loop = worker.loop
        self._profiler = worker.periodic_callbacks.get("profile")
        _close_on_sigterm(worker)
        logging.getLogger("distributed.worker").addFilter(_is_worth_logging)

    def begin(self, key: str) -> BundleProgress:
        """Note that a bundle starts, and return the record for it to fill in."""
        progress = BundleProgress()
        self.running[key] = progress
        self._undelivered[key] = progress.outcomes
        if self._profiler and self._profiler.is_running():
            self._loop.add_callback(self._pause_or_resume_profiler)
        return progress

    def end(self, key: str) -> None:
        """Note that a bundle has stopped running."""
        del self.running[key]
        if not self.running:
            self._loop.add_callback(self._pause_or_resume_profiler)

    def transition(self, key: str, start: str, finish: str, **_: object) -> None:
        """Forget a bundle's runs once Dask holds them, or no longer wants them."""
        if finish in ("memory", "forgotten"):
            self._undelivered.pop(key, None)

    async def teardown(self, worker: distributed.Worker) -> None:
        """Send the service all the runs that it has not fetched, as the worker closes."""
        self._profiler = None
        for _ in range(CLOSING_LOOKS):
            if not self.running:
                break
            await asyncio.sleep(CLOSING_PAUSE)
        keys = [key for key in list(worker.data) if str(key).startswith(BUNDLE_PREFIX)]
        unfetched = {key: pickle.loads(worker.data[key]) for key in keys}
        left = unfetched | self._undelivered
        if left:
            with suppress(Exception):
                sending = worker.scheduler.log_event(topic=HAND_BACK_TOPIC, msg=pickle.dumps(left))
                await asyncio.wait_for(sending, HAND_BACK_TIMEOUT)

    def _pause_or_resume_profiler(self) -> None:
        """Let Dask's profiler rest while bundles run.

        It would sample threads that only wait, and so be a third of the worker's load.
        """
        if not self._profiler:
            return
        if self.running and self._profiler.is_running():
            self._profiler.stop()
        elif not self.running and not self._profiler.is_running():
            self._profiler.start()


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Return False for Dask's line on each of the questions that a service asks all the time."""
    return record.levelno > logging.INFO or record.args not in ROUTINE_QUESTIONS


def _close_on_sigterm(worker: distributed.Worker) -> None:
    """Have the worker close in good order on SIGTERM, unless something else handles that.

    A batch system signals every process of a job, and under a nanny a worker would just die.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        close = partial(worker.loop.add_callback, worker.close, nanny=False, reason="signal-15")
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, close)


# Dask passes the worker to a function that has an argument named `dask_worker`.


async def prepare(dask_worker: distributed.Worker) -> str:
    """Make a worker ready for bundles, and return its platform."""
    if BundleTracker.name not in dask_worker.plugins:
        await dask_worker.plugin_add(BundleTracker(), BundleTracker.name, catch_errors=False)
    warm_up()
    return platform_of(versions())


async def partial_outcomes(dask_worker: distributed.Worker) -> bytes:
    """Return, pickled and by key, the outcomes so far of each bundle that is in a long batch."""
    tracker: BundleTracker = dask_worker.plugins[BundleTracker.name]
    running = dict(tracker.running)  # other threads change it
    held_up = {key: list(bundle.outcomes) for key, bundle in running.items() if bundle.is_long}
    return pickle.dumps(held_up)
