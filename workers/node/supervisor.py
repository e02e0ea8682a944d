"""Runs a batch in a child process, and stops the child when a run hangs, swells or is cancelled."""

import os
import pickle
import signal
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import psutil

from an2c.model.spelling import folded
from an2c.solver import Status
from an2c.solver.registry import BUILT_IN, is_ours
from an2c.workers.messages import Batch, Run, Runs, failure
from an2c.workers.node import children
from an2c.workers.node.admission import SMALL, Reservation
from an2c.workers.node.children import Child
from an2c.workers.runner.failures import LONGEST_OUTPUT, last_words, tail
from an2c.workers.runner.status import LOADING
from an2c.workers.versions import solver_version, versions

POLL = 100  # ms
GRACE = 1.0  # seconds past the time limit, plus a tenth of it, for a run to stop by itself
MOST_PRINTED = 2**20  # bytes that a run's output may reach before it is cut


class Cancelled(Exception):
    """The batch must stop now. `runs` gets those that it had finished."""

    runs: Runs | None = None


class Lost(Exception):
    """The child died, or had to be killed."""

    def __init__(self, status: Status, message: str) -> None:
        self.status, self.message = status, message


def _enforce(child: Child, batch: Batch, reservation: Reservation) -> None:
    if os.fstat(child.printed).st_size > MOST_PRINTED:
        end = tail(child.printed, 4 * LONGEST_OUTPUT)
        os.ftruncate(child.printed, 0)
        os.write(child.printed, end.encode())
    reservation.observe(megabytes := child.megabytes())
    if megabytes > batch.memory_limit:
        raise Lost(Status.MEMORY_LIMIT, f"it passed {batch.memory_limit:g} MB")
    (index, _, spent), limit = child.board.doing(), batch.limits.time_limit
    if index == LOADING and spent > batch.build_limit:
        raise Lost(Status.TIME_LIMIT, f"building the problem passed {batch.build_limit:g} s")
    if index != LOADING and limit and spent > 1.1 * limit + GRACE:
        raise Lost(Status.TIME_LIMIT, "it did not stop at its time limit, and was killed")


def _run(child: Child, batch: Batch, check: Callable[[], None], reservation: Reservation) -> Runs:
    child.board.announce(LOADING, 0)
    child.imported = children.imports_of(batch) if batch.codes else child.imported
    try:
        child.connection.send_bytes(pickle.dumps(batch))
        while not child.answers.poll(POLL):
            check()
            _enforce(child, batch, reservation)
        runs: Runs = child.connection.recv()
    except (EOFError, OSError, psutil.Error):
        code = child.kill()
        cause = signal.strsignal(-code) if code and code < 0 else f"exit code {code}"
        raise Lost(Status.CRASHED, f"the solver's process ended: {cause}") from None
    os.ftruncate(child.journal, 0)
    child.problems.append(batch.problem)
    if runs.doubts or runs.refusal or runs.has_raised:
        child.sweep = batch.sweep if batch.codes else child.sweep
    return runs


def _blame(batch: Batch, child: Child, lost: Lost) -> list[Run]:
    """The run in progress fails, with what it had reached. If none was, all that are left do."""
    index, n, seconds = child.board.doing()
    words, failed = last_words(child.printed, lost.message), []
    for culprit in batch.configurations if index == LOADING else [batch.configurations[index]]:
        code, built_in = batch.solvers.get(culprit.variant), BUILT_IN.get(folded(culprit.variant))
        run = failure(culprit, lost.status, lost.message, **words)
        run["code"] = code.version if code else built_in and solver_version(built_in)
        if index != LOADING:
            run |= {"n": n, "seconds": seconds} | child.board.reached(is_ours(culprit.variant))
        failed.append(run)
    return failed


def _attempts(
    batch: Batch, check: Callable[[], None], reservation: Reservation, kept: list[Run]
) -> Runs:
    """A crash or a memory breach may be the fault of an earlier run or of someone's `kill`, so it
    counts only if it happens at once in a fresh process. `kept` gets the runs before it."""
    child, is_fresh = children.take(batch), False
    while True:
        try:
            runs = _run(child, batch, check, reservation)
        except BaseException as error:
            with closing(child):
                child.kill()
                kept += (finished := child.finished())
                if not isinstance(error, Lost):
                    raise
                done = {run["config_id"] for run in kept}
                if (is_fresh and not finished) or error.status is Status.TIME_LIMIT:
                    return Runs(
                        [run for run in _blame(batch, child, error) if run["config_id"] not in done]
                    )
            batch = replace(
                batch, configurations=[c for c in batch.configurations if c.id not in done]
            )
            child, is_fresh = Child(), True
        else:
            is_swollen = reservation.megabytes > SMALL  # and would keep that memory while idle
            child.close() if is_swollen else children.give_back(child)
            return runs


def supervise(batch: Batch, check: Callable[[], None] = lambda: None) -> Runs:
    """`check` is called many times a second, and may raise `Cancelled`."""
    kept: list[Run] = []
    try:
        with closing(Reservation(batch)) as reservation:
            reservation.acquire(check)
            runs = _attempts(batch, check, reservation, kept)
    except Cancelled as cancelled:
        cancelled.runs = Runs(kept, versions=versions())
        raise
    runs.versions = versions()
    if kept:
        runs.computed[:0] = kept
    return runs
