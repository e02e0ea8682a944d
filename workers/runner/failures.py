"""Says why a run returned no result: a cause, a traceback, and the end of its output."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from traceback import TracebackException
from typing import Self

from an2c.model.runs import Status
from an2c.workers.runner.channels import LONGEST_OUTPUT, Output, flush_streams
from an2c.workers.usercode.ownership import adopted, is_library_file
from an2c.workers.usercode.programs.errors import ProgramError
from an2c.workers.versions import ROOT

LONGEST_TRACEBACK = 8000  # characters

# What faulthandler prints as a process dies.
DUMP_START = "Fatal Python error"
DUMP_END = "\nExtension modules"
DUMPED_FRAME = re.compile(r'File "(.+?)", line (\d+)')


@dataclass(frozen=True)
class Failure:
    """What a run that returned no result leaves for its owner."""

    status: Status
    message: str

    cause: str
    """The same for runs that fail alike, though their messages may hold sizes or values."""

    traceback: str

    output: str
    """The end of what it printed."""

    @classmethod
    def of_exception(cls, status: Status, error: BaseException, output: Output | None) -> Self:
        """Describe an exception in this process. Its traceback starts at any frame of a user's."""
        if isinstance(error, ProgramError):
            printed = output.tail() if output else ""
            error = error.explained_by(printed)
            return cls(
                status, str(error), error.cause, error.traceback[:LONGEST_TRACEBACK], printed
            )
        report = TracebackException.from_exception(error)
        users_frames = [k for k, frame in enumerate(report.stack) if _is_users(frame.filename)]
        if users_frames:
            del report.stack[: users_frames[0]]
        places = [(frame.filename, str(frame.lineno)) for frame in reversed(report.stack)]
        flush_streams()
        return cls(
            status=Status.MEMORY_LIMIT if isinstance(error, MemoryError) else status,
            message=f"{type(error).__name__}: {error}",
            cause=_cause(type(error).__name__, places),
            traceback="".join(report.format())[-LONGEST_TRACEBACK:],
            output=output.tail() if output else "",
        )

    @classmethod
    def of_lost_process(cls, status: Status, message: str, output: Output) -> Self:
        """Describe the end of a child that died or was killed, from what it printed last."""
        end = output.tail(LONGEST_OUTPUT + LONGEST_TRACEBACK)
        printed, heading, dump = end.partition(DUMP_START)
        stack = dump.partition(DUMP_END)[0]
        return cls(
            status=status,
            message=message,
            cause=_cause(message, DUMPED_FRAME.findall(stack)),
            traceback=heading + stack,
            output=printed[-LONGEST_OUTPUT:],
        )


def _cause(what: str, innermost_first: Iterable[tuple[str, str]]) -> str:
    """Return `what` with the innermost place in a user's code, given each frame's file and line."""
    for path, line in innermost_first:
        if _is_users(path):
            return f"{what} at {os.path.basename(path)}:{line}"
    return what


def _is_users(path: str) -> bool:
    """Return whether a source file is a user's or a plugin's."""
    if path.startswith((f"{ROOT}{os.sep}", "<frozen")):
        return False
    is_plugins = not adopted.isdisjoint(path.removesuffix(".py").split(os.sep))
    return is_plugins or not is_library_file(path)
