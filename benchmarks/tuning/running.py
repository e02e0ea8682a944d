"""Runs whichever tuners, tasks, budgets and seeds a file of results does not have yet."""

import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from time import perf_counter

from benchmarks.tuning import results
from benchmarks.tuning.tasks import an2cer_task, derivative_free_task, line_search_task
from benchmarks.tuning.tuners import TUNERS, Runs
from benchmarks.tuning.unseen import least_squares_task

TASKS = {
    "AN2CER": an2cer_task,
    "line-search": line_search_task,
    "derivative-free": derivative_free_task,
    "least-squares": least_squares_task,
}

DECIMALS = 4


def run_missing(
    file: Path, tasks: Sequence[str], tuners: Sequence[str], budgets: Sequence[int], seeds: int
) -> None:
    """Add the missing results to the file, seed by seed, so that a partial table is even."""
    done = {(one.task, one.tuner, one.budget, one.seed) for one in results.read(file)}
    for seed, task, tuner in product(range(1, seeds + 1), tasks, tuners):
        missing = sorted(budget for budget in budgets if (task, tuner, budget, seed) not in done)
        if TUNERS[tuner].plans_by_budget:
            for budget in missing:
                _tune(file, task, tuner, [budget], seed)
        elif missing:
            _tune(file, task, tuner, missing, seed)


def _tune(file: Path, task_name: str, tuner: str, budgets: Sequence[int], seed: int) -> None:
    task = TASKS[task_name]()
    started = perf_counter()
    runs = Runs(task, budgets[-1])
    for budget, values in TUNERS[tuner].tune(runs, seed, budgets).items():
        scores = [
            round(task.score(values, part), DECIMALS) for part in (task.training, task.unseen)
        ]
        results.append(file, results.Result(task_name, tuner, budget, seed, *scores))
    spent = f"{budgets[-1] - runs.left} runs in {perf_counter() - started:.0f} s"
    print(f"{task_name}, {tuner}, seed {seed}: {spent}", file=sys.stderr, flush=True)
