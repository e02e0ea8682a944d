"""The files that a child shares with its supervisor, which can read them even after a kill."""

import ctypes
import io
import os
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from an2c.model.runs import RunRecord
from an2c.workers.runner.lifetime import children_of, has_living_children
from an2c.workers.runner.status import ChildStatus
from an2c.workers.usercode.programs.processes import IDLE

LONGEST_OUTPUT = 4000  # characters that are kept with a run
LONGEST_CHARACTER = 4  # bytes
MOST_PRINTED = 2**20  # bytes that a run's output may reach before it is cut

LINE_BUFFERED = 1  # C's _IOLBF
C_BUFFER_SIZE = 4096  # bytes

GREETING = b"."
"""What a child sends first, to show that it has its files."""


class ChildFiles(NamedTuple):
    """The file descriptors with which a child is forked."""

    pipe: int
    """Brings it batches, and takes their outcomes back."""

    status: int
    journal: int
    output: int


class Journal:
    """The runs of the batch in progress, each written as it ends. It is read only after a kill."""

    def __init__(self, file: int) -> None:
        self.file = file

    def append(self, run: RunRecord) -> None:
        """Write down a finished run, if there is room. One that is missing is computed again."""
        pickled = pickle.dumps(run)
        try:
            written = os.write(self.file, pickled)
        except OSError:
            return
        if written < len(pickled):
            os.ftruncate(self.file, os.fstat(self.file).st_size - written)

    def read(self) -> list[RunRecord]:
        """Return the runs that were written whole."""
        written = io.BytesIO(os.pread(self.file, os.fstat(self.file).st_size, 0))
        runs = []
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                runs.append(pickle.load(written))
        return runs

    def clear(self) -> None:
        """Forget the runs, once their batch's outcome has arrived."""
        os.ftruncate(self.file, 0)


class Output:
    """The file that takes a child's stdout and stderr."""

    def __init__(self, file: int) -> None:
        self.file = file

    def clear(self) -> None:
        """Forget what has been printed. The child calls this before each run."""
        flush_streams()
        if os.lseek(self.file, 0, os.SEEK_END):
            os.ftruncate(self.file, 0)

    def tail(self, length: int = LONGEST_OUTPUT) -> str:
        """Return the last `length` bytes as text."""
        start = max(0, os.fstat(self.file).st_size - length)
        return os.pread(self.file, length, start).decode(errors="replace")

    def trim(self) -> None:
        """Keep only the end if the file has grown large, so that no run can fill the disk."""
        if os.fstat(self.file).st_size > MOST_PRINTED:
            end = self.tail(LONGEST_CHARACTER * LONGEST_OUTPUT)
            os.ftruncate(self.file, 0)
            with suppress(OSError):  # the disk may be full
                os.write(self.file, end.encode())


@dataclass(frozen=True)
class Reporter:
    """Tells a supervisor how a batch is going. With no files, as by default, it does nothing."""

    status: ChildStatus | None = None
    journal: Journal | None = None
    output: Output | None = None

    def begin_loading(self) -> None:
        """Report the start of a build or an import, which no run's time limit covers."""
        if self.status:
            self.status.begin_loading()

    def begin_run(self, position: int, n: int, m: int) -> None:
        """Report the start of the run of the configuration at this position in the batch."""
        if self.status:
            self.status.begin_run(position, n, m)

    def clear_output(self) -> None:
        """Forget what earlier runs have printed."""
        if self.output:
            self.output.clear()

    def printed(self) -> str | None:
        """Return the end of what the present run has printed, or None if there is nothing."""
        if self.output is None:
            return None
        flush_streams()
        return self.output.tail() or None

    def keep(self, run: RunRecord) -> None:
        """Write down a finished run, so that it survives a crash of a later one."""
        if self.journal:
            self.journal.append(run)

    def has_leftovers(self) -> bool:
        """Return whether a run has left a process running, so that this child must be replaced."""
        if self.status is None or not has_living_children():
            return False
        interpreters = IDLE.pids()  # which wait for the next run, and die with this child
        return not (interpreters and interpreters.issuperset(children_of(os.getpid())))


def flush_streams() -> None:
    """Flush this process's stdout and stderr, C's too, whatever a user's code has done to them."""
    for stream in (sys.stdout, sys.stderr):
        try:  # noqa: SIM105  (`suppress` would cost more than the flush, on every run)
            stream.flush()
        except Exception:
            pass
    _c_library().fflush(None)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def buffer_c_output_by_line() -> None:
    """Have C's `printf` write each line as it ends, as Python does in a child.

    So the lines of the two keep their order, and those before a crash are not lost.
    """
    libc = _c_library()
    stdout = ctypes.c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    libc.fflush(stdout)
    libc.setvbuf(stdout, None, LINE_BUFFERED, ctypes.c_size_t(C_BUFFER_SIZE))
