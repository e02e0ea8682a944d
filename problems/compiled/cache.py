"""Keeps built problems on disk: one checksummed file for each, replaced atomically.

A file is a line of JSON that lists the arrays, then each array's bytes, and then a CRC-32. It is
not an `.npz`, since opening forty members of one would take longer than several typical runs.
"""

import hashlib
import json
import logging
import os
import platform
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeAlias

import llvmlite
import numpy as np
from numpy.typing import NDArray

from an2c.native import compiling
from an2c.problems.base import ALWAYS_DENSE
from an2c.problems.locations import cache_folder
from an2c.problems.locking import locked_if_possible

log = logging.getLogger(__name__)

Arrays: TypeAlias = dict[str, NDArray[np.generic]]

ALIGNMENT = 16  # each array starts at a multiple of this many bytes, and so is used in place
CHECKSUM_BYTES = 4
DIGEST_LENGTH = 24  # characters, in a file's name


def cached(name: str, key: str, build: Callable[[], Arrays]) -> Arrays:
    """Return the arrays for `key`, which one process builds while any others wait for it.

    `name` only starts the file's name, for people who look in the folder.
    """
    digest = hashlib.sha256((_format_version() + key).encode()).hexdigest()[:DIGEST_LENGTH]
    path = cache_folder() / "compiled" / f"{name}-{digest}.bin"
    arrays = _read(path)
    if arrays is not None:
        return arrays
    # A cache that is full, read-only or without locks costs time, and nothing else.
    with locked_if_possible(path.with_suffix(".lock")):
        arrays = _read(path)  # another process may have built it while this one waited
        if arrays is None:
            arrays = build()
            _write(path, arrays)
    return arrays


@cache
def _format_version() -> str:
    """Return a digest of all that can shape a cache file, so that a stale one is never read."""
    setting = f"{llvmlite.__version__} {sys.platform} {platform.machine()} {ALWAYS_DENSE}"
    digest = hashlib.sha256(setting.encode())
    for package in (Path(__file__).parent, Path(compiling.__file__).parent):
        for path in sorted(package.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _padding(size: int) -> int:
    """Return how many bytes must follow so many, for the next array to be aligned."""
    return -size % ALIGNMENT


def _packed(file_name: str, arrays: Arrays) -> Iterator[bytes | memoryview]:
    """Yield the pieces of a file, but for its checksum."""
    contents = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    header = json.dumps([file_name, contents]).encode() + b"\n"
    yield header
    yield bytes(_padding(len(header)))
    for array in arrays.values():
        yield array.ravel().data
        yield bytes(_padding(array.nbytes))


def _unpacked(file_name: str, data: bytearray) -> Arrays:
    """Return views of the arrays in a file's bytes, or raise `ValueError` if it is damaged."""
    body = memoryview(data)[:-CHECKSUM_BYTES]
    if not body or zlib.crc32(body) != int.from_bytes(data[-CHECKSUM_BYTES:]):
        raise ValueError("the checksum is wrong")
    end = data.index(b"\n") + 1
    stored_name, contents = json.loads(data[:end])
    if stored_name != file_name:
        raise ValueError("it was written under another name")
    arrays: Arrays = {}
    for name, (dtype, shape) in contents.items():
        start = end + _padding(end)
        arrays[name] = np.ndarray(shape, dtype, data, start)
        end = start + arrays[name].nbytes
    return arrays


def _read(path: Path) -> Arrays | None:
    """Return the arrays in a file, or None if it is missing or damaged."""
    try:
        with path.open("rb") as file:
            data = bytearray(os.fstat(file.fileno()).st_size)
            file.readinto(data)
    except OSError:
        return None
    try:
        return _unpacked(path.name, data)
    except (ValueError, TypeError):
        log.warning("the cache file %s is damaged and will be rebuilt", path.name)
        return None


def _write(path: Path, arrays: Arrays) -> None:
    """Store the arrays if that can be done, so that no reader sees a part of the file."""
    draft = path.with_suffix(f".{os.urandom(6).hex()}.part")
    try:
        with draft.open("wb") as file:
            checksum = 0
            for piece in _packed(path.name, arrays):
                file.write(piece)
                checksum = zlib.crc32(piece, checksum)
            file.write(checksum.to_bytes(CHECKSUM_BYTES))
        draft.replace(path)
    except OSError as error:
        log.warning("%s cannot be cached: %s", path.name, error)
        with suppress(OSError):
            draft.unlink()
