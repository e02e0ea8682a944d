"""Seeded schedules of faults, over two services, Postgres, the scheduler and the workers."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from tests.deploy import containers
from tests.deploy.commands import until
from tests.deploy.stack import WORKERS
from tests.deploy.workload import GRID, SEARCH

REQUESTS = (GRID, SEARCH)

HOSTS = {
    "api": ["api-1", "api-2"],
    "postgres": ["postgres-1"],
    "scheduler": ["scheduler-1"],
    "worker": [f"worker-{number + 1}" for number in range(WORKERS)],
}
TALKS_TO = {
    "api": ["postgres", "scheduler"],
    "postgres": ["api"],
    "scheduler": ["api", "worker"],
    "worker": ["scheduler"],
}

ON_ONE_HOST = {
    "crash": containers.crashed,
    "kill": containers.killed,
    "restart": containers.stopped,
    "pause": containers.paused,
    "disconnect": containers.disconnected,
}
KINDS = (*ON_ONE_HOST, "isolate", "cut")

FAULTS = 7
LAST_START = 25  # seconds
LAST_END = 42

# On both sides of a lease, of the timeouts on the database, and of Dask's 30 s for a silent peer.
DURATIONS = (1, 3, 8, 8, 14, 22, 36)


class Fault(NamedTuple):
    start: int
    seconds: int
    kind: str
    host: str

    peer: str
    """The other end of a `cut`."""

    def __str__(self):
        hosts = f"{self.host} from {self.peer}" if self.kind == "cut" else self.host
        lasting = "" if self.kind == "crash" else f" for {self.seconds} s"
        return f"at {self.start} s {self.kind} {hosts}{lasting}"

    def overlaps(self, other):
        is_apart = (
            self.start > other.start + other.seconds or other.start > self.start + self.seconds
        )
        return self.host == other.host and not is_apart


class Ending(NamedTuple):
    """What became of the sweeps of one schedule, in the order of `REQUESTS`."""

    sweeps: list[dict]
    results: list[list[dict]]


def schedule(seed):
    """Faults of different hosts overlap freely, and those of one host follow each other."""
    choose = random.Random(seed)
    faults = []
    while len(faults) < FAULTS:
        role = choose.choice(list(HOSTS))
        fault = Fault(
            start=choose.randint(0, LAST_START),
            seconds=choose.choice(DURATIONS),
            kind=choose.choice(KINDS),
            host=choose.choice(HOSTS[role]),
            peer=choose.choice(HOSTS[choose.choice(TALKS_TO[role])]),
        )
        if fault.start + fault.seconds <= LAST_END and not any(map(fault.overlaps, faults)):
            faults.append(fault)
    return sorted(faults)


def disturb(stack, seed):
    """Runs a grid and a search under a schedule, and then only waits for them to end."""
    stack.wait_until_whole()
    stack.delete_sweeps()
    sweeps = [stack.submit(request) for request in REQUESTS]
    until(lambda: any(map(stack.done, sweeps)), what="the first run")
    faults = schedule(seed)
    by_host = [[fault for fault in faults if fault.host == name] for name in stack.containers]
    with ThreadPoolExecutor(len(by_host)) as pool:
        list(pool.map(partial(_inflict, stack, time.monotonic()), by_host))
    with stack.hurrying():
        ended = [stack.wait(sweep) for sweep in sweeps]
    stack.wait_until_whole()
    return Ending(ended, [stack.results(sweep) for sweep in sweeps])


def _inflict(stack, began, faults):
    for fault in faults:
        time.sleep(max(0, began + fault.start - time.monotonic()))
        with _lasting(stack, fault):
            time.sleep(fault.seconds)


def _lasting(stack, fault):
    host = stack.containers[fault.host]
    if fault.kind == "isolate":
        return containers.cut_off(host, stack.others(host))
    if fault.kind == "cut":
        return containers.cut_off(host, [stack.containers[fault.peer]])
    return ON_ONE_HOST[fault.kind](host)
