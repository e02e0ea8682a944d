"""How a peer, in an environment of its own, has runs made by the benchmark that started it.

It is given a file that describes its job. It writes lines of tab-separated words: `run`, a
problem's index and `name=value` pairs, to which the answer is a line with the logarithm of the
shifted cost; or `best`, the runs spent and such pairs, to say what it would choose.
"""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TypedDict

Value = str | int | float


class Range(TypedDict, total=False):
    """A parameter has either `choices`, as text, or the four keys that follow."""

    default: Value
    when: dict[str, list[str]]
    choices: list[str]
    low: float
    high: float
    log: bool
    whole: bool


class Job(TypedDict):
    """What a peer is to tune. A parameter comes after those on which it depends."""

    ranges: dict[str, Range]
    problems: int
    seed: int

    budgets: list[int]
    """It says what it would choose after each of these numbers of runs, which rise."""


def read_job() -> Job:
    """Return the job in the file that the command line names."""
    return json.loads(Path(sys.argv[1]).read_text())


def run(values: Mapping[str, Value], problem: int) -> float:
    """Return what one run costs."""
    _send("run", problem, values)
    return float(input())


def choose(values: Mapping[str, Value], runs: int) -> None:
    """Say which configuration is best after so many runs."""
    _send("best", runs, values)


def _send(kind: str, number: int, values: Mapping[str, Value]) -> None:
    pairs = [f"{name}={value}" for name, value in values.items()]
    print(kind, number, *pairs, sep="\t", flush=True)
