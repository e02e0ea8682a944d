"""Claimed batches, from when they leave the queue until their runs return."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from distributed import Future

from an2c.model.batches import QueuedBatch
from an2c.model.configurations import Configuration
from an2c.workers.messages import BatchOutcome

MOST_NAMED = 8


@dataclass(frozen=True)
class Claim:
    """This service's lease on a batch in the queue."""

    batch: QueuedBatch

    configurations: Sequence[Configuration]
    """Those of the batch, less any whose solver has been stopped."""


class Returned(NamedTuple):
    """A claimed batch that has come back from a worker."""

    claim: Claim
    outcome: BatchOutcome


def problem_names(claims: Iterable[Claim]) -> str:
    """Return the first few problems of these claims, for a line in the log."""
    distinct = list(dict.fromkeys(claim.batch.problem for claim in claims))
    return ", ".join(distinct[:MOST_NAMED])


@dataclass(eq=False)
class Bundle:
    """Batches of one sweep that are on a worker together, as one Dask task."""

    claims: dict[int, Claim]
    """Those that are not settled yet, by their place in the task."""

    worker: str
    future: Future
    started: float = field(default_factory=time.monotonic)

    is_long: bool = False
    """Whether it is held up in a long batch, which will be its last."""

    is_extra: bool = False
    """Whether it was sent though the workers had no room for it."""

    is_being_fetched: bool = False

    outcomes: list[BatchOutcome] | None = None
    """Those of the batches that it reached, once they are here."""

    last_seen: float = field(default_factory=time.monotonic)
    """When it was sent, or its worker last said that it has it."""

    orphaned_at: float | None = None
    """When its worker was found to be gone."""

    def __str__(self) -> str:
        return f"sweep {self.sweep_id}: the work on {problem_names(self.claims.values())}"

    @property
    def batches(self) -> list[QueuedBatch]:
        """Its claimed batches, which share their sweep and their token."""
        return [claim.batch for claim in self.claims.values()]

    @property
    def any_batch(self) -> QueuedBatch:
        """One of its batches, whose claim is valid exactly when the others' are."""
        return next(iter(self.claims.values())).batch

    @property
    def sweep_id(self) -> int:
        """The id of its sweep."""
        return self.any_batch.sweep_id

    @property
    def occupies_worker(self) -> bool:
        """Whether it is running on its worker, or waiting there."""
        return self.outcomes is None and not self.future.done()

    @property
    def seconds_held(self) -> float:
        """For how long it is known to have held a thread. One that is not long may be waiting."""
        return time.monotonic() - self.started if self.is_long else 0.0

    def returned(self, outcomes: Sequence[BatchOutcome]) -> list[Returned]:
        """Pair its claims with the outcomes of the batches that the worker has reached."""
        return [
            Returned(claim, outcomes[place])
            for place, claim in self.claims.items()
            if place < len(outcomes)
        ]

    def claims_from(self, first_place: int) -> list[Claim]:
        """Return its claims from this place in the task on."""
        return [claim for place, claim in self.claims.items() if place >= first_place]
