"""How much work goes to a worker at once.

A trip through Dask and the database costs as much as a hundred quick runs, so batches are joined
and cut to fill a slice of time. Costs are guesses until a problem has run, so a bundle also stops
when it overruns, and hands back the rest.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from an2c.db.sweeps import Row

MOST_BATCHES, MOST_RUNS = 64, 2048  # in a bundle
SHORTEST_SLICE, SEARCH_SLICE, SLICE = 0.15, 0.3, 0.8  # seconds
CROWD = 16  # beyond so many threads, slices lengthen
OVERRUN = 1.25


class Portion(NamedTuple):
    """The most that one bundle may hold."""

    seconds: float
    runs: int
    batches: int


@dataclass
class Pace:
    """What a service has learnt of one sweep."""

    batches: int = 4  # the most in its next bundles
    served: float = 0.0  # when its last one went out
    seconds: dict[str, float] = field(default_factory=dict)  # for a run, by instance
    typical: float | None = None  # their mean, the latest counting most
    guesses: dict[str, float] = field(default_factory=dict)  # as first queued, by instance
    surprise: float | None = None  # the logarithm of true times over guessed ones, likewise

    def learn_reach(self, sent: int, reached: int) -> None:
        wanted = max(2 * sent, self.batches) if reached == sent else max(reached, self.batches // 2)
        self.batches = max(1, min(wanted, MOST_BATCHES))

    def learn_time(self, instance: str, runs: int, seconds: float) -> None:
        if runs:
            each = seconds / runs + 2e-5
            if instance not in self.seconds:
                new = math.log(each / self.guesses.get(instance, each))
                self.surprise = new if self.surprise is None else 0.8 * self.surprise + 0.2 * new
            self.seconds[instance] = each
            self.typical = each if self.typical is None else 0.9 * self.typical + 0.1 * each

    def each(self, batch: Row) -> float:
        """The expected seconds for one of its runs."""
        guess = self.guesses.setdefault(
            batch["instance"], batch["cost"] / len(batch["config_ids"]) + 2e-5
        )
        return self.seconds.get(batch["instance"]) or guess * math.exp(self.surprise or 0)

    def portion(self, waiting: int, threads: int, idle: int, is_search: bool) -> Portion:
        """Bundles shrink as a sweep ends, so that no thread holds work while others have none."""
        left = waiting * (self.typical or 0) / (2 * threads)
        crowd = min(max(threads / CROWD, 1), 4)  # Dask's cost is for each bundle
        seconds = (
            min(max(left, crowd * SHORTEST_SLICE), crowd * SLICE)
            if self.typical
            else SHORTEST_SLICE
        )
        seconds = crowd * SEARCH_SLICE if is_search else seconds
        shares = idle if self.typical else 2 * threads
        runs = math.ceil(waiting / shares) if threads > 1 and shares else MOST_RUNS
        return Portion(seconds, max(1, min(runs, MOST_RUNS)), self.batches)


def by_problem(free: Sequence[Row]) -> list[Row]:
    """With each problem's batches next to its first, so that fewer processes have to load it."""
    places: dict[str, int] = {}
    return sorted(free, key=lambda batch: places.setdefault(batch["instance"], len(places)))


def bundles(
    free: Sequence[Row], count: int, most: Portion, pace: Pace, kin: Callable[[Row, int], int]
) -> tuple[list[list[Row]], list[Row]]:
    """Up to `count` bundles of pieces of these batches, and what is left of the last one cut.

    `kin` moves a cut on to where it parts no configurations that may share a run. A batch that
    has raised an error goes alone, to bear the blame.
    """
    made: list[list[Row]] = []
    seconds, runs = math.inf, 0
    for batch in free:
        ids, each, start = batch["config_ids"], pace.each(batch), 0
        while start < len(ids):
            is_full = seconds + each / 2 > most.seconds or runs >= most.runs
            if is_full or len(made[-1]) >= most.batches or batch["errors"] or made[-1][0]["errors"]:
                if len(made) == count:
                    rest = {"config_ids": ids[start:], "cost": each * (len(ids) - start)}
                    return made, [batch | rest] if start else []
                made.append([])
                seconds, runs = 0.0, 0
            room = max(1, min(round((most.seconds - seconds) / each), most.runs - runs))
            end = len(ids) if start + 1.2 * room >= len(ids) else kin(batch, start + room)
            made[-1].append(batch | {"config_ids": ids[start:end], "cost": each * (end - start)})
            seconds, runs, start = seconds + each * (end - start), runs + end - start, end
    return made, []
