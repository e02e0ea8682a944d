"""What watching costs a sweep: a watched service against one that never asks its workers.

`python -m benchmarks.watching [VALUES [TURNS]]` runs it with fewer values of κ_a, or fewer turns.
"""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from an2c.service.dispatch import reporting
from benchmarks.common import row
from tests.support.processes import Service

WORKERS = 2
PAGE_PAUSE = 2  # seconds, as in the pages and in `an2c status --watch`

NEVER_REPORT = f"""
import sys

if "serve" in sys.orig_argv:
    from {reporting.__name__} import Reporter

    Reporter.run = lambda self, stopping: None
"""


class Spent(NamedTuple):
    """The seconds that a sweep took, and those of CPU that its service spent meanwhile."""

    duration: float
    cpu: float


@contextmanager
def _watched(service: Service) -> Iterator[None]:
    """With the page of the activity open, and `an2c status --watch` beside it."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(PAGE_PAUSE):
            service.http.get(f"{service.url}/activity/now").raise_for_status()
            service.client.health()
            service.client.activity()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _spent(service: Service, values: int, is_watched: bool) -> Spent:
    kappa_a = np.geomspace(1, 1000, values).tolist()
    before = sum(service.handle.cpu_times()[:2])
    with _watched(service) if is_watched else nullcontext():
        sweep = service.finish(
            variant="AN2CER", kappa_a=kappa_a, problem_set="small", reuse=False, timeout=900
        )
    cpu = sum(service.handle.cpu_times()[:2]) - before
    service.client.delete(sweep)
    return Spent(sweep["duration"], cpu)


def measure(values: int = 40, turns: int = 7) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as plain_folder:
        Path(plain_folder, "sitecustomize.py").write_text(NEVER_REPORT)
        with (
            Service(folder, "--workers", WORKERS, PYTHONPATH=folder) as watched,
            Service(plain_folder, "--workers", WORKERS, PYTHONPATH=plain_folder) as plain,
        ):
            _spent(watched, 2, is_watched=True)  # these build the problems
            _spent(plain, 2, is_watched=False)
            pairs = [
                (_spent(watched, values, True), _spent(plain, values, False)) for _ in range(turns)
            ]
    slower = [seen.duration / unseen.duration - 1 for seen, unseen in pairs]
    busier = [(seen.cpu - unseen.cpu) / (WORKERS * seen.duration) for seen, unseen in pairs]
    for what, shares in (("a sweep's time", slower), ("the work of its two cores", busier)):
        note = f"from {min(shares):.1%} to {max(shares):.1%}"
        yield row(f"watching: added to {what}", 100 * median(shares), 2, "%", note)


if __name__ == "__main__":
    print(*measure(*map(int, sys.argv[1:])), sep="\n")
