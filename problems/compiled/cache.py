"""Built problems on disk: one checksummed file each, replaced atomically.

Not `.npz`: opening its forty members would take longer than several typical runs.
"""

import hashlib
import json
import logging
import os
import platform
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from filelock import FileLock

from an2c.native import tracing
from an2c.problems.base import ALWAYS_DENSE
from an2c.problems.locations import cache_folder

log = logging.getLogger(__name__)

READERS = ("copying", "evaluator", "programs", "squares")
ALIGNMENT = 16


@cache
def _format_version() -> str:
    """Changes with any code that shapes a cache file, so a stale file is never read."""
    digest = hashlib.sha256(
        f"{llvmlite.__version__} {sys.platform} {platform.machine()} {ALWAYS_DENSE}".encode()
    )
    here = Path(__file__).parent
    builders = set(here.glob("*.py")) - {here / f"{name}.py" for name in READERS}
    for path in [*sorted(builders), Path(tracing.__file__)]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _packed(key: str, arrays: dict[str, Any]) -> Iterator[Any]:
    """A line of JSON, then each array's bytes. Padding keeps every array aligned."""
    layout = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    header = np.frombuffer(json.dumps([key, layout]).encode() + b"\n", np.uint8)
    for part in (header, *arrays.values()):
        yield part.ravel()
        yield bytes(-part.nbytes % ALIGNMENT)


def _unpacked(key: str, data: bytearray) -> dict[str, Any] | None:
    if len(data) <= 4 or zlib.crc32(memoryview(data)[:-4]) != int.from_bytes(data[-4:]):
        return None
    end, arrays = data.index(b"\n") + 1, {}
    stored_key, layout = json.loads(data[:end])
    for name, (kind, shape) in layout.items():
        start = end + -end % ALIGNMENT
        arrays[name] = np.ndarray(shape, kind, data, start)
        end = start + arrays[name].nbytes
    return arrays if stored_key == key else None


def _read(path: Path) -> dict[str, Any] | None:
    try:
        with path.open("rb") as file:
            data = bytearray(os.fstat(file.fileno()).st_size)
            file.readinto(data)
    except OSError:
        return None
    with suppress(ValueError, TypeError):
        if (arrays := _unpacked(path.name, data)) is not None:
            return arrays
    log.warning("the cache file %s is damaged and will be rebuilt", path.name)
    return None


def _write(path: Path, arrays: dict[str, Any]) -> None:
    draft = path.with_suffix(f".{os.urandom(6).hex()}.part")
    try:
        with draft.open("wb") as file:
            checksum = 0
            for part in _packed(path.name, arrays):
                file.write(part)
                checksum = zlib.crc32(part, checksum)
            file.write(checksum.to_bytes(4))
        draft.replace(path)
    except OSError as error:
        log.warning("%s cannot be cached: %s", path.name, error)
        with suppress(OSError):
            draft.unlink()


def cached(name: str, key: str, build: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The arrays for `key`, built by one process while any others wait for it."""
    digest = hashlib.sha256((_format_version() + key).encode()).hexdigest()[:24]
    path = cache_folder() / "compiled" / f"{name}-{digest}.bin"
    if (arrays := _read(path)) is not None:
        return arrays
    with ExitStack() as stack:
        with suppress(OSError):  # a full or read-only cache costs time, and nothing else
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        if (arrays := _read(path)) is None:
            arrays = build()
            _write(path, arrays)
    return arrays
