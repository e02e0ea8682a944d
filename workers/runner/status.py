"""Shared memory in which a child reports its current run and counts to its supervisor."""

import math
import mmap
import os
import struct
import time
from operator import attrgetter
from typing import NamedTuple, Self

from an2c.model.runs import CONSTRAINT_COUNTERS, RunRecord
from an2c.solver.core.result import Counts

LOADING = -1  # in place of a configuration's position

# The memory has four parts, one after another.
PROCESS = struct.Struct("qqq")  # the process's id, whether it has ended, and its exit code
ACTIVITY = struct.Struct("qqqd")  # which configuration, n, m, and since when
EXCUSED = struct.Struct("dq")  # the seconds of judging, and whether the judge is fitting
PROGRESS = struct.Struct("3d8q")  # the lowest f, the latest f, its violation, and the counts below
ACTIVITY_START = PROCESS.size
EXCUSED_START = ACTIVITY_START + ACTIVITY.size
PROGRESS_START = EXCUSED_START + EXCUSED.size
SIZE = PROGRESS_START + PROGRESS.size

PUBLISHED_COUNTS = (
    "iterations",
    "function_evaluations",
    "gradient_evaluations",
    "hessian_evaluations",
    "products",
    "factorisations",
    *CONSTRAINT_COUNTERS,
)
UNKNOWN = -1  # in place of a count
NO_PROGRESS = PROGRESS.pack(math.inf, math.nan, math.nan, *(UNKNOWN for _ in PUBLISHED_COUNTS))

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
    m: int

    seconds: float
    """How long it has been at it."""

    judging_seconds: float
    """How much of that went on judging a constrained run, and so is not the solver's."""

    is_fitting: bool
    """Whether the judge is fitting multipliers, for a time that is not yet among those seconds."""

    @property
    def solvers_seconds(self) -> float:
        """The time of the run, as far as it is known."""
        return self.seconds - self.judging_seconds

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

    violation: float | None = None
    """Where that value was taken, if the problem has general constraints."""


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

    def begin_run(self, position: int, n: int, m: int = 0) -> None:
        """Report the start of a run, and forget the progress of the one before."""
        activity = ACTIVITY.pack(position, n, m, time.monotonic())
        self._memory[ACTIVITY_START:] = activity + EXCUSED.pack(0.0, False) + NO_PROGRESS

    def excuse(self, seconds: float, is_fitting: bool) -> None:
        """Report how much of the run's time has gone on judging it, and whether that goes on."""
        self._memory[EXCUSED_START:PROGRESS_START] = EXCUSED.pack(seconds, is_fitting)

    def activity(self) -> Activity:
        """Return what was last begun, and how long ago."""
        now = time.monotonic()  # first, so that a fit that begins meanwhile is not charged
        memory = self._memory[:]
        position, n, m, since = ACTIVITY.unpack_from(memory, ACTIVITY_START)
        judging, is_fitting = EXCUSED.unpack_from(memory, EXCUSED_START)
        return Activity(position, n, m, max(now - since, 0.0), judging, bool(is_fitting))

    def publish(
        self, counts: Counts, lowest: float, latest: float, violation: float = math.nan
    ) -> None:
        """Report the counts of the run in progress, with its lowest f and its latest point."""
        progress = PROGRESS.pack(lowest, latest, violation, *_published_counts(counts))
        self._memory[PROGRESS_START:] = progress

    def progress(self) -> RunProgress:
        """Return what the run in progress has last published."""
        _, f, violation, *counts = PROGRESS.unpack_from(self._memory, PROGRESS_START)
        iterations, values, gradients, *_ = counts
        if iterations == UNKNOWN:
            return RunProgress()
        return RunProgress(iterations, values, gradients, _known(f), _known(violation))

    def with_progress(self, run: RunRecord, is_ours: bool) -> RunRecord:
        """Return a failed run with what was last published. Only our solvers count all."""
        lowest, _, _, *counts = PROGRESS.unpack_from(self._memory, PROGRESS_START)
        if UNKNOWN not in counts:
            run = run._replace(**dict(zip(PUBLISHED_COUNTS, counts, strict=True)))
            if not is_ours:
                run = run._replace(factorisations=None)
            if not run.m:
                run = run._replace(constraint_evaluations=None, jacobian_evaluations=None)
        if lowest < math.inf:
            run = run._replace(f=lowest)
        return run


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
