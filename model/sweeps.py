"""A sweep is what a user submits: configurations, problems, and the conditions to run them in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from an2c.model.conditions import StatedConditions
from an2c.model.revisions import Revision


class SweepKind(StrEnum):
    """Where a sweep's configurations come from."""

    GRID = "grid"
    SEARCH = "search"
    IMPORT = "import"


class SweepState(StrEnum):
    """Where a sweep stands. Only `service.lifecycle` moves it from one state to another."""

    QUEUED = "queued"
    RUNNING = "running"
    FINISHED = "finished"
    CANCELLED = "cancelled"
    FAILED = "failed"


class Priority(StrEnum):
    """How urgent a sweep is, among those of its owner."""

    LOW = "low"
    NORMAL = "normal"
    HIGH = "high"


ACTIVE_STATES = (SweepState.QUEUED, SweepState.RUNNING)
"""The states in which workers take a sweep's batches."""

RESUMABLE_STATES = (SweepState.CANCELLED, SweepState.FAILED)


@dataclass(frozen=True, kw_only=True)
class NewSweep:
    """What is known of a sweep when it is submitted. Its plan is stored beside it."""

    name: str
    kind: SweepKind
    conditions: StatedConditions

    total: int
    """How many runs are planned. For a search this is its budget, until it finishes."""

    reuse: bool = False
    """Whether stored runs may stand in for new ones."""

    history: bool = False
    """Whether each run's history is stored, and not replayed on request."""

    idempotency_key: str | None = None

    imported_at: float | None = None
    """When it came from a file, in seconds since the epoch; None if it ran here."""

    trusted: bool = True
    """Whether its runs may stand in for new ones. An import's may only if an admin says so."""

    remark: str | None = None
    """Why its runs cannot be reused, or what an import assumed."""

    owner: str | None = None
    """The name of the token that submitted it, if that had one."""

    priority: Priority = Priority.NORMAL
    tags: tuple[str, ...] = ()
    notes: str = ""

    revisions: Mapping[str, Revision] = field(default_factory=dict)
    """Where each of the users' solvers stood in git, by name."""


@dataclass(frozen=True, kw_only=True)
class SweepRecord(NewSweep):
    """A stored sweep as it was at one moment. Times are seconds since the epoch."""

    id: int
    state: SweepState

    error: str | None
    """Why the sweep, or a solver in it, failed."""

    done: int
    solved: int
    reused: int

    round: int
    """How many rounds a search has taken."""

    created_at: float
    started_at: float | None
    finished_at: float | None

    held_until: float | None
    """When the lease of the service that has its users' code ends; None if it needs no code."""

    done_at_start: int
    """How many runs were done when it last started, which is not zero after a resume."""

    seconds_run: float
    """For how long it had been running, over all its starts, when it last stopped."""

    core_seconds: float
    """The sum of the times of its runs, without those that were reused."""

    def duration(self, now: float) -> float | None:
        """Return for how many seconds it has been running, or None if it has never started."""
        if self.started_at is None:
            return None
        if self.state is SweepState.RUNNING:
            return self.seconds_run + max(0, now - self.started_at)
        return self.seconds_run

    @property
    def is_active(self) -> bool:
        """Whether it is queued or running."""
        return self.state in ACTIVE_STATES
