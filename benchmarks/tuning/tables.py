"""Turns the results into the tables of docs/tuners.md."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.common import table
from benchmarks.tuning.results import Result

OURS = "an2c"
PEERS = ("irace", "SMAC3", "Optuna", "random")
BUDGETS = (1000, 4000)

SEEDS = 10
"""A cell that has another number of seeds states it."""


class Cell(NamedTuple):
    """The mean score of one tuner on one task at one budget."""

    mean: float
    error: float
    seeds: int

    def __str__(self) -> str:
        text = f"{self.mean:.1f}" if self.seeds == 1 else f"{self.mean:.1f} ± {self.error:.1f}"
        return text if self.seeds == SEEDS else f"{text} ({self.seeds})"


class Scores:
    """The results' means over their seeds, on either the training or the unseen problems."""

    def __init__(self, results: Sequence[Result], part: Literal["training", "unseen"]) -> None:
        self.tasks = list(dict.fromkeys(result.task for result in results))
        by_seed = defaultdict(list)
        for result in results:
            by_seed[result.task, result.tuner, result.budget].append(getattr(result, part))
        self._cells = {key: _cell(scores) for key, scores in by_seed.items()}

    def print(self) -> None:
        """Print a row for each task and budget, with a column for each tuner."""
        tuners = (OURS, *PEERS)
        rows = [
            [task, f"{budget:,}", *(self._cells.get((task, one, budget), "") for one in tuners)]
            for task in self.tasks
            for budget in BUDGETS
        ]
        table(["task", "runs", *tuners], rows)

    def best_peer(self, task: str, budget: int) -> tuple[str, float] | None:
        """Return the peer with the lowest mean and that mean. One seed is too few to count."""
        cells = {peer: self._cells.get((task, peer, budget)) for peer in PEERS}
        means = [(peer, cell.mean) for peer, cell in cells.items() if cell and cell.seeds > 1]
        return min(means, key=lambda pair: pair[1], default=None)

    def our_curve(self, task: str) -> list[tuple[int, float]]:
        """Return our mean at each budget, the lowest budget first."""
        cells = self._cells.items()
        return sorted((key[2], cell.mean) for key, cell in cells if key[:2] == (task, OURS))


def _cell(scores: Sequence[float]) -> Cell:
    error = np.std(scores, ddof=1) / math.sqrt(len(scores)) if len(scores) > 1 else math.nan
    return Cell(float(np.mean(scores)), error, len(scores))


def runs_to_reach(curve: Sequence[tuple[int, float]], target: float) -> float:
    """Return the budget from which a curve stays at or below a score, or ∞ if it ends above.

    Between two budgets the curve is taken to be linear in their logarithm.
    """
    above = [place for place, (_, score) in enumerate(curve) if score > target]
    if not above:
        return curve[0][0]
    if above[-1] == len(curve) - 1:
        return math.inf
    (fewer, worse), (more, better) = curve[above[-1] : above[-1] + 2]
    return fewer * (more / fewer) ** ((worse - target) / (worse - better))


def _print_runs_needed(scores: Scores) -> None:
    rows = []
    for budget in BUDGETS:
        shares = []
        for task in scores.tasks:
            best = scores.best_peer(task, budget)
            curve = scores.our_curve(task)
            if best and curve:
                runs = runs_to_reach(curve, best[1])
                shares.append(runs / budget)
                needed = f"{runs:,.0f}" if runs < math.inf else f"over {curve[-1][0]:,}"
                rows.append([task, f"{budget:,}", best[0], needed, _share(shares[-1])])
        if shares:
            mean = math.prod(shares) ** (1 / len(shares))
            rows.append(["geometric mean", f"{budget:,}", "", "", _share(mean)])
    table(["task", "the peer's runs", "best peer", "our runs", "ratio"], rows)


def _share(share: float) -> str:
    return f"{share:.2f}" if share < math.inf else "not reached"


def print_tables(results: Sequence[Result]) -> None:
    """Print the scores on the training problems and the unseen ones, and the runs that we need."""
    training = Scores(results, "training")
    training.print()
    Scores(results, "unseen").print()
    _print_runs_needed(training)
