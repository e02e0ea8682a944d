"""The process that solves. It stays warm between batches, and can be killed at any moment."""

import faulthandler
import logging
import os
import pickle
import sys
from multiprocessing.connection import Connection

import numpy as np

import an2c.problems.compiled.build  # noqa: F401  (for every child to share)
from an2c.problems import catalogue
from an2c.solver.driver import implementation
from an2c.solver.registry import BUILT_IN
from an2c.workers.environment import die_with, run_as_a_batch_job
from an2c.workers.runner.failures import Output
from an2c.workers.runner.running import run_batch
from an2c.workers.runner.status import Board
from an2c.workers.versions import versions


def warm() -> None:
    """Do once, before any fork, what every child needs."""
    versions()  # reads our source as it was imported, before anyone edits it
    catalogue()
    for variant in BUILT_IN.values():
        if variant.method:
            implementation(variant)


def _capture(printed: int) -> None:
    """What solvers print goes to this file, and our own log to where stderr was."""
    logging.getLogger("an2c").addHandler(logging.StreamHandler(os.fdopen(os.dup(2), "w")))
    for number, stream in ((1, sys.stdout), (2, sys.stderr)):
        os.dup2(printed, number)
        stream.reconfigure(line_buffering=True, errors="replace")  # type: ignore[union-attr]
    faulthandler.enable(all_threads=False)


def main(parent: int, board: Board, pipe: int, journal: int, printed: int) -> None:
    """Each run goes into the journal as it ends, which is read only after a kill."""
    # A kill then takes its builds too. With a session, Linux would give each child as large a
    # share of a full processor as the whole service has.
    os.setpgid(0, 0)
    board.set_life(os.getpid())
    die_with(parent)
    run_as_a_batch_job()
    np.random.seed()  # or all children would draw the same numbers
    _capture(printed)
    connection, output = Connection(pipe), Output(printed)
    try:
        while True:
            runs = run_batch(
                connection.recv(), board, output, lambda run: os.write(journal, pickle.dumps(run))
            )
            runs.seal()
            connection.send_bytes(pickle.dumps(runs))
    except (EOFError, ConnectionError):
        os._exit(0)
