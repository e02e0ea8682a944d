"""Which code makes a run."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

NUMERICAL = ("numpy", "scipy", "llvmlite", "qdldl")
PACKAGES = ("an2c", *NUMERICAL, "optiprofiler", "pycutest", "galahad-optrove")
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@cache
def code_digest() -> str:
    """Of the source that can change a result. A version number alone would miss local edits."""
    digest, root = hashlib.sha256(), Path(__file__).parent.parent
    for package in ("problems", "solver", "workers"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def versions() -> dict[str, str]:
    found = {"code": code_digest(), "python": platform.python_version()}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found | {"platform": f"{platform.system()} {platform.machine()}", "threads": "1"}


def release() -> str:
    """What a service and its workers must have in common."""
    return f"{versions().get('an2c')} (code {code_digest()})"


def identity(problem_fingerprint: str, solver_version: str | None) -> str:
    """Runs with the same parameters and the same identity are the same run."""
    parts = [release(), *map(versions().get, NUMERICAL), problem_fingerprint, solver_version]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
