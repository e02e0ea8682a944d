"""Measures what a run's checkpoints add to a sweep's time and to the store."""

import math
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from unittest.mock import patch

import an2c
from an2c import problems
from an2c.solver.core.checkpoints import pack_checkpoints
from an2c.solver.core.recorder import CheckpointRecorder
from an2c.solver.core.result import Limits
from an2c.solver.driver import solve
from an2c.solver.registry import find_variant
from benchmarks.common import row, timed
from benchmarks.sweep import _request

ROUNDS = 21


class IdleRecorder(CheckpointRecorder):
    """Notes nothing."""

    note = slice  # which takes any arguments, and is quick


def _best_times(problem: problems.Problem) -> tuple[float, float]:
    """Return AN2CER's best time with checkpoints and without. The two take turns."""
    variant = find_variant("AN2CER")
    arguments = (problem, problem.x0, variant, variant.settings({}), Limits())

    def solve_and_pack() -> None:
        result = solve(*arguments)
        pack_checkpoints(result.checkpoints, result.seconds, density=1)

    recording = math.inf
    bare = math.inf
    for _ in range(ROUNDS):
        recording = min(recording, timed(solve_and_pack))
        with patch("an2c.solver.driver.CheckpointRecorder", IdleRecorder):
            bare = min(bare, timed(lambda: solve(*arguments)))
    return recording, bare


def _added_share() -> float:
    """Return the share that checkpoints add to the time of all the solves on `small`."""
    times = [_best_times(problems.load(spec)) for spec in problems.problem_set("small")]
    recording, bare = map(sum, zip(*times, strict=True))
    return recording / bare - 1


def _pages_after(path: Path, change: str) -> int:
    """Apply an SQL statement to the store, and return its size once it is compacted."""
    with closing(sqlite3.connect(path, isolation_level=None)) as store:
        store.executescript(f"{change}; VACUUM")
        return int(store.execute("PRAGMA page_count").fetchone()[0])


def measure() -> Iterator[str]:
    """Yield the rows of the benchmarks' table."""
    share = median(_added_share() for _ in range(3))
    yield row("checkpoints: added to the time of AN2CER's solves on `small`", 100 * share, 5, "%")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "an2c.db")
        an2c.sweep(_request(5), db=path, progress=False)
        whole = _pages_after(path, "")
        bare = _pages_after(path, "UPDATE runs SET marks = NULL")
    yield row("checkpoints: added to a store of 5,200 runs", 100 * (whole / bare - 1), 30, "%")
