"""Keeps each tuner's scores in a CSV file as they come, so that the benchmark can resume."""

import csv
from pathlib import Path
from typing import NamedTuple


class Result(NamedTuple):
    """The scores of the configuration that one tuner chose."""

    task: str
    tuner: str
    budget: int
    seed: int
    training: float
    unseen: float


def read(file: Path) -> list[Result]:
    """Return the results in a file, or none if it does not exist yet."""
    if not file.exists():
        return []
    with file.open(newline="") as lines:
        _, *rows = csv.reader(lines)
    return [
        Result(task, tuner, int(budget), int(seed), float(training), float(unseen))
        for task, tuner, budget, seed, training, unseen in rows
    ]


def append(file: Path, result: Result) -> None:
    """Add a result to a file."""
    rows = [result] if file.exists() else [Result._fields, result]
    with file.open("a", newline="") as lines:
        csv.writer(lines, lineterminator="\n").writerows(rows)
