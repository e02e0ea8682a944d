"""Notices what a user's code takes from outside itself: files, programs and compiled libraries.

A digest cannot see those, so a run that takes any must not be reused.
"""

import inspect
import os
import sys
from functools import cache
from typing import Any

from an2c.problems.locations import cache_folder
from an2c.workers.usercode.ownership import adopted, is_library_file

SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/lib/", "/System/")
WRITING_FLAGS = os.O_WRONLY | os.O_TRUNC | os.O_EXCL

# Python's audit events.
PROGRAM_EVENTS = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn"}
WATCHED_EVENTS = {"open", "ctypes.dlopen", *PROGRAM_EVENTS}

OUR_FILE_READERS = (
    "an2c.problems.compiled",
    "an2c.problems.fortran",
    "an2c.problems.catalogue",
    "an2c.problems.locations",
    "an2c.problems.sets",
)
"""Our modules that open files and start programs when a user's code loads a CUTEst problem."""

_collections: list[dict[str, str]] = []
"""Those of the `with` blocks that are open. Only the innermost is added to."""


class OutsideInputs:
    """A context that collects a description of each thing that is taken within it, by path.

    A program that is started has the empty path.
    """

    def __enter__(self) -> dict[str, str]:
        _install_hook()
        _collections.append({})
        return _collections[-1]

    def __exit__(self, *_: object) -> None:
        _collections.pop()


@cache
def _install_hook() -> None:
    """Install the audit hook once, since it cannot be removed."""
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _collections or event not in WATCHED_EVENTS or _is_a_library_at_work():
        return
    inputs = _collections[-1]
    if event in PROGRAM_EVENTS:
        inputs.setdefault("", "it starts another program")
    elif isinstance(arguments[0], str | bytes | os.PathLike):
        path = os.path.abspath(os.fsdecode(arguments[0]))
        only_writes = event == "open" and arguments[2] & WRITING_FLAGS
        if not only_writes and _is_users_data(path) and os.path.isfile(path):
            inputs.setdefault(path, f"it reads {os.path.basename(path)} as it runs")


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
    return is_library_file(path) and name.partition(".")[0] not in adopted


def _is_users_data(path: str) -> bool:
    """Return whether a file is a plugin's, or else belongs to no library, system folder or us."""
    if not adopted.isdisjoint(path.split(os.sep)):
        return True
    our_package = os.path.dirname(sys.modules["an2c"].__file__ or "") + os.sep
    is_ours = path.startswith((str(cache_folder()), our_package))
    return not (is_ours or path.startswith(SYSTEM_FOLDERS) or is_library_file(path))
