"""Many threads on real Dask workers. The solver only sleeps, so two cores stand for a cluster.

`python -m benchmarks.cluster` prints only the figures on searches.
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import an2c
from benchmarks.common import RELEASE, released, row
from tests.support.postgres import Postgres
from tests.support.processes import Service, free_port, scheduler, until, worker

WORKERS, TURNS = 4, 5
PLUGIN = """
import time
from an2c import Parameter, Variant

def _solve(objective, x, parameters):
    time.sleep(parameters["ms"] / 1000)

KNOBS = [Parameter(name, 1.0, "[0, inf)", "") for name in ("ms", "knob")]
SLEEPER = Variant("sleeper", "", KNOBS, _solve)
"""
RANGES = {"knob": {"low": 1, "high": 1e6}}


class Measured(NamedTuple):
    busy: float  # the runs' seconds, over the threads' between POST and finished
    seconds: float
    cpu: float  # the service's seconds for a run
    sweep: dict[str, Any]


def _plugin(folder: str) -> Path:
    (info := Path(folder, "site", "sleeper-1.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: sleeper\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[an2c.solvers]\nsleeper = sleeper:SLEEPER\n")
    (info.parent / "sleeper.py").write_text(PLUGIN)
    return info.parent


def _grid(ms: float, runs: int, threads: int = 0) -> dict[str, Any]:
    knobs = [threads + k / 1000 for k in range(runs // len(an2c.problem_set("small")))]
    return {"variant": "sleeper", "parameters": {"ms": ms, "knob": knobs}, "problem_set": "small"}


@contextmanager
def _cluster(
    threads: int, db: str = "an2c.db", source: str = ""
) -> Iterator[tuple[Service, list[Any]]]:
    """With its children started and its problems built."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        port, count = free_port(), min(WORKERS, threads)
        variables = {"PYTHONPATH": f"{_plugin(folder)}:{source}".rstrip(":")}
        stack.enter_context(scheduler(folder, port, **variables))
        flags, cache = ("--nthreads", threads // count, "--no-nanny"), {"AN2C_CACHE_DIR": ""}
        nodes = [
            stack.enter_context(worker(folder, port, k, *flags, **variables, **cache))
            for k in range(count)
        ]
        service = stack.enter_context(
            Service(folder, "--scheduler", f"tcp://127.0.0.1:{port}", db=db, **variables)
        )
        until(lambda: service.client.get("/health")["workers"] == count)
        service.finish(_grid(200 if threads > 2 else 1, 5 * max(threads, 21), 1000), timeout=900)
        yield service, nodes


def _measured(service: Service, threads: int, request: dict[str, Any]) -> Measured:
    posted, before = time.time(), sum(service.handle.cpu_times()[:2])
    sweep = service.finish(request, timeout=900)
    cpu = (sum(service.handle.cpu_times()[:2]) - before) / sweep["progress"]["done"]
    seconds = datetime.fromisoformat(sweep["finished_at"]).timestamp() - posted
    working = sum(run["seconds"] for run in service.client.iter_runs(sweep) if not run["reused"])
    return Measured(working / threads / seconds, seconds, cpu, sweep)


def _search(ms: float, budget: int, seed: int = 0) -> dict[str, Any]:
    search = {"budget": budget, "ranges": RANGES, "seed": seed}
    return {
        "variant": "sleeper",
        "parameters": {"ms": ms},
        "problem_set": "small",
        "search": search,
    }


def _trials(service: Service, sweep: dict[str, Any]) -> set[tuple[float, str]]:
    return {(run["parameters"]["knob"], run["problem"]) for run in service.client.iter_runs(sweep)}


def _busy(what: str, found: Measured, target: float) -> str:
    note = f"{found.sweep['progress']['done']:,} runs in {found.seconds:.1f} s"
    return row(
        f"{what}: share of the time in runs", 100 * found.busy, target, "%", note, least=True
    )


def busy_cluster_costs(source: str) -> dict[str, float]:
    """The time of many quick runs on 16 threads, and the service's CPU, with this source."""
    with _cluster(16, source=source) as (service, _):
        found = _measured(service, 16, _grid(2, 41_600))
    return {"2 ms runs on 16 threads": found.seconds, "the service's CPU for those": found.cpu}


def _cpu_over_the_releases() -> str:
    """The two take turns, since the host's speed drifts from one minute to the next."""

    def cpu(runs: int, source: str = "") -> float:
        with _cluster(64, source=source) as (service, _):
            return _measured(service, 64, _grid(20, runs)).cpu

    with released() as source:
        turns = [(cpu(62_400), cpu(31_200, source)) for _ in range(TURNS)]
    ratios = [ours / theirs for ours, theirs in turns]
    ours, theirs = (1e6 * median(side) for side in zip(*turns, strict=True))
    note = f"{ours:.0f} µs against {theirs:.0f} µs; from {min(ratios):.3f} to {max(ratios):.3f}"
    what = f"the service's CPU for a run on 64 threads, over that at {RELEASE}, median of {TURNS}"
    return row(what, median(ratios), 0.25, note=note)


def searches() -> Iterator[str]:
    with _cluster(64) as (service, _):
        service.finish(_search(0, 3000, 1))  # which imports what a search needs
        search = _measured(service, 64, _search(20, 40_000))
        trials = _trials(service, search.sweep)
    yield _busy("a search on 64 threads, 20 ms runs", search, 60)
    with _cluster(2) as (service, _):
        again = _trials(service, service.finish(_search(0, 40_000), timeout=900))
        yield row("runs of that search that differ on two threads", len(again ^ trials), 0)
        searched = _measured(service, 2, _search(1, 20_800, 2))
        grid = _measured(service, 2, _grid(1, 20_800))
        yield row(
            "a search of 1 ms runs over a grid of as many, two threads",
            searched.seconds / grid.seconds,
            1.5,
        )


def measure() -> Iterator[str]:
    with _cluster(64) as (service, nodes):
        ours = _measured(service, 64, _grid(20, 62_400))
        children = [child for node in nodes for child in node.children() if not child.children()]
        own = median(child.memory_full_info().pss for child in children) / 1e6
    yield _busy("64 threads, 20 ms runs, SQLite", ours, 85)
    yield row("an idle child's own memory (PSS), median of 64", own, 50, " MB")
    with Postgres() as server, _cluster(64, server.new_database()) as (service, _):
        yield _busy(
            "64 threads, 20 ms runs, Postgres", _measured(service, 64, _grid(20, 62_400)), 85
        )
    with _cluster(16) as (service, _):
        yield _busy("16 threads, 2 ms runs", _measured(service, 16, _grid(2, 104_000)), 80)
    yield from searches()
    yield _cpu_over_the_releases()


if __name__ == "__main__":
    for line in searches():
        print(line, flush=True)
