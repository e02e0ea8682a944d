"""The environment of a process that runs users' code."""

import ctypes
import math
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

from an2c.problems.locations import cache_folder

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
SECRET_NAME = re.compile(
    r"AN2C_TOKEN|AN2C_DATABASE_URL|(PG|POSTGRES|DB_|DATABASE_).*PASS.*|PGSERVICEFILE", re.I
)
DATABASE_PASSWORD = re.compile(r"postgres[\w+]*://([^/@]*:[^/@]+@|.*password=)", re.I)
CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
PR_SET_PDEATHSIG = 1
READING = "AN2C_READING"  # set wherever an2c itself imports a user's file


def for_users_code() -> dict[str, str]:
    """This process's, with one thread for BLAS, and without the token or a database's password."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not (SECRET_NAME.fullmatch(name) or DATABASE_PASSWORD.search(value))
    }
    return (
        kept
        | dict.fromkeys(THREAD_VARIABLES, "1")
        | {"AN2C_CACHE_DIR": str(cache_folder()), READING: "1"}
    )


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, in either version."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                parts = path.strip("/").split("/")
                yield from (
                    CGROUPS.joinpath(controllers, *parts[:k]) for k in range(len(parts) + 1)
                )


def _numbers(controller: str, *choices: tuple[str, ...]) -> Iterator[list[int]]:
    """From each group that sets them, in whichever choice of files it has."""
    for folder, names in product(_control_groups(controller), choices):
        with suppress(OSError, ValueError):
            numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
            yield from [numbers] * (min(numbers) > 0)


def cores() -> int:
    """Those that this process may use, by its affinity and by its cgroup's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = _numbers("cpu", ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    return min([allowed or 1, *(math.ceil(quota / period) for quota, period in quotas)])


def memory() -> float:
    """The MB that this process and its children may use, by the machine and by its cgroup."""
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = _numbers("memory", ("memory.max",), ("memory.limit_in_bytes",))
    return min([installed, *(limit for (limit,) in limits)]) / 1e6


def run_as_a_batch_job() -> None:
    """Linux then lets this process interrupt no other as it wakes, which spares their caches."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def die_with(parent: int) -> None:
    """Even inside native code on Linux; elsewhere, whenever Python gets to run."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
    else:
        threading.Thread(target=watch, daemon=True).start()
