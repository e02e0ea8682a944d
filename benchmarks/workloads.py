"""Times typical work through the public interface alone, so that it runs on any release.

`python benchmarks/workloads.py FOLDER` prints the seconds of each workload as JSON. The folder
keeps the built problems, and a large store, for the next call.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter

import numpy as np

import an2c

Timing = tuple[str, float]
SYSTEMS = ("BOOTH", "BROYDN3D", "HYPCIR", "ARGTRIG", "POWELLBS", "INTEGREQ")


def _best_of(turns: int, work: Callable[[], object]) -> float:
    times = []
    for _ in range(turns):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return min(times)


def _load(problem_set: str, stride: int, ignore_bounds: bool = True) -> list[an2c.Problem]:
    names = an2c.problem_set(problem_set)[::stride]
    return [an2c.load_problem(name, ignore_bounds=ignore_bounds) for name in names]


def _evaluate(problem: an2c.Problem, *methods: str) -> None:
    """Two points take turns, so that nothing is answered from memory."""
    functions = [getattr(problem, name) for name in methods]
    for x in (problem.x0, problem.x0 + 1e-3) * 25:
        for function in functions:
            function(x)


def _solve(problem: an2c.Problem, variant: str) -> None:
    an2c.minimize(
        problem.fun,
        problem.x0,
        jac=problem.grad,
        hess=problem.hess,
        bounds=problem.bounds,
        variant=variant,
        max_iterations=200,
    )


def _mean(work: Callable[..., None], problems: list[an2c.Problem], *arguments: str) -> float:
    return geometric_mean(_best_of(3, partial(work, problem, *arguments)) for problem in problems)


def _in_this_process() -> Iterator[Timing]:
    standard = _load("standard", 4)
    medium = _load("medium", 6)
    systems = [an2c.load_problem(name) for name in SYSTEMS]
    yield "f, g and H on `standard`", _mean(_evaluate, standard, "evaluate")
    yield "f, g and H on `medium`", _mean(_evaluate, medium, "evaluate")
    yield "residuals and Jacobian", _mean(_evaluate, systems, "residuals", "jacobian")
    for variant in ("AN2CER", "AN2CX", "AN2CKYU", "scipy-lbfgsb"):
        yield f"{variant} on `standard`", _mean(_solve, standard, variant)
    for variant in ("AN2CER", "AN2CX"):
        yield f"{variant} on `medium`", _mean(_solve, medium, variant)
    yield "AN2CX on `bounded`", _mean(_solve, _load("bounded", 4, False), "AN2CX")


def _command(*arguments: str) -> None:
    """Run the command line in an empty folder, with no problem built."""
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"AN2C_CACHE_DIR": folder}
        command = [sys.executable, "-m", "an2c", *arguments]
        subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)


def _sweeps(folder: Path) -> Iterator[Timing]:
    grid = Path(__file__).parents[1] / "examples" / "paper_grid.toml"
    yield "`an2c --help`", _best_of(3, partial(_command, "--help"))
    yield "`make run` from empty caches", _best_of(1, partial(_command, "run", str(grid)))

    sweep = partial(an2c.sweep, problem_set="small", workers=2, progress=False)
    kappa_a = np.geomspace(1, 1000, 5).tolist()
    kappa_C = np.geomspace(3, 1e8, 10).tolist()
    search = {"budget": 3000, "ranges": {"kappa_a": {"low": 1, "high": 1000}}}
    with tempfile.TemporaryDirectory() as scratch:
        fresh = partial(sweep, db=Path(scratch, "an2c.db"), reuse=False)
        fresh(
            search=search | {"budget": 300}
        )  # starts the workers, and imports what a search needs
        yield "a grid of 5,200 runs", _best_of(1, partial(fresh, kappa_a=kappa_a, kappa_C=kappa_C))
        yield "a search of 3,000 runs", _best_of(1, partial(fresh, search=search))

    store = folder / "large.db"
    if not store.exists():  # most of its runs are copies, which are quick to make
        sweep(db=store, kappa_a=kappa_a, kappa_C=np.geomspace(1e8, 1e30, 193).tolist())
    large = an2c.open_sweep(1, store)
    yield "a ranking of 100,360 runs", _best_of(2, large.ranking)
    yield "those with n = 12, as a table", _best_of(2, partial(large.runs, n_min=12, n_max=12))


def main(folder: Path) -> None:
    os.environ["AN2C_CACHE_DIR"] = str(folder / "cache")
    print(json.dumps(dict([*_in_this_process(), *_sweeps(folder)])))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
