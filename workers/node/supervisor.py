"""Runs a batch in a child process, and stops the child when a run hangs, swells or is cancelled."""

import signal
import socket
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import psutil

from an2c.model.configurations import Configuration
from an2c.model.runs import RunRecord, Status
from an2c.solver.registry import is_ours
from an2c.workers.messages import Batch, BatchOutcome
from an2c.workers.node import full_disk
from an2c.workers.node.admission import SMALL, MemoryReservation
from an2c.workers.node.children import SHARED_POOL, ChildPool
from an2c.workers.node.glimpses import Glimpse, glimpse_of
from an2c.workers.node.handles import Child
from an2c.workers.runner.failures import Failure
from an2c.workers.runner.identities import version_of_solver
from an2c.workers.runner.records import failed_run
from an2c.workers.versions import versions

POLL_INTERVAL = 100  # ms

# Counting the pages of large subprocesses is slow, so the interval grows with what a look costs.
POLL_INTERVAL_PER_COST = 10
LONGEST_POLL_INTERVAL = 1000  # ms

# A run has until this multiple of its time limit, and these further seconds, to stop by itself.
GRACE_FACTOR = 1.1
GRACE_SECONDS = 1.0


class Cancelled(Exception):
    """The batch must stop at once."""

    outcome: BatchOutcome | None = None
    """The runs that it had finished, which `supervise` fills in."""


class _ChildLost(Exception):
    """The child died, or has to be killed."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


def supervise(
    batch: Batch,
    check: Callable[[], None] = lambda: None,
    pool: ChildPool = SHARED_POOL,
    show: Callable[[Glimpse], None] = lambda glimpse: None,
) -> BatchOutcome:
    """Run a batch in one of the pool's children, within its limits on time and memory.

    `check` is called many times a second, and may raise `Cancelled`. `show` is told as often what
    the batch is doing.
    """
    started = time.monotonic()
    with closing(MemoryReservation(batch)) as reservation:
        supervisor = _Supervisor(batch, check, pool, reservation, show)
        try:
            if reservation.is_large:
                show(Glimpse("waiting_for_memory", started))
            reservation.acquire(check)
            outcome = supervisor.run()
        except Cancelled as cancelled:
            cancelled.outcome = BatchOutcome(supervisor.salvaged)
            _sign(cancelled.outcome, started)
            full_disk.withhold_its_victims(batch, cancelled.outcome)
            raise
        except OSError as error:
            if not full_disk.is_complaint(str(error)):
                raise
            outcome = BatchOutcome(refusal=full_disk.refusal("no run can start", str(error)))
    outcome.computed = supervisor.salvaged + outcome.computed
    full_disk.withhold_its_victims(batch, outcome)
    _sign(outcome, started)
    return outcome


def _sign(outcome: BatchOutcome, started: float) -> None:
    """Add to an outcome where it was made, and how long that took."""
    outcome.versions = versions()
    outcome.host = socket.gethostname()
    outcome.held_seconds = time.monotonic() - started


class _Supervisor:
    """Sees one batch through, in as many children as that takes."""

    def __init__(
        self,
        batch: Batch,
        check: Callable[[], None],
        pool: ChildPool,
        reservation: MemoryReservation,
        show: Callable[[Glimpse], None],
    ) -> None:
        self._batch = batch  # with the configurations that the present child was sent
        self._check = check
        self._pool = pool
        self._reservation = reservation
        self._show = show
        self.salvaged: list[RunRecord] = []
        """The runs that children had finished before they were lost."""

    def run(self) -> BatchOutcome:
        """Return the outcome in the last child, which leaves out the salvaged runs.

        A crash or a breach of memory may be the fault of an earlier run or of someone's `kill`,
        so it counts only if it happens at once in a fresh child.
        """
        child = self._pool.take(self._batch)
        is_fresh = False
        while True:
            try:
                outcome = self._run_in(child)
            except _ChildLost as loss:
                with closing(child):
                    finished = self._salvage(child)
                    if loss.status is Status.TIME_LIMIT or (is_fresh and not finished):
                        return BatchOutcome(self._failed_runs(child, loss))
            except BaseException:
                with closing(child):
                    self._salvage(child)
                raise
            else:
                self._release(child)
                return outcome
            self._batch = replace(self._batch, configurations=self._unfinished())
            child = self._pool.take_fresh()
            is_fresh = True

    def _run_in(self, child: Child) -> BatchOutcome:
        """Return the child's outcome, or raise _ChildLost."""
        try:
            child.send(self._batch)
            interval = POLL_INTERVAL
            while not child.wait(interval):
                started = time.thread_time()
                self._check()
                child.output.trim()
                megabytes = self._enforce_memory_limit(child)
                self._enforce_time_limits(child)
                self._show(glimpse_of(self._batch, child.status, megabytes))
                interval = _poll_interval(time.thread_time() - started)
            return child.receive(self._batch)
        except (EOFError, OSError, psutil.Error):
            code = child.kill()
            cause = signal.strsignal(-code) if code and code < 0 else f"exit code {code}"
            raise _ChildLost(Status.CRASHED, f"the solver's process ended: {cause}") from None

    def _enforce_memory_limit(self, child: Child) -> float:
        """Return the child's MB, unless they are too many."""
        megabytes = child.megabytes()
        limit = self._batch.conditions.memory_limit
        if limit is not None and megabytes > limit:
            # A fork that ends during a count can have its share of the pages counted twice.
            megabytes = min(megabytes, child.megabytes())
        self._reservation.observe(megabytes)
        if limit is not None and megabytes > limit:
            raise _ChildLost(Status.MEMORY_LIMIT, f"it passed {limit:g} MB")
        return megabytes

    def _enforce_time_limits(self, child: Child) -> None:
        activity = child.status.activity()
        if activity.is_loading:
            limit = self._batch.build_limit
            if activity.seconds > limit:
                raise _ChildLost(Status.TIME_LIMIT, f"building the problem passed {limit:g} s")
            return
        limit = GRACE_FACTOR * self._batch.conditions.time_limit + GRACE_SECONDS
        code = self._batch.own_solvers.get(self._batch.configurations[activity.position].variant)
        if code and code.interpreter:  # the child itself kills a program that hangs
            limit += code.interpreter.untimed_seconds
        if activity.solvers_seconds > limit and not activity.is_fitting:
            raise _ChildLost(Status.TIME_LIMIT, "it did not stop at its time limit, and was killed")

    def _release(self, child: Child) -> None:
        # While idle it would keep its memory. And if only its leftovers were killed, a later run
        # could find a pool or a server that its modules rely on dead.
        interpreters = {code.interpreter for code in self._batch.codes if code.interpreter}
        most_kept = SMALL + sum(interpreter.idle_megabytes for interpreter in interpreters)
        if self._reservation.megabytes > most_kept or child.has_leftovers:
            child.close()
        else:
            self._pool.give_back(child)

    def _salvage(self, child: Child) -> list[RunRecord]:
        """Kill a child, and keep and return the runs that it had finished."""
        child.kill()
        finished = child.journal.read()
        self.salvaged += finished
        return finished

    def _unfinished(self) -> list[Configuration]:
        done = {run.config_id for run in self.salvaged}
        return [each for each in self._batch.configurations if each.id not in done]

    def _failed_runs(self, child: Child, loss: _ChildLost) -> list[RunRecord]:
        """Fail the run in progress, with what it had reached, or else all that are left."""
        failure = Failure.of_lost_process(loss.status, loss.message, child.output)
        activity = child.status.activity()
        unfinished = self._unfinished()
        if activity.is_loading:
            return [self._failed_run(configuration, failure) for configuration in unfinished]
        culprit = self._batch.configurations[activity.position]
        if culprit not in unfinished:  # it was lost just after that run's end
            return []
        run = self._failed_run(culprit, failure)
        run = run._replace(n=activity.n, m=activity.m or None, seconds=activity.solvers_seconds)
        return [child.status.with_progress(run, is_ours(culprit.variant))]

    def _failed_run(self, configuration: Configuration, failure: Failure) -> RunRecord:
        version = version_of_solver(configuration.variant, self._batch)
        return failed_run(self._batch, configuration, failure)._replace(code=version)


def _poll_interval(cost: float) -> int:
    """Return the ms until the next look at a child, given the seconds of CPU that the last took."""
    affordable = round(POLL_INTERVAL_PER_COST * cost * 1000)
    return min(max(POLL_INTERVAL, affordable), LONGEST_POLL_INTERVAL)
