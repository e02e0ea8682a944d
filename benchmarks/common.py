"""Timing, and the rows of the table."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from tests.support.processes import ROOT

RELEASE = "d282053"


def row(
    what: str, value: float, target: float, unit: str = "", note: str = "", least: bool = False
) -> str:
    met = value >= target if least else value <= target
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    measured = f"{number}{unit}" + (f" ({note})" if note else "")
    bound = f"{'≥' if least else '≤'} {target:,g}{unit}"
    return f"| {what} | {measured} | {bound} | {'yes' if met else '**no**'} |"


def skipped(what: str, why: str) -> str:
    return f"| {what} | not measured: {why} | | |"


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    lines = [headings, ["---"] * len(headings), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n", flush=True)


def timed(function: Callable[[], Any]) -> float:
    started = perf_counter()
    function()
    return perf_counter() - started


def fastest(function: Callable[[], Any], budget: float = 0.02) -> float:
    """Seconds for one call: the best of three rounds, or a single call if that takes a second."""
    once = timed(function)
    if once > 1:
        return once
    calls = range(max(1, int(budget / 3 / once)))

    def one_round() -> None:
        for _ in calls:
            function()

    return min(timed(one_round) for _ in range(3)) / len(calls)


@contextmanager
def empty_cache() -> Iterator[str]:
    """For this process and those that it starts."""
    before = os.environ.get("AN2C_CACHE_DIR", "")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["AN2C_CACHE_DIR"] = folder
        try:
            yield folder
        finally:
            os.environ["AN2C_CACHE_DIR"] = before


@contextmanager
def released(commit: str = RELEASE) -> Iterator[str]:
    """A folder with the source of a release, to put on PYTHONPATH."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield folder
