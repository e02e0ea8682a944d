"""The files that make up a program at one moment, which give its version and travel with it."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

from an2c.workers.usercode.checksums import checksum, stamp
from an2c.workers.usercode.dependencies import READS_FILES
from an2c.workers.usercode.libraries import (
    CAN_LIST_LIBRARIES,
    UNLISTED_LIBRARIES,
    is_own_library,
    libraries_named_in,
    linked_libraries,
)
from an2c.workers.usercode.ownership import is_shared_library
from an2c.workers.usercode.programs.errors import BadProgram
from an2c.workers.usercode.programs.interpreters import Interpreter
from an2c.workers.usercode.programs.julia_source import read_julia
from an2c.workers.usercode.programs.matlab_source import read_matlab
from an2c.workers.usercode.programs.source_facts import SourceFacts

LARGEST_SENT = 16 * 2**20  # bytes of one file; every batch carries them
KEY_LENGTH = 24  # hexadecimal digits
SCRIPT_MARK = b"#!"


class PackedFile(NamedTuple):
    """One of a program's files."""

    path: str
    checksum: str

    contents: bytes | None
    """None if it is too large to travel, so that a worker needs a copy at the same path."""

    @classmethod
    def read(cls, path: str) -> Self:
        """Read the file as it is at this moment."""
        if os.path.getsize(path) > LARGEST_SENT and (large := checksum(path)):
            return cls(path, large, None)
        contents = Path(path).read_bytes()
        return cls(path, hashlib.sha256(contents).hexdigest(), contents)


@dataclass(frozen=True)
class ProgramFiles:
    """A program's own file, its helpers and the user's libraries that it loads."""

    interpreter: Interpreter
    facts: SourceFacts

    packed: Sequence[PackedFile]
    """The program's own file first."""

    @classmethod
    def gather(cls, entry: str, interpreter: Interpreter) -> Self:
        """Find and read all that belongs to the program in this file, or raise `BadProgram`."""
        read = {"matlab": read_matlab, "julia": read_julia, "executable": _read_executable}
        try:
            facts = read[interpreter.language](entry)
            libraries = [library for path in facts.paths for library in linked_libraries(path)]
            paths = dict.fromkeys([entry, *facts.paths, *libraries])
            return cls(interpreter, facts, [PackedFile.read(path) for path in paths])
        except OSError as error:
            raise BadProgram(
                f"{error.filename or entry} cannot be read: {error.strerror}"
            ) from None

    @property
    def entry(self) -> str:
        """The path of the program's own file."""
        return self.packed[0].path

    @property
    def folders(self) -> Sequence[str]:
        """Where its helpers are looked for, its own folder first."""
        return self.facts.folders

    @property
    def why_not_reusable(self) -> str | None:
        """Why its version may miss a change."""
        return self.facts.why_not_reusable

    @cached_property
    def digest(self) -> str:
        """A text that changes with the names and contents of the files, wherever they lie."""
        names = [(os.path.basename(file.path), file.checksum) for file in self.packed]
        return hashlib.sha256(ascii(names).encode()).hexdigest()

    @cached_property
    def key(self) -> str:
        """A text that changes with their places too."""
        places = [self.digest, self.folders, *(file.path for file in self.packed)]
        return hashlib.sha256(ascii(places).encode()).hexdigest()[:KEY_LENGTH]

    @property
    def state(self) -> str:
        """A text that also changes when another interpreter comes to run it on this machine."""
        path = shutil.which(self.interpreter.command) if self.interpreter.command else None
        return ascii((self.key, path, path and stamp(path)))

    @property
    def may_load_libraries(self) -> bool:
        """Whether the libraries that it has loaded in a run must be compared with these files."""
        contents = self.packed[0].contents or b""
        if self.interpreter.language == "executable":
            return not contents.startswith(SCRIPT_MARK)
        return any(is_shared_library(file.path) for file in self.packed)

    def strangers_among(self, loaded: Iterable[str]) -> list[str]:
        """Return those of the user's libraries in a run that are not as these files have them.

        An interpreter loads many of its own, so there only the namesakes of these files count.
        """
        names = {os.path.basename(file.path) for file in self.packed}
        checksums = {file.checksum for file in self.packed}
        is_executable = self.interpreter.language == "executable"
        return [
            path
            for path in loaded
            if is_own_library(path)
            and (is_executable or os.path.basename(path) in names)
            and checksum(path) not in checksums
        ]


def _read_executable(path: str) -> SourceFacts:
    folder = os.path.dirname(path)
    contents = Path(path).read_bytes()
    if contents.startswith(SCRIPT_MARK):  # nothing tells what a script runs
        return SourceFacts([path], [folder], why_not_reusable=READS_FILES)
    loaded = libraries_named_in(contents, [folder, os.getcwd()])
    reason = None if CAN_LIST_LIBRARIES else UNLISTED_LIBRARIES
    return SourceFacts([path, *loaded], [folder], why_not_reusable=reason)
