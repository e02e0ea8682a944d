"""The tuners that are compared. Each spends runs on a task, and says what it would choose."""

import json
import math
import os
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from an2c.model.ranges import Choices
from an2c.model.values import Parameters
from an2c.problems import family
from an2c.service.search import offline
from benchmarks.tuning.peers.channel import Job, Range
from benchmarks.tuning.task import Task

PEERS = Path(__file__).parent / "peers"

Chosen: TypeAlias = dict[int, Parameters]
"""The configuration that a tuner chose, by its budget."""


class Runs:
    """Makes a tuner's runs on a task's training problems, and refuses any beyond its budget."""

    def __init__(self, task: Task, budget: int) -> None:
        self.task = task
        self.left = budget

    def cost(self, values: Parameters, problem: int) -> float:
        """Return the cost of one run, or ∞ if it fails."""
        if not self.left:
            raise RuntimeError("a tuner has passed its budget")
        self.left -= 1
        return self.task.cost(values, self.task.training[problem])

    def log_cost(self, values: Parameters, problem: int) -> float:
        """Return the term of one run in the score's mean."""
        return float(self.task.scale.logs(self.cost(values, problem)))


class Tuner(NamedTuple):
    """A way to tune."""

    tune: Callable[[Runs, int, Sequence[int]], Chosen]
    """Takes the runs, a seed and rising budgets."""

    plans_by_budget: bool
    """If so it starts anew for each budget. The others are asked on their way to the largest."""


def _ours(runs: Runs, seed: int, budgets: Sequence[int]) -> Chosen:
    (budget,) = budgets
    task = runs.task
    found = offline.tune(
        task.space,
        [family(problem.name) for problem in task.training],
        lambda configured, problem: runs.cost(configured.parameters, problem),
        task.scale,
        budget,
        seed,
    )
    return {budget: found.best.parameters}


def _random(runs: Runs, seed: int, budgets: Sequence[int]) -> Chosen:
    """Run the defaults, and then random configurations, on all problems."""
    random = np.random.default_rng([1, seed])
    problems = len(runs.task.training)
    values = best = runs.task.searched.fixed
    lowest = math.inf
    chosen = {}
    for spent in range(problems, budgets[-1] + 1, problems):
        total = sum(runs.log_cost(values, problem) for problem in range(problems))
        if total < lowest:
            best = values
            lowest = total
        chosen |= {budget: best for budget in budgets if spent <= budget}
        values = runs.task.sample(random)
    return chosen


def _ranges(task: Task) -> dict[str, Range]:
    """Return a task's ranges as the peers take them, with every choice as text."""
    ranges = {}
    for name, searched in task.searched.ranges.items():
        parameter = task.variant.declared[name]
        clause = task.searched.when.get(name, {})
        when = {other: list(map(str, among)) for other, among in clause.items()}
        if isinstance(searched, Choices):
            choices = list(map(str, searched.choices))
            ranges[name] = Range(default=str(parameter.default), when=when, choices=choices)
        else:
            ranges[name] = Range(
                default=parameter.default,
                when=when,
                low=searched.low,
                high=searched.high,
                log=searched.scale == "log",
                whole=parameter.whole,
            )
    return ranges


def _serve(runs: Runs, command: Sequence[str], files: Mapping[str, str]) -> Chosen:
    """Start a peer in a folder with these files, make its runs, and return what it chose."""
    chosen: Chosen = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, text=True
        ) as peer:
            for line in peer.stdout:
                kind, *words = line.rstrip().split("\t")
                values = dict(pair.split("=") for pair in words[1:])
                if kind == "run":
                    print(runs.log_cost(values, int(words[0])), file=peer.stdin, flush=True)
                elif kind == "best":
                    chosen[int(words[0])] = values
    if peer.returncode:
        raise subprocess.CalledProcessError(peer.returncode, command)
    return chosen


def _python_peer(script: str) -> Tuner:
    def tune(runs: Runs, seed: int, budgets: Sequence[int]) -> Chosen:
        task = runs.task
        job = Job(ranges=_ranges(task), problems=len(task.training), seed=seed, budgets=[*budgets])
        command = [os.environ["PEERS_PYTHON"], str(PEERS / script), "job.json"]
        return _serve(runs, command, {"job.json": json.dumps(job)})

    return Tuner(tune, plans_by_budget=False)


def _irace_line(name: str, searched: Range) -> str:
    """Return a line of irace's table of parameters."""
    if "choices" in searched:
        line = f'{name} "" c ({", ".join(searched["choices"])})'
    else:
        kind = ("i" if searched["whole"] else "r") + (",log" if searched["log"] else "")
        line = f'{name} "" {kind} ({searched["low"]}, {searched["high"]})'
    conditions = [
        f"{other} %in% c({', '.join(map(repr, among))})"
        for other, among in searched["when"].items()
    ]
    return f"{line} | {' & '.join(conditions)}" if conditions else line


def _irace(runs: Runs, seed: int, budgets: Sequence[int]) -> Chosen:
    (budget,) = budgets
    task = runs.task
    ranges = _ranges(task)
    (defaults,) = task.space.defaults()
    start = [str(defaults.parameters.get(name, "NA")) for name in ranges]
    files = {
        "parameters.txt": "".join(f"{_irace_line(*item)}\n" for item in ranges.items()),
        "defaults.txt": f"{' '.join(ranges)}\n{' '.join(start)}\n",
    }
    arguments = map(str, [PEERS / "run_irace.R", len(task.training), seed, budget])
    return _serve(runs, [os.environ["PEERS_RSCRIPT"], *arguments], files)


TUNERS = {
    "an2c": Tuner(_ours, plans_by_budget=True),
    "irace": Tuner(_irace, plans_by_budget=True),
    "SMAC3": _python_peer("run_smac.py"),
    "Optuna": _python_peer("run_optuna.py"),
    "random": Tuner(_random, plans_by_budget=False),
}
