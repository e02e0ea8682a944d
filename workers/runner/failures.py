"""What a crashed run leaves for its owner: a traceback, a cause, and the end of its output."""

import os
import re
import sys
import traceback

from an2c.workers.usercode.ownership import adopted, is_library_file
from an2c.workers.versions import ROOT

LONGEST_OUTPUT, LONGEST_TRACEBACK = 4000, 8000  # characters
FATAL = "Fatal Python error"  # opens the traceback that faulthandler prints
FRAME = re.compile(r'File "(.+?)", line (\d+)')


def _is_users(path: str) -> bool:
    is_adopted = not adopted.isdisjoint(path.removesuffix(".py").split(os.sep))
    return not path.startswith((f"{ROOT}{os.sep}", "<frozen")) and (
        is_adopted or not is_library_file(path)
    )


def _cause(what: str, innermost_first: list[tuple[str, object]]) -> str:
    """The same for runs that fail alike, though their messages may hold sizes or values."""
    for path, line in innermost_first:
        if _is_users(path):
            return f"{what} at {os.path.basename(path)}:{line}"
    return what


def explained(error: BaseException) -> dict[str, str]:
    """The traceback starts at the user's first frame, if there is one."""
    report = traceback.TracebackException.from_exception(error)
    first = next((k for k, frame in enumerate(report.stack) if _is_users(frame.filename)), 0)
    del report.stack[:first]
    places: list[tuple[str, object]] = [
        (frame.filename, frame.lineno) for frame in reversed(report.stack)
    ]
    cause = _cause(type(error).__name__, places)
    return {"cause": cause, "traceback": "".join(report.format())[-LONGEST_TRACEBACK:]}


def last_words(file: int, death: str) -> dict[str, str]:
    """The same, from the output of a process that died."""
    printed, fatal, stack = tail(file, LONGEST_OUTPUT + LONGEST_TRACEBACK).partition(FATAL)
    stack = stack.partition("\nExtension modules")[0]
    cause = _cause(death, FRAME.findall(stack))
    return {"cause": cause, "traceback": fatal + stack, "output": printed[-LONGEST_OUTPUT:]}


def tail(file: int, length: int = LONGEST_OUTPUT) -> str:
    start = max(0, os.fstat(file).st_size - length)
    return os.pread(file, length, start).decode(errors="replace")


class Output:
    """The file that takes a child's stdout and stderr; without one, nothing is kept."""

    def __init__(self, file: int | None = None) -> None:
        self.file = file

    def _flush(self) -> None:
        for stream in (sys.stdout, sys.stderr):
            try:  # noqa: SIM105  (`suppress` would cost more than the flush, on every run)
                stream.flush()
            except Exception:
                pass

    def clear(self) -> None:
        if self.file is not None:
            self._flush()
            if os.lseek(self.file, 0, os.SEEK_END):
                os.ftruncate(self.file, 0)

    def end(self) -> str:
        self._flush()
        return "" if self.file is None else tail(self.file)
