"""What a run's record of other tolerances adds to a sweep's time and to the store."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from unittest.mock import patch

import an2c
from an2c import problems
from an2c.solver import Limits, Result, find_variant
from an2c.solver.core.checkpoints import packed
from an2c.solver.core.stopping import Goal
from an2c.solver.driver import solve
from benchmarks.common import row, timed
from benchmarks.sweep import _request

ROUNDS = 21


class Blind(Goal):
    """Notes nothing."""

    visit = slice  # which takes any arguments, and is quick


def _marked(result: Result) -> bytes | None:
    return packed(result.visits, result.started, result.seconds, 1)


def _added_share() -> float:
    """The two take turns on each problem, and each has its best time."""
    variant, added = find_variant("AN2CER"), []
    for p in map(problems.load, problems.problem_set("small")):
        run, best = (p, p.x0, variant, variant.settings({}), Limits()), [1e9, 1e9]
        for _ in range(ROUNDS):
            best[0] = min(best[0], timed(lambda run=run: _marked(solve(*run))))
            with patch("an2c.solver.driver.Goal", Blind):
                best[1] = min(best[1], timed(lambda run=run: solve(*run)))
        added.append(best)
    return sum(a - b for a, b in added) / sum(b for _, b in added)


def _size(path: Path, change: str) -> int:
    with closing(sqlite3.connect(path, isolation_level=None)) as store:
        store.executescript(f"{change}; VACUUM")
        return int(store.execute("PRAGMA page_count").fetchone()[0])


def measure() -> Iterator[str]:
    share = median(_added_share() for _ in range(3))
    yield row("marks: added to the time of AN2CER's solves on `small`", 100 * share, 5, "%")
    with tempfile.TemporaryDirectory() as folder:
        an2c.sweep(_request(5), db=(path := Path(folder, "an2c.db")), progress=False)
        whole, bare = _size(path, ""), _size(path, "UPDATE runs SET marks = NULL")
    yield row("marks: added to a store of 5,200 runs", 100 * (whole / bare - 1), 30, "%")
