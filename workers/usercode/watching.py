"""Notices what a user's code takes from outside itself: files, programs and compiled libraries.

A digest cannot see those, so a run that takes any must not be reused.
"""

import inspect
import os
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any
from urllib.parse import unquote, urlsplit

from an2c.problems.locations import cache_folder
from an2c.workers.usercode.compiled_readers import READ_EVENT, announce_reads
from an2c.workers.usercode.libraries import SYSTEM_LIBRARIES
from an2c.workers.usercode.ownership import adopted, is_library_file, is_shared_library

SYSTEM_FILES = (
    "/proc/",
    "/sys/",
    "/System/",
    "/etc/localtime",
    "/etc/os-release",
    "/usr/lib/os-release",
    "/usr/share/fonts/",
    "/usr/share/locale/",
    "/usr/share/zoneinfo/",
)
"""The starts of the paths that describe the machine, and that libraries read of themselves."""

CACHED_CODE = (".pyc", ".nbi", ".nbc")  # Python's and Numba's
WRITING_FLAGS = os.O_WRONLY | os.O_TRUNC | os.O_EXCL

UNVERSIONED_EVENT = "an2c.unversioned"
"""An audit event of our own, whose argument says what a run has used that its version misses."""

# Python's audit events.
PROGRAM_EVENTS = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn"}
WATCHED_EVENTS = {"open", "ctypes.dlopen", "sqlite3.connect", READ_EVENT, UNVERSIONED_EVENT}
WATCHED_EVENTS |= PROGRAM_EVENTS

OUR_FILE_READERS = (
    "an2c.problems.compiled",
    "an2c.problems.fortran",
    "an2c.problems.catalogue",
    "an2c.problems.locations",
    "an2c.problems.sets",
    "an2c.workers.usercode.checksums",
    "an2c.workers.usercode.programs.processes",
    "an2c.workers.usercode.programs.snapshots",
)
"""Our modules that open files and start programs while a user's code is watched."""

_watchers: list["OutsideInputs"] = []
"""Those of the `with` blocks that are open. Only the innermost is told of anything."""


class OutsideInputs:
    """A context that collects a description of each thing that is taken within it, by path.

    A program that is started has the empty path. The `declared` files and folders are left out.
    """

    def __init__(self, declared: Sequence[str] = ()) -> None:
        self._declared = declared
        self._inputs: dict[str, str] = {}

    def __enter__(self) -> dict[str, str]:
        _install_hook()
        _watchers.append(self)
        return self._inputs

    def __exit__(self, *_: object) -> None:
        _watchers.pop()

    def note(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Take note of one of the watched events."""
        if event in PROGRAM_EVENTS:
            self._inputs.setdefault("", "it starts another program")
            return
        if event == UNVERSIONED_EVENT:
            self._inputs.setdefault("", arguments[0])
            return
        path = _path_read(event, arguments)
        if path and _is_users_data(path) and not self._is_declared(path):
            name = os.path.basename(path)
            self._inputs.setdefault(path, f"it reads {name} as it runs")

    def _is_declared(self, path: str) -> bool:
        return any(
            (spelt(path) + os.sep).startswith(os.path.join(spelt(declared), ""))
            for declared in self._declared
            for spelt in (os.path.abspath, os.path.realpath)
        )


@cache
def _install_hook() -> None:
    """Install the audit hook once, since it cannot be removed."""
    announce_reads()
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if _watchers and event in WATCHED_EVENTS and not _is_a_library_at_work():
        _watchers[-1].note(event, arguments)


def _path_read(event: str, arguments: tuple[Any, ...]) -> str | None:
    """Return the path of the data that an event reads, if it reads any."""
    if not isinstance(arguments[0], str | bytes | os.PathLike):
        return None
    name = os.fsdecode(arguments[0])
    if event == "sqlite3.connect" and name.startswith("file:"):
        name = unquote(urlsplit(name).path)
    path = os.path.abspath(name)
    if event == READ_EVENT:  # which may be of a folder of files
        return path if os.path.exists(path) else None
    if event != "open":
        return path if os.path.isfile(path) else None
    flags = arguments[2]
    if flags & WRITING_FLAGS:
        return None
    # A file that is looked for in vain may be there next time.
    is_missed = not (flags & os.O_CREAT or os.path.exists(path))
    return path if is_missed or os.path.isfile(path) else None


def _is_a_library_at_work() -> bool:
    """Return whether the event comes from a library's import or from an2c, and not from a user."""
    frame = inspect.currentframe()
    while frame:
        module = frame.f_globals.get("__name__") or ""
        if module == "linecache" or module.startswith(OUR_FILE_READERS):
            return True
        if frame.f_code.co_name == "<module>":  # the innermost import that is under way
            return _is_library_module(module, frame.f_code.co_filename)
        frame = frame.f_back
    return False


def _is_library_module(name: str, path: str) -> bool:
    if name == "__main__" or name.startswith("an2c."):
        return False
    if name not in sys.modules:  # a library's script that is executed, and is no import
        return False
    return is_library_file(path) and name.partition(".")[0] not in adopted


def _is_users_data(path: str) -> bool:
    """Return whether a file is a plugin's, or else belongs to no library, to no system or to us."""
    if path.endswith(CACHED_CODE):
        return False
    if not adopted.isdisjoint(path.split(os.sep)):
        return True
    our_package = os.path.dirname(sys.modules["an2c"].__file__ or "")
    if path.startswith((f"{cache_folder()}{os.sep}", our_package + os.sep, *SYSTEM_FILES)):
        return False
    is_systems_library = is_shared_library(path) and path.startswith(SYSTEM_LIBRARIES)
    return not (is_systems_library or is_library_file(path))
