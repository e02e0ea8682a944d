"""`python -m benchmarks [NAME ...]` prints the figures of docs/performance.md, with targets."""

import os
import sys
from importlib import import_module

from an2c.workers.environment import THREAD_VARIABLES

NAMES = (
    "evaluation",
    "constrained_evaluation",
    "sizes",
    "solvers",
    "peers",
    "sweep",
    "ipopt_sweep",
    "own",
    "programs",
    "marks",
    "judge",
    "cluster",
    "responsiveness",
    "watching",
    "time_left",
    "load",
    "listing",
    "store",
    "search",
    "verdicts",
    "regressions",
    "release",
)


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(NAMES)}")
    if any(os.environ.get(name) != "1" for name in THREAD_VARIABLES):  # NumPy is loaded already
        pinned = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        os.execve(sys.executable, sys.orig_argv, pinned)
    print("| what | measured | target | met |\n|---|---|---|---|", flush=True)
    for name in chosen or NAMES:
        for line in import_module(f"benchmarks.{name}").measure():
            print(line, flush=True)


main(sys.argv[1:])
