"""Claimed batches, from when they leave the queue until their runs return."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from an2c.db.sweeps import Row
from an2c.workers.messages import Runs


@dataclass
class Claim:
    """This service's lease on a batch's `row` in the queue."""

    sweep: Row
    row: Row
    configs: list[Row]


Result = tuple[Claim, Runs]


def named(claims: Iterable[Claim]) -> str:
    return ", ".join(list(dict.fromkeys(claim.row["problem"] for claim in claims))[:8])


@dataclass(eq=False)
class Bundle:
    """Batches that are out on a worker together."""

    claims: dict[int, Claim]  # by place in the bundle
    worker: str
    future: Any
    started: float = field(default_factory=time.monotonic)
    is_long: bool = False  # it is held up in a long batch
    is_asked_for: bool = False  # its runs are being fetched
    runs: list[Runs] | None = None  # once they are here
    orphaned: float | None = None  # when its worker was found to be gone

    @property
    def row(self) -> Row:
        """Any of them: they share their sweep and their token."""
        return next(iter(self.claims.values())).row

    def __str__(self) -> str:
        return f"sweep {self.row['sweep_id']}: the work on {named(self.claims.values())}"

    @property
    def is_out(self) -> bool:
        """Whether it takes up room on its worker."""
        return self.runs is None and not self.future.done()

    def divide(self, done: list[Runs], running: int | None) -> tuple[list[Result], list[Claim]]:
        """The claims with runs, and those never reached. One still `running` is neither."""
        over = [(place, claim) for place, claim in self.claims.items() if place != running]
        results = [(claim, done[place]) for place, claim in over if place < len(done)]
        return results, [claim for _, claim in over[len(results) :]]
