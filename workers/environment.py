"""What a process gets from its machine: environment variables, scratch files, cores and memory."""

import ctypes
import math
import multiprocessing
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import psutil

from an2c.problems.locations import cache_folder

if sys.platform != "win32":
    import fcntl

CLOSE_ON_EXEC = 1  # MFD_CLOEXEC

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

HASH_SEED = "6640"
"""Unless the user chooses another, so that a set has one order on every worker. It is Dask's."""

NANNYS_VALUES = {"MALLOC_TRIM_THRESHOLD_": "65536", "PYTHONHASHSEED": HASH_SEED}
"""What Dask's nanny sets beside numbers of threads. The first makes large arrays slow to get."""

READING = "AN2C_READING"
"""A variable that is set wherever an2c itself imports a user's file."""

SECRET_NAME = re.compile(
    r"AN2C_(TOKEN|DATABASE_URL|WEBHOOK_URL)|(PG|POSTGRES|DB_|DATABASE_).*PASS.*|PGSERVICEFILE", re.I
)
DATABASE_PASSWORD = re.compile(r"postgres[\w+]*://([^/@]*:[^/@]+@|.*password=)", re.I)

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")

# The files that hold a limit: in version 2 of cgroups, and in version 1.
CPU_QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
MEMORY_LIMIT_FILES = (["memory.max"], ["memory.limit_in_bytes"])

MEGABYTE = 1e6


def for_users_code() -> dict[str, str]:
    """Return the environment of a process that runs users' code.

    It is this process's, with one thread for BLAS, and without the token or a database's password.
    It is the same with a nanny as without.
    """
    variables = {
        name: value
        for name, value in os.environ.items()
        if not (SECRET_NAME.fullmatch(name) or DATABASE_PASSWORD.search(value))
    }
    _undo_the_nanny(variables)
    variables.setdefault("PYTHONHASHSEED", HASH_SEED)
    variables.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    # Or what Fortran prints in one run would come out during a later one.
    variables.setdefault("GFORTRAN_UNBUFFERED_PRECONNECTED", "y")
    variables["AN2C_CACHE_DIR"] = str(cache_folder())
    variables[READING] = "1"
    return variables


def temporary_folder() -> str:
    """Return the folder that is meant for temporary files, even if it is full."""
    return os.environ.get("TMPDIR") or os.environ.get("TEMP") or os.environ.get("TMP") or "/tmp"


def _file_in_memory() -> int | None:
    """Open a file in memory through the C library, since conda's Python lacks `os.memfd_create`."""
    create = getattr(ctypes.CDLL(None), "memfd_create", None)
    file = create(b"an2c", CLOSE_ON_EXEC) if create else -1
    return file if file >= 0 else None


def scratch_file() -> int:
    """Open a file with no name, to which every write appends, even after it is cut short.

    On Linux it is in memory, so a full disk does not touch it.
    """
    file = _file_in_memory()
    if file is None:
        with tempfile.TemporaryFile() as temporary:
            file = os.dup(temporary.fileno())
    fcntl.fcntl(file, fcntl.F_SETFL, os.O_APPEND)
    return file


def cores() -> int:
    """Return how many cores this process may use, by its affinity and by its cgroups' quotas."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [math.ceil(quota / period) for quota, period in _limits("cpu", CPU_QUOTA_FILES)]
    return min([allowed or 1, *quotas])


def memory() -> float:
    """Return the MB that this process and its children may use, by the machine and by cgroups."""
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = [limit for (limit,) in _limits("memory", MEMORY_LIMIT_FILES)]
    return min([installed, *limits]) / MEGABYTE


def _undo_the_nanny(variables: dict[str, str]) -> None:
    """Replace each value that a nanny has set by the user's own, or else remove it."""
    for name, value in NANNYS_VALUES.items():
        if variables.get(name) != value:
            continue
        del variables[name]
        if users_value := _variables_at_launch().get(name):
            variables[name] = users_value


@cache
def _variables_at_launch() -> dict[str, str]:
    """Return the environment with which the user started this process, or its nanny's.

    The system keeps that, whereas a nanny changes `os.environ` in its own process too.
    """
    nanny = multiprocessing.parent_process()
    try:
        return psutil.Process(nanny.pid if nanny else None).environ()
    except psutil.Error:
        return {}


def _limits(controller: str, files_by_version: Sequence[Sequence[str]]) -> Iterator[list[int]]:
    """Yield the numbers in the given files, for each cgroup that sets a limit in them."""
    for folder in _control_groups(controller):
        for names in files_by_version:
            try:
                words = " ".join((folder / name).read_text() for name in names).split()
                numbers = [int(word) for word in words]
            except (OSError, ValueError):  # version 2 writes "max" for no limit
                continue
            if numbers and min(numbers) > 0:  # and version 1 writes -1
                yield numbers


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of those above it, in either version."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        parts = path.strip("/").split("/")
        for depth in range(len(parts) + 1):
            yield CGROUPS.joinpath(controllers, *parts[:depth])
