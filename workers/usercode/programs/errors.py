"""The errors of programs, with the file and line in their own language."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from an2c.solver.parameters import ParameterError

PRINTED_ERRORS = (
    # gfortran's checks, the C library's `assert`, and the backtrace of a crash in Fortran.
    re.compile(r"At line (?P<line>\d+) of file (?P<file>\S+).*\n(?P<message>Fortran runtime .*)"),
    re.compile(r"(?P<file>\S+):(?P<line>\d+): .*: (?P<message>Assertion .* failed)"),
    re.compile(r"^\s+at (?P<file>\S+\.[fF]\d*):(?P<line>\d+)$(?P<message>)", re.MULTILINE),
)


class BadProgram(ParameterError):
    """A program cannot be used, as is found before any run."""

    def __init__(self, message: str) -> None:
        super().__init__("variant", message)


class Frame(NamedTuple):
    """A call that was in progress when a program failed."""

    file: str
    line: int
    function: str = ""

    is_users: bool = True
    """False for a file of the language's own library."""


class ProgramError(RuntimeError):
    """A program has raised an error, crashed or broken the protocol."""

    def __init__(self, reason: str, frames: Sequence[Frame] = ()) -> None:
        super().__init__(reason)
        self.reason = reason
        self.frames = frames
        """The innermost first."""

    def __str__(self) -> str:
        return f"{self.place}: {self.reason}" if self.place else self.reason

    @property
    def place(self) -> str:
        """The innermost file and line of the user's, such as `tr.m:12`, if any is known."""
        for frame in self.frames:
            if frame.is_users:
                return f"{os.path.basename(frame.file)}:{frame.line}"
        return ""

    @property
    def cause(self) -> str:
        """A text that is the same for runs that fail alike."""
        return f"an error at {self.place}" if self.place else self.reason.partition("\n")[0]

    @property
    def traceback(self) -> str:
        """The reason, and under it the calls that led to it."""
        lines = [self.reason]
        for frame in self.frames:
            function = f"in {frame.function} " if frame.function else ""
            lines.append(f"  {function}at {frame.file}:{frame.line}")
        return "\n".join(lines)

    def explained_by(self, output: str) -> "ProgramError":
        """Return this error with the place that compiled code printed as it died, if it did."""
        if self.frames:
            return self
        for pattern in PRINTED_ERRORS:
            if found := pattern.search(output):
                frame = Frame(found["file"], int(found["line"]))
                return ProgramError(found["message"] or self.reason, [frame])
        return self
