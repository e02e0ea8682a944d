"""Notices what a user's code takes from outside itself: files, programs and compiled libraries."""

import os
import sys
from functools import cache
from typing import Any

from an2c.problems.locations import cache_folder
from an2c.workers.usercode.ownership import adopted, is_library_file

SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/lib/", "/System/")
PROGRAMS = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn"}
EVENTS = {"open", "ctypes.dlopen", *PROGRAMS}

_open_lists: list[dict[str, str]] = []


def _is_a_librarys_own_business() -> bool:
    """Whether a library is being imported, or an2c itself is at work, and not the user's code."""
    frame: Any = sys._getframe(2)
    while frame:
        name, path = frame.f_globals.get("__name__") or "", frame.f_code.co_filename
        if name == "linecache" or name.startswith(
            (
                "an2c.problems.compiled",
                "an2c.problems.fortran",
                "an2c.problems.catalogue",
                "an2c.problems.locations",
                "an2c.problems.sets",
            )
        ):
            return True
        is_library = is_library_file(path) and name.partition(".")[0] not in adopted
        if frame.f_code.co_name == "<module>":
            return is_library and name != "__main__" and not name.startswith("an2c.")
        frame = frame.f_back
    return False


def _is_data(path: str) -> bool:
    if not adopted.isdisjoint(path.split(os.sep)):
        return True
    is_ours = path.startswith((str(cache_folder()), *_our_folders()))
    return not (is_ours or path.startswith(SYSTEM) or is_library_file(path))


@cache
def _our_folders() -> tuple[str, ...]:
    return (os.path.dirname(sys.modules["an2c"].__file__ or "") + os.sep,)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _open_lists or event not in EVENTS or _is_a_librarys_own_business():
        return
    if event in PROGRAMS:
        _open_lists[-1].setdefault("", "it starts another program")
    elif isinstance(arguments[0], str | bytes | os.PathLike):
        path = os.path.abspath(os.fsdecode(arguments[0]))
        only_writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
        if not only_writes and _is_data(path) and os.path.isfile(path):
            _open_lists[-1].setdefault(path, f"it reads {os.path.basename(path)} as it runs")


_listen = cache(lambda: sys.addaudithook(_hear))


class Watching:
    """Collects, by path, a description of each thing that is taken meanwhile."""

    def __enter__(self) -> dict[str, str]:
        _listen()
        _open_lists.append({})
        return _open_lists[-1]

    def __exit__(self, *_: object) -> None:
        _open_lists.pop()
