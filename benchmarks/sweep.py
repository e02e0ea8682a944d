"""What the service adds to the solves themselves."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from datetime import datetime
from multiprocessing import get_context
from statistics import median
from typing import Any

import numpy as np

import an2c
from an2c import problems
from an2c.problems.fortran.installation import unavailable
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings
from an2c.solver import Limits, find_variant
from an2c.solver.driver import solve
from benchmarks.common import empty_cache, row, skipped, timed
from tests.support.processes import BIN, ROOT, Service, environment, until

ROUNDS = 7  # in turns, since a shared machine changes speed from minute to minute
PAPER_GRID = ROOT / "examples" / "paper_grid.toml"


def _request(values: int) -> dict[str, Any]:
    """20 values make 20,800 runs."""
    grid = {
        "kappa_a": np.geomspace(1, 1000, values).tolist(),
        "kappa_C": np.geomspace(3, 1e8, 10).tolist(),
    }
    return grid | {"problem_set": "small", "reuse": False}


def _solve_all(name: str, backend: Any, request: dict[str, Any]) -> None:
    configs = plan(
        SweepRequest(**request | {"problem_set": None, "problems": ["BEALE"]}), Settings()
    ).configurations
    try:
        problem = an2c.load_problem(name, backend, ignore_bounds=True)
    except ValueError:  # a site may lack a SIF file, which only makes its script faster
        return
    for config in configs:
        solve(problem, problem.x0, find_variant(config.variant), config.parameters, Limits())


def _bare_loop(request: dict[str, Any]) -> float:
    """Planning and loading are outside the clock."""
    configs = plan(SweepRequest(**request), Settings()).configurations
    loaded = [problems.load(spec) for spec in problems.problem_set(request["problem_set"])]
    solvers = [(find_variant(config.variant), config.parameters) for config in configs]
    runs = ((p, p.x0, *solver, Limits()) for p in loaded for solver in solvers)
    return timed(lambda: sum(solve(*run).counts.iterations for run in runs))


def _served(request: dict[str, Any]) -> tuple[float, float]:
    """Seconds from POST to finished on a new store, and the peak MB of all its processes."""
    with tempfile.TemporaryDirectory() as folder, Service(folder, "--workers", 2) as service:
        until(lambda: service.client.get("/health")["workers"] == 2)
        family, peaks, done = [service.handle, *service.children()], [0], threading.Event()

        def watch() -> None:
            while not done.wait(0.5):
                peaks.append(sum(process.memory_info().rss for process in family))

        threading.Thread(target=watch, daemon=True).start()
        posted = time.time()
        finished = service.finish(request, timeout=3600)["finished_at"]
        seconds = datetime.fromisoformat(finished).timestamp() - posted
        done.set()
    return seconds, max(peaks) / 1e6


def _cold_run(folder: str) -> None:
    command = [BIN / "an2c", "run", PAPER_GRID, "--workers", "2"]
    subprocess.run(command, cwd=folder, env=environment(), check=True, capture_output=True)


def _plain_script() -> None:
    request = an2c.read_sweep(PAPER_GRID)
    tasks = [(spec.instance, "pycutest", request) for spec in problems.problem_set("small")]
    with get_context("spawn").Pool(2) as pool:
        pool.starmap(_solve_all, tasks, chunksize=1)


def _share_solved() -> float:
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        progress = service.finish(PAPER_GRID, problem_set="standard", timeout=900)["progress"]
    return 1 - progress["reused"] / progress["total"]


def measure() -> Iterator[str]:
    ratios = [_served(_request(20))[0] / _bare_loop(_request(20)) for _ in range(ROUNDS)]
    note = f"from {min(ratios):.2f} to {max(ratios):.2f}"
    what = "20,800 runs on two workers over a bare loop in one process"
    yield row(what, median(ratios), 0.62, note=note)
    (shorter, memory), (longer, more_memory) = _served(_request(10)), _served(_request(100))
    yield row("104,000 runs over 10,400: time", longer / shorter, 11)
    note = f"{more_memory:.0f} MB against {memory:.0f} MB"
    yield row("104,000 runs over 10,400: peak memory", more_memory / memory, 1.1, note=note)
    yield row("share of the paper's grid on `standard` that needs a solve", _share_solved(), 0.333)

    with empty_cache() as folder:
        cold = timed(lambda: _cold_run(folder))
    yield row("`make run` from empty caches", cold, 180, " s")
    what = "the same over a plain script on PyCUTEst, two processes"
    if reason := unavailable():
        yield skipped(what, reason)
        return
    with empty_cache():
        plain = timed(_plain_script)
    yield row(what, cold / plain, 0.25, note=f"the script takes {plain:.0f} s")
