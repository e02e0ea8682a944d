"""Shared memory in which a child reports its current run and counts to its supervisor."""

import math
import mmap
import os
import struct
import time
from operator import attrgetter
from typing import NamedTuple, Self

from an2c.model.runs import RunRecord
from an2c.solver.core.result import Counts

LOADING = -1  # in place of a configuration's position

# The memory has three parts, one after another.
PROCESS = struct.Struct("qqq")  # the process's id, whether it has ended, and its exit code
ACTIVITY = struct.Struct("qqd")  # which configuration, n, and since when
PROGRESS = struct.Struct("2d6q")  # the lowest f, the latest f, and the counts below
ACTIVITY_START = PROCESS.size
PROGRESS_START = ACTIVITY_START + ACTIVITY.size
SIZE = PROGRESS_START + PROGRESS.size

PUBLISHED_COUNTS = (
    "iterations",
    "function_evaluations",
    "gradient_evaluations",
    "hessian_evaluations",
    "products",
    "factorisations",
)
UNKNOWN = -1  # in place of a count
NO_PROGRESS = PROGRESS.pack(math.inf, math.nan, *(UNKNOWN for _ in PUBLISHED_COUNTS))

_published_counts = attrgetter(*PUBLISHED_COUNTS)


class ProcessState(NamedTuple):
    """Whether a child has begun, and whether it has ended."""

    pid: int
    """Zero until it has begun."""

    exit_code: int | None
    """None until it has ended, and negative if a signal ended it."""


class Activity(NamedTuple):
    """What a child is doing."""

    position: int
    """That of the running configuration in its batch, or `LOADING`."""

    n: int

    seconds: float
    """How long it has been at it."""

    @property
    def is_loading(self) -> bool:
        """Whether it is building a problem or importing a solver, and not in a run."""
        return self.position == LOADING


class RunProgress(NamedTuple):
    """How far a run has got. What it has not published is None."""

    iterations: int | None = None
    function_evaluations: int | None = None
    gradient_evaluations: int | None = None

    f: float | None = None
    """The latest value."""


class ChildStatus:
    """What a child is doing and how far it has got, in memory that outlasts a kill.

    The child writes it, the fork server adds the exit code, and the supervisor reads it.
    """

    def __init__(self, file: int) -> None:
        """Map a file that `create` has prepared. The file may be closed afterwards."""
        # Writes assign whole slices, since `pack_into` would first show a reader zeros.
        self._memory = mmap.mmap(file, SIZE)

    @classmethod
    def create(cls, file: int) -> Self:
        """Fill an empty file with zeros, and map it. Raise OSError if there is no room."""
        # With a hole in the file, a full disk would kill whoever first writes to the memory.
        os.write(file, bytes(SIZE))
        return cls(file)

    def set_process(self, pid: int, exit_code: int | None = None) -> None:
        """Report that the process has begun, or with an exit code that it has ended."""
        self._memory[:ACTIVITY_START] = PROCESS.pack(pid, exit_code is not None, exit_code or 0)

    def process(self) -> ProcessState:
        """Return the process's id and exit code, as far as they are known."""
        pid, has_ended, exit_code = PROCESS.unpack_from(self._memory)
        return ProcessState(pid, exit_code if has_ended else None)

    def begin_loading(self) -> None:
        """Report the start of a build or an import, which no run's time limit covers."""
        self.begin_run(LOADING, 0)

    def begin_run(self, position: int, n: int) -> None:
        """Report the start of a run, and forget the progress of the one before."""
        self._memory[ACTIVITY_START:] = ACTIVITY.pack(position, n, time.monotonic()) + NO_PROGRESS

    def activity(self) -> Activity:
        """Return what was last begun, and how long ago."""
        position, n, since = ACTIVITY.unpack_from(self._memory, ACTIVITY_START)
        return Activity(position, n, time.monotonic() - since)

    def publish(self, counts: Counts, lowest: float, latest: float) -> None:
        """Report the counts of the run in progress, with its lowest f and its latest."""
        self._memory[PROGRESS_START:] = PROGRESS.pack(lowest, latest, *_published_counts(counts))

    def progress(self) -> RunProgress:
        """Return what the run in progress has last published."""
        _, f, iterations, values, gradients, *_ = PROGRESS.unpack_from(self._memory, PROGRESS_START)
        if iterations == UNKNOWN:
            return RunProgress()
        return RunProgress(iterations, values, gradients, None if math.isnan(f) else f)

    def with_progress(self, run: RunRecord, is_ours: bool) -> RunRecord:
        """Return a failed run with what was last published. Only our solvers count all."""
        lowest, _, *counts = PROGRESS.unpack_from(self._memory, PROGRESS_START)
        if UNKNOWN not in counts:
            run = run._replace(**dict(zip(PUBLISHED_COUNTS, counts, strict=True)))
            if not is_ours:
                run = run._replace(factorisations=None)
        if lowest < math.inf:
            run = run._replace(f=lowest)
        return run
