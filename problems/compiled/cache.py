"""Built problems on disk: one checksummed `.npz` file each, replaced atomically."""

import hashlib
import logging
import os
import platform
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from filelock import FileLock

from problems.locations import cache_folder

log = logging.getLogger(__name__)


@cache
def _format_version() -> str:
    """Changes with any code that shapes a cache file, so a stale file is never read."""
    digest = hashlib.sha256(f"{llvmlite.__version__} {sys.platform} {platform.machine()}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> dict[str, Any] | None:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
            if file.zip.testzip() is None and str(file["key"]) == path.name:
                return {name: file[name] for name in file["names"].tolist()}
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception:  # damage shows as any of a dozen errors of zipfile and NumPy
        pass
    log.warning("the cache file %s is damaged and will be rebuilt", path.name)
    return None


def _write(path: Path, arrays: dict[str, Any]) -> None:
    draft = path.with_suffix(f".{os.urandom(6).hex()}.part")
    try:
        with draft.open("wb") as file:
            np.savez(file, key=path.name, names=list(arrays), **arrays)
        draft.replace(path)
    except OSError as error:
        log.warning("%s cannot be cached: %s", path.name, error)
        with suppress(OSError):
            draft.unlink()


def cached(name: str, key: str, build: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The arrays for `key`, built by one process while any others wait for it."""
    digest = hashlib.sha256((_format_version() + key).encode()).hexdigest()[:24]
    path = cache_folder() / "compiled" / f"{name}-{digest}.npz"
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
