"""How often the range of the time left holds, on real sweeps whose run times are very uneven.

`python -m benchmarks.time_left [STRIDE [FIRST]]` takes only every so many of the problems.
"""

import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from datetime import datetime
from statistics import fmean, median
from typing import NamedTuple

import an2c
from an2c.keywords import SubmitKeywords
from an2c.responses import SweepJson, TimeLeftJson
from benchmarks.common import row
from tests.support.processes import Service

LOOK_PAUSE = 0.25  # seconds
LEAST_HELD = 80  # per cent

SWEEPS: dict[str, tuple[str, SubmitKeywords]] = {
    "a grid": (
        "small",
        {"variant": ["AN2CE", "AN2CER"], "kappa_a": [1, 3, 10, 30, 100, 300, 1000]},
    ),
    "five solvers": (
        "small",
        {
            "variant": ["AN2CX", "AN2CKU", "scipy-bfgs", "scipy-newton-cg", "scipy-nelder-mead"],
            "time_limit": 5,
        },
    ),
    "three solvers": ("medium", {"variant": ["AN2CX", "AN2CER", "scipy-lbfgsb"], "time_limit": 5}),
    "a search": ("small", {"variant": "AN2CER", "search": {"budget": 2000}}),
}


class Look(NamedTuple):
    """What a sweep said at one moment, and the seconds that it truly had left."""

    truth: float
    time_left: TimeLeftJson | None

    at_its_pace: float | None
    """The single figure that its pace so far would give."""


def _at_its_pace(sweep: SweepJson) -> float | None:
    done = sweep["progress"]["done"]
    if not (done and sweep["duration"]):
        return None
    return sweep["duration"] * (sweep["progress"]["total"] - done) / done


def _looks(service: Service, request: SubmitKeywords, problems: Sequence[str]) -> list[Look]:
    """Run a sweep, and note what it says several times a second."""
    sweep = service.client.submit(request, problems=problems, reuse=False, ignore_bounds=True)
    seen = []
    while sweep["state"] in ("queued", "running"):
        seen.append((time.time(), sweep))
        time.sleep(LOOK_PAUSE)
        sweep = service.client.sweep(sweep)
    if sweep["state"] != "finished":
        raise RuntimeError(f"a sweep did not finish: {sweep['error']}")
    end = datetime.fromisoformat(sweep["finished_at"]).timestamp()
    return [Look(max(0, end - now), said["time_left"], _at_its_pace(said)) for now, said in seen]


def _how_often_it_holds(what: str, looks: Sequence[Look]) -> str:
    stated = [(look.truth, look.time_left) for look in looks if look.time_left]
    if not stated:
        return f"| time left: {what} | always unknown | | |"
    held = fmean(ends["low"] <= truth <= ends["high"] for truth, ends in stated)
    late = fmean(truth > ends["high"] for truth, ends in stated)
    width = median(ends["high"] / max(ends["low"], 1) for _, ends in stated)
    near = fmean(0.5 <= look.truth / look.at_its_pace <= 2 for look in looks if look.at_its_pace)
    note = (
        f"it ended later at {late:.0%}; stated at {len(stated)} of {len(looks)} looks, "
        f"with ends a factor {width:.1f} apart; the pace so far is within a factor 2 at {near:.0%}"
    )
    return row(f"time left: the range holds, {what}", 100 * held, LEAST_HELD, "%", note, least=True)


def measure(stride: int = 1, first: int = 0) -> Iterator[str]:
    every_look = []
    with tempfile.TemporaryDirectory() as folder, Service(folder, "--workers", 2) as service:
        for what, (problem_set, request) in SWEEPS.items():
            looks = _looks(service, request, an2c.problem_set(problem_set)[first::stride])
            every_look += looks
            yield _how_often_it_holds(f"{what} on `{problem_set}`", looks)
    yield _how_often_it_holds("over all four", every_look)


if __name__ == "__main__":
    for line in measure(*map(int, sys.argv[1:])):
        print(line, flush=True)
