"""Finds the compiled libraries of a user's own that an executable or a compiled module loads."""

import ctypes
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from functools import lru_cache

from an2c.workers.usercode.checksums import FileStamp, stamp
from an2c.workers.usercode.ownership import is_library_file, is_shared_library

SYSTEM_LIBRARIES = ("/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/", f"{sys.prefix}/lib/")

CAN_LIST_LIBRARIES = sys.platform == "linux" and shutil.which("ldd") is not None
UNLISTED_LIBRARIES = "this system has no ldd to list the libraries that it loads"

ELF_MARK = b"\x7fELF"
LDD_SECONDS = 30
LISTED = re.compile(r"^\t(?:.* => )?(.+) \(0x\w+\)$", re.MULTILINE)
LONGEST_PATH = 1024  # bytes
SUFFIX = re.compile(rb"\.(?:so(?:\.\d+)*|dylib)(?![\w.])")
PATH_BEFORE = re.compile(rb"[\w./+-]*")
BARE_NAME = re.compile(rb'"([\w./+-]*lib[\w+-]+)"')


class _SymbolInfo(ctypes.Structure):
    """The C library's `Dl_info`."""

    _fields_ = (
        ("file", ctypes.c_char_p),
        ("base", ctypes.c_void_p),
        ("symbol", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


def is_own_library(path: str) -> bool:
    """Return whether a library came neither with the system nor with an installed package."""
    return not (path.startswith(SYSTEM_LIBRARIES) or is_library_file(path))


def linked_libraries(path: str) -> list[str]:
    """Return the user's own libraries that a file is linked to, directly or through others."""
    if not CAN_LIST_LIBRARIES:
        return []
    search_path = os.environ.get("LD_LIBRARY_PATH")
    libraries = _linked(path, stamp(path), search_path)
    # A library that is rebuilt may be linked to others than before.
    further = [each for one in libraries for each in _linked(one, stamp(one), search_path)]
    return list(filter(os.path.isfile, dict.fromkeys([*libraries, *further])))


@lru_cache(maxsize=1024)
def _linked(path: str, at: FileStamp | None, search_path: str | None) -> Sequence[str]:
    try:
        with open(path, "rb") as file:
            if file.read(len(ELF_MARK)) != ELF_MARK:
                return ()
    except OSError:
        return ()
    listed = subprocess.run(["ldd", path], capture_output=True, timeout=LDD_SECONDS).stdout
    found = [
        os.path.abspath(each) for each in LISTED.findall(os.fsdecode(listed)) if os.sep in each
    ]
    return [library for library in found if is_own_library(library)]


def libraries_named_in(contents: bytes, folders: Sequence[str]) -> list[str]:
    """Return the user's own libraries whose names a file holds, as one that opens them would."""
    names = [name + b".so" for name in BARE_NAME.findall(contents)]
    for suffix in SUFFIX.finditer(contents):
        backwards = contents[max(0, suffix.start() - LONGEST_PATH) : suffix.start()][::-1]
        stem = PATH_BEFORE.match(backwards)
        names.append((stem[0][::-1] if stem else b"") + suffix[0])
    paths = [os.path.join(folder, os.fsdecode(name)) for name in names for folder in folders]
    found = dict.fromkeys(os.path.normpath(path) for path in paths if os.path.isfile(path))
    return list(filter(is_own_library, found))


def mapped_libraries(pid: int) -> Iterable[str]:
    """Return the libraries that a process has loaded, as far as the system tells."""
    try:
        with open(f"/proc/{pid}/maps", errors="surrogateescape") as maps:
            paths = {line[line.find("/") : -1] for line in maps if "/" in line}
    except OSError:
        return ()
    return sorted(filter(is_shared_library, (path.removesuffix(" (deleted)") for path in paths)))


def library_behind(value: object) -> str | None:
    """Return the file of a library that `ctypes` has opened, given it or one of its functions."""
    if isinstance(value, ctypes.CDLL) and value._name:
        name = os.fspath(value._name)
        if os.sep in name:
            return os.path.abspath(name)
        loaded = mapped_libraries(os.getpid())
        return next((path for path in loaded if os.path.basename(path).startswith(name)), None)
    if isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        info = _SymbolInfo()
        if ctypes.CDLL(None).dladdr(ctypes.cast(value, ctypes.c_void_p), ctypes.byref(info)):
            return os.path.abspath(os.fsdecode(info.file))
    return None
