"""Digests of what files and folders hold, which are worked out again only after a change."""

import hashlib
import os
import time
from functools import lru_cache
from typing import NamedTuple

SETTLED_AFTER = 2 * 10**9  # nanoseconds, which is the step of the coarsest file systems' clocks
MOST_REMEMBERED = 2**16  # files

WRITE_AHEAD_LOG = "-wal"
"""The suffix of the file in which SQLite keeps a database's latest changes."""


class FileStamp(NamedTuple):
    """What the file system tells of a file or folder, and changes when that is edited."""

    modified: int
    changed: int
    size: int
    inode: int


def stamp(path: str) -> FileStamp | None:
    """Return the stamp of a file or folder, or None if there is none."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    return FileStamp(found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino)


def checksum(path: str) -> str | None:
    """Return a digest of a file's bytes or of a folder's files, or None if they cannot be read."""
    try:
        return _of_folder(path) if os.path.isdir(path) else _of_file(path)
    except OSError:
        return None


def _of_folder(folder: str) -> str:
    files = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if name != "__pycache__"]
        files += [os.path.join(parent, name) for name in names]
    listing = [(os.path.relpath(path, folder), _of_bytes(path)) for path in sorted(files)]
    return hashlib.sha256(ascii(listing).encode()).hexdigest()


def _of_file(path: str) -> str:
    log = stamp(path + WRITE_AHEAD_LOG)
    if log and log.size:
        return _of_bytes(path) + _of_bytes(path + WRITE_AHEAD_LOG)
    return _of_bytes(path)


def _of_bytes(path: str) -> str:
    found = stamp(path)
    if found is None or not os.path.isfile(path):  # a pipe or a device might never end
        raise FileNotFoundError(path)
    if time.time_ns() - found.changed < SETTLED_AFTER:  # another edit could leave the same stamp
        return _read(path)
    return _remembered(path, found)


@lru_cache(maxsize=MOST_REMEMBERED)
def _remembered(path: str, at: FileStamp) -> str:
    return _read(path)


def _read(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
