"""The Dask task that runs a bundle: some batches, in order, within one time slice."""

import pickle
import time
from collections.abc import Sequence
from dataclasses import replace

import distributed

from an2c.workers.messages import Batch, BatchOutcome
from an2c.workers.node.plugin import BundleProgress, BundleTracker
from an2c.workers.node.supervisor import Cancelled, supervise

LONG_RUNNING = 2.0
"""The seconds after which a bundle counts as long, unless its slice and `OVERRUN` are more."""

OVERRUN = 1.0  # seconds
SLOT_TIMEOUT = 0.3  # seconds


def run_bundle(pickled: bytes) -> bytes:
    """Run a pickled list of batches, and return the pickled outcomes of those that it reached.

    Both travel as bytes, or Dask would measure and serialise each batch and run by itself.
    """
    return pickle.dumps(_run_in_a_slot(pickle.loads(pickled)))


def outcomes_of(result: bytes) -> list[BatchOutcome]:
    """Return the outcomes in what `run_bundle` returned."""
    return pickle.loads(result)


def _run_in_a_slot(batches: Sequence[Batch]) -> list[BatchOutcome]:
    """Run the batches if one of the worker's slots is free, or if they are urgent.

    A long batch gives its thread back to Dask but keeps its slot, so only an urgent bundle starts
    beside it.
    """
    worker = distributed.get_worker()
    tracker: BundleTracker = worker.plugins[BundleTracker.name]
    key = worker.get_current_task()
    is_urgent = batches[0].is_urgent
    has_slot = tracker.slots.acquire(timeout=0 if is_urgent else SLOT_TIMEOUT)
    if not (has_slot or is_urgent):
        return []
    progress = tracker.begin(key)
    try:
        _RunningBundle(worker, key, batches, progress).run()
    finally:
        tracker.end(key)
        if has_slot:
            tracker.slots.release()
    return progress.outcomes


class _RunningBundle:
    """A bundle on its worker's thread."""

    def __init__(
        self,
        worker: distributed.Worker,
        key: str,
        batches: Sequence[Batch],
        progress: BundleProgress,
    ) -> None:
        self._worker = worker
        self._key = key
        self._batches = batches
        self._progress = progress
        self._started = time.monotonic()
        self._long_after = max(LONG_RUNNING, batches[0].time_slice + OVERRUN)

    def run(self) -> None:
        """Add the outcome of each batch to the progress, until the slice ends or a cancel."""
        outcomes = self._progress.outcomes
        try:
            for batch in self._batches:
                time_left = batch.time_slice - (time.monotonic() - self._started)
                if time_left <= 0 and outcomes:
                    break
                self._check()
                sliced = replace(batch, time_slice=time_left)
                outcome = supervise(sliced, self._check, show=self._progress.show)
                self._progress.glimpse = None
                outcomes.append(outcome)
        except Cancelled as cancelled:
            if cancelled.outcome is not None:
                outcomes.append(cancelled.outcome)

    def _check(self) -> None:
        """Raise Cancelled if the bundle is no longer wanted, and leave Dask's pool if it is long.

        Dask never interrupts a task, so the task has to look for itself.
        """
        task = self._worker.state.tasks.get(self._key)
        is_closing = self._worker.status.name.startswith("clos")
        if task is None or task.state == "cancelled" or is_closing:
            raise Cancelled
        if not self._progress.is_long and time.monotonic() - self._started > self._long_after:
            self._progress.is_long = True
            distributed.secede()
