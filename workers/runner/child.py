"""The process that solves. It stays warm between batches, and can be killed at any moment."""

import faulthandler
import io
import logging
import os
import pickle
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

import numpy as np

import an2c.problems.compiled.build  # noqa: F401  (for every child to share)
from an2c.problems.catalogue import catalogue
from an2c.solver.driver import implementation
from an2c.solver.registry import BUILT_IN
from an2c.workers.runner.channels import GREETING, ChildFiles, Journal, Output, Reporter
from an2c.workers.runner.lifetime import adopt_orphans, die_with, let_sigterm_end_forks
from an2c.workers.runner.running import run_batch
from an2c.workers.runner.status import ChildStatus
from an2c.workers.versions import versions

STDOUT = 1
STDERR = 2


def preload() -> None:
    """Do once, before any fork, what every child needs."""
    versions()  # reads our source as it was imported, before anyone edits it
    catalogue()
    for variant in BUILT_IN.values():
        if variant.method:
            implementation(variant)


def main(parent: int, status: ChildStatus, files: ChildFiles) -> None:
    """Answer each batch on the pipe, and end the process when the pipe closes.

    An answer is the outcome, and whether a process that this one has started is still running.
    """
    # What it starts is known by its group. With a session, Linux would give each child as large a
    # share of a full processor as the whole service has.
    os.setpgid(0, 0)
    status.set_process(os.getpid())
    die_with(parent)
    adopt_orphans()
    let_sigterm_end_forks()
    _run_as_a_batch_job()
    np.random.seed()  # or all children would draw the same numbers
    _capture_output(files.output)
    connection = Connection(files.pipe)
    reporter = Reporter(status, Journal(files.journal), Output(files.output))
    try:
        connection.send_bytes(GREETING)
        while True:
            outcome = run_batch(connection.recv(), reporter)
            connection.send_bytes(pickle.dumps((outcome, reporter.has_leftovers())))
    except (EOFError, ConnectionError):
        os._exit(0)


def _run_as_a_batch_job() -> None:
    """Have Linux let this process interrupt no other as it wakes, which spares their caches."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _capture_output(file: int) -> None:
    """Send what solvers print to this file, and our own log to where stderr was."""
    old_stderr = os.fdopen(os.dup(STDERR), "w")
    logging.getLogger("an2c").addHandler(logging.StreamHandler(old_stderr))
    os.dup2(file, STDOUT)
    os.dup2(file, STDERR)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(line_buffering=True, errors="replace")
    faulthandler.enable(all_threads=False)
