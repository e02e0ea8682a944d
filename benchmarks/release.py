"""This tree's times over the last release's, so that a change cannot slow the product unseen.

The two take turns, since the host's speed drifts from one minute to the next.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from statistics import median

from benchmarks.cluster import busy_cluster_costs
from benchmarks.common import released, row
from tests.support.processes import ROOT, environment

LAST_RELEASE = "082750c"
TURNS = 3
SLOWEST_ALLOWED = 1.15


def _times(source: str, folder: str) -> dict[str, float]:
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "workloads.py"), folder]
    printed = subprocess.check_output(command, cwd=folder, env=environment(PYTHONPATH=source))
    return json.loads(printed) | busy_cluster_costs(source)


def measure() -> Iterator[str]:
    with (
        released(LAST_RELEASE) as old_source,
        tempfile.TemporaryDirectory() as new_folder,
        tempfile.TemporaryDirectory() as old_folder,
    ):
        turns = [
            (_times(str(ROOT), new_folder), _times(old_source, old_folder)) for _ in range(TURNS)
        ]
    for name in turns[0][0]:
        ratios = [new[name] / old[name] for new, old in turns]
        note = f"from {min(ratios):.2f} to {max(ratios):.2f}"
        yield row(f"{name}, over {LAST_RELEASE}", median(ratios), SLOWEST_ALLOWED, note=note)
