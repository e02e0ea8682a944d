"""A batch is one problem with some configurations: a row of the queue of pending runs."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, kw_only=True)
class NewBatch:
    """A batch that is not in the queue yet."""

    problem: str
    instance: str
    config_ids: list[int]

    cost: float
    """The seconds that all its runs are expected to take."""

    round: int | None = None
    """The round of the search that queued it."""


class ClaimKey(NamedTuple):
    """What tells one claim on a batch from any other."""

    batch_id: int
    token: str | None


@dataclass(frozen=True, kw_only=True)
class QueuedBatch(NewBatch):
    """A batch in the queue. It leaves the queue in the transaction that stores its runs."""

    id: int
    sweep_id: int

    token: str | None = None
    """That of the latest claim on it."""

    errors: int = 0
    """How often it has raised an error outside its runs."""

    @property
    def claim_key(self) -> ClaimKey:
        """The key of the claim under which this record was read or made."""
        return ClaimKey(self.id, self.token)
