"""What runs on a Dask worker: a bundle, and the answers to the service's questions."""

import asyncio
import pickle
import signal
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from distributed import WorkerPlugin, get_worker, secede

from an2c.workers.messages import Batch, Runs
from an2c.workers.node.children import warm_up
from an2c.workers.node.supervisor import Cancelled, supervise
from an2c.workers.platforms import platform_of
from an2c.workers.versions import release, versions

LONG_RUNNING = 2.0  # seconds, or one past its slice if that is more
LEAVING = "an2c-leaving"  # the topic under which a worker hands back its runs
KEY = "an2c-bundle"


@dataclass
class Progress:
    done: list[Runs] = field(default_factory=list)
    is_long: bool = False  # then its present batch is its last


class Seats(WorkerPlugin):
    """One worker's bundles. When the worker closes, their finished runs go to the service."""

    name = "an2c"

    def setup(self, worker: Any) -> None:
        self.free, self.bundles = threading.Semaphore(worker.state.nthreads), dict[str, Progress]()
        # A closing worker discards what a task returns, so runs stay here until Dask has them.
        self.undelivered: dict[str, list[Runs]] = {}
        self.profiler = worker.periodic_callbacks.get("profile")
        # A batch system signals every process of a job, and under a nanny a worker would just die.
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            close = partial(worker.loop.add_callback, worker.close, nanny=False, reason="signal-15")
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, close)

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if finish in ("memory", "forgotten"):
            self.undelivered.pop(key, None)

    def mind_profiler(self) -> None:
        """Dask's profiler rests while bundles run. It would sample threads that only wait, and so
        be a third of the worker's load."""
        if self.profiler and self.profiler.is_running() == bool(self.bundles):
            self.profiler.stop() if self.bundles else self.profiler.start()

    async def teardown(self, worker: Any) -> None:
        self.profiler = None
        for _ in range(100):
            if self.bundles:
                await asyncio.sleep(0.02)
        ours = [key for key in list(worker.data) if str(key).startswith(KEY)]
        unfetched = {key: runs_of(worker.data[key]) for key in ours}
        if left := unfetched | self.undelivered:
            with suppress(Exception):
                await asyncio.wait_for(
                    worker.scheduler.log_event(topic=LEAVING, msg=pickle.dumps(left)), 3
                )


async def prepare(wanted: str, dask_worker: Any) -> dict[str, str]:
    """Describe a worker, and make it ready if it has the `wanted` release."""
    if release() != wanted:
        return {"release": release()}
    if Seats.name not in dask_worker.plugins:
        await dask_worker.plugin_add(Seats(), Seats.name, catch_errors=False)
    warm_up()
    return {"platform": platform_of(versions()), "release": release()}


async def held_up(dask_worker: Any) -> bytes:
    """The runs so far of each bundle that is in a long batch."""
    bundles = dict(dask_worker.plugins[Seats.name].bundles)
    return pickle.dumps({key: list(p.done) for key, p in bundles.items() if p.is_long})


def run_bundle(pickled: bytes) -> bytes:
    """Batches come and runs go as bytes, or Dask would measure and serialise each by itself."""
    return pickle.dumps(_run_in_order(pickle.loads(pickled)))


def runs_of(result: bytes) -> list[Runs]:
    """What `run_bundle` returned, for each of its batches."""
    return pickle.loads(result)


def _run_in_order(batches: list[Batch]) -> list[Runs]:
    """Within one slice. Those that it does not reach have no runs.

    A long batch gives its thread back to Dask but keeps its seat, so only an urgent bundle starts
    beside it. Dask never interrupts a task, so this one looks whether it is still wanted.
    """
    worker, progress = get_worker(), Progress()
    seats, key = worker.plugins[Seats.name], worker.get_current_task()
    is_seated = seats.free.acquire(timeout=0 if batches[0].is_urgent else 0.3)
    if not (is_seated or batches[0].is_urgent):
        return []
    seats.bundles[key], seats.undelivered[key], started = progress, progress.done, time.monotonic()
    if seats.profiler and seats.profiler.is_running():
        worker.loop.add_callback(seats.mind_profiler)

    def check() -> None:
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled" or worker.status.name.startswith("clos"):
            raise Cancelled
        if not progress.is_long and time.monotonic() - started > max(
            LONG_RUNNING, batches[0].slice + 1
        ):
            progress.is_long = True
            secede()

    try:
        for batch in batches:
            if (left := batch.slice - (time.monotonic() - started)) <= 0 and progress.done:
                break
            check()
            progress.done.append(supervise(replace(batch, slice=left), check))
    except Cancelled as cancelled:
        progress.done += [cancelled.runs] if cancelled.runs else []
    finally:
        del seats.bundles[key]
        if not seats.bundles:
            worker.loop.add_callback(seats.mind_profiler)
        if is_seated:
            seats.free.release()
    return progress.done
