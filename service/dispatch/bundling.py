"""How much work goes to a worker at once.

A trip through Dask and the database costs as much as a hundred quick runs, so batches are joined
and cut to fill a slice of time. Costs are guesses until a problem has run, so a bundle also stops
when it overruns, and hands back the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from an2c.model.batches import QueuedBatch
from an2c.service.dispatch.pace import BundleLimit, Pace

OVERRUN = 1.25
"""A bundle starts no run once it has taken this multiple of its slice."""

STRETCH = 1.2
"""A batch that overfills the room in a bundle by no more than this factor is not cut."""


class Bundling(NamedTuple):
    """Free batches, cut into pieces and joined into bundles."""

    bundles: list[list[QueuedBatch]]

    rest: QueuedBatch | None
    """What is left of the last batch, if only part of it found room."""


@dataclass
class _Filling:
    """A bundle to which pieces are being added."""

    limit: BundleLimit
    pieces: list[QueuedBatch] = field(default_factory=list)
    seconds: float = 0.0
    runs: int = 0

    def takes(self, batch: QueuedBatch, seconds_per_run: float) -> bool:
        """Return whether a piece of this batch may join it."""
        if batch.errors or self.pieces[0].errors:  # such a batch goes alone, to bear the blame
            return False
        return (
            self.seconds + seconds_per_run / 2 <= self.limit.seconds
            and self.runs < self.limit.runs
            and len(self.pieces) < self.limit.batches
        )

    def room(self, seconds_per_run: float) -> int:
        """Return how many more runs it can hold, which is at least one."""
        by_time = round((self.limit.seconds - self.seconds) / seconds_per_run)
        return max(1, min(by_time, self.limit.runs - self.runs))

    def add(self, piece: QueuedBatch) -> None:
        self.pieces.append(piece)
        self.seconds += piece.cost
        self.runs += len(piece.config_ids)


def _piece(batch: QueuedBatch, start: int, end: int, seconds_per_run: float) -> QueuedBatch:
    config_ids = batch.config_ids[start:end]
    return replace(batch, config_ids=config_ids, cost=seconds_per_run * len(config_ids))


def by_problem(free: Sequence[QueuedBatch]) -> list[QueuedBatch]:
    """Put each problem's batches next to its first, so that fewer processes have to load it."""
    places: dict[str, int] = {}
    for batch in free:
        places.setdefault(batch.instance, len(places))
    return sorted(free, key=lambda batch: places[batch.instance])


def make_bundles(
    free: Sequence[QueuedBatch],
    count: int,
    limit: BundleLimit,
    pace: Pace,
    move_cut: Callable[[QueuedBatch, int], int],
) -> Bundling:
    """Fill up to `count` bundles with pieces of these batches, in their order.

    `move_cut` is given each place at which a batch would be cut, and may return a later one.
    """
    made: list[_Filling] = []
    for batch in free:
        each = pace.seconds_per_run(batch)
        size = len(batch.config_ids)
        start = 0
        while start < size:
            if not (made and made[-1].takes(batch, each)):
                if len(made) == count:
                    rest = _piece(batch, start, size, each) if start else None
                    return Bundling([bundle.pieces for bundle in made], rest)
                made.append(_Filling(limit))
            room = made[-1].room(each)
            end = size if start + STRETCH * room >= size else move_cut(batch, start + room)
            made[-1].add(_piece(batch, start, end, each))
            start = end
    return Bundling([bundle.pieces for bundle in made], None)
