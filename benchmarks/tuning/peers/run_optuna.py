"""Optuna's TPE with `WilcoxonPruner`, used as that class's documentation shows."""

import math
import warnings
from functools import cache
from types import SimpleNamespace

import numpy as np
import optuna
import scipy.stats
from channel import Job, Range, Value, choose, read_job, run

MOST_ENUMERATED = 13
"""With ties among at most so many differences, SciPy tries every pattern of signs."""

scipys_wilcoxon = scipy.stats.wilcoxon


@cache
def sign_patterns(count: int) -> np.ndarray:
    """Return every row of so many zeros and ones."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)


def quick_wilcoxon(differences: np.ndarray, alternative: str, zero_method: str) -> SimpleNamespace:
    """Return the p-value that SciPy would, whose enumeration takes nearly all of a study's time."""
    if len(differences) > MOST_ENUMERATED or (alternative, zero_method) != ("greater", "zsplit"):
        return scipys_wilcoxon(differences, alternative=alternative, zero_method=zero_method)
    sizes = abs(differences)
    ranks = (sizes[:, None] > sizes).sum(axis=1) + ((sizes[:, None] == sizes).sum(axis=1) + 1) / 2
    ranks[sizes == 0] = 0  # they add the same under every pattern
    sums = sign_patterns(len(ranks)) @ ranks
    return SimpleNamespace(pvalue=np.mean(sums >= ranks[differences > 0].sum()))


def suggested(trial: optuna.Trial, ranges: dict[str, Range]) -> dict[str, Value]:
    """Return a trial's values for the parameters that are active in it."""
    values: dict[str, Value] = {}
    for name, searched in ranges.items():
        if any(values.get(other) not in among for other, among in searched["when"].items()):
            continue
        if "choices" in searched:
            values[name] = trial.suggest_categorical(name, searched["choices"])
        else:
            suggest = trial.suggest_int if searched["whole"] else trial.suggest_float
            values[name] = suggest(name, searched["low"], searched["high"], log=searched["log"])
    return values


def tune(job: Job) -> None:
    """Spend the largest budget. The choice is the best trial that ran on all problems."""
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=job["seed"], multivariate=True, group=True),
        pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1),
    )
    study.enqueue_trial({name: searched["default"] for name, searched in job["ranges"].items()})
    random = np.random.default_rng(job["seed"])
    best: dict[str, Value] = {}
    lowest = math.inf
    spent = 0
    while True:
        trial = study.ask()
        values = suggested(trial, job["ranges"])
        costs = []
        for problem in random.permutation(job["problems"]).tolist():
            costs.append(run(values, problem))
            spent += 1
            if len(costs) == job["problems"] and np.mean(costs) < lowest:
                best = values
                lowest = np.mean(costs)
            if spent in job["budgets"]:
                choose(best, spent)
            if spent == job["budgets"][-1]:
                return
            trial.report(costs[-1], problem)
            if trial.should_prune():
                break
        study.tell(trial, np.mean(costs))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    scipy.stats.wilcoxon = quick_wilcoxon
    tune(read_job())
