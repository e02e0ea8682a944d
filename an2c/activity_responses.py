"""The JSON of `Client.activity`, as types. A test holds them to the service's own schemas."""

from typing import Literal, TypedDict

from an2c.responses import ProgressJson, Real, TimeLeftJson


class WorkOnProblemJson(TypedDict):
    """Something that a thread of a worker is doing for a sweep."""

    sweep_id: int
    problem: str
    worker: str
    host: str

    seconds: float
    """For how long it has been at it."""

    megabytes: float


class RunInProgressJson(WorkOnProblemJson):
    """A run that has not ended. Its counts are None until the solver has let any be seen."""

    config: str
    repeat: int

    iterations: int | None
    """None for a solver that has reported none."""

    function_evaluations: int | None
    gradient_evaluations: int | None

    f: Real
    """At its latest iterate, or else at the latest point that it has tried."""

    violation: Real
    """At the same point, if the problem has general constraints."""


class PreparationJson(WorkOnProblemJson):
    """What has to be done before some runs can start."""

    step: Literal["waiting_for_memory", "loading"]


class WorkerLoadJson(TypedDict):
    """A worker, with the cores, load and memory of its machine. What it has not told is None."""

    name: str

    service: str
    """The host and the process of the service that feeds it."""

    threads: int

    notice: str | None
    """Why it gets no work, or that it does not answer."""

    is_silent: bool
    host: str | None

    busy: int | None
    """How many batches it is running."""

    cores: int | None
    load: float | None
    megabytes_used: float | None
    megabytes: float | None


class PendingRunsJson(TypedDict):
    """A problem on which a sweep has runs left."""

    problem: str
    runs: int


class QueuedSweepJson(TypedDict):
    """A sweep that is queued or running."""

    sweep_id: int
    name: str
    owner: str | None
    priority: Literal["low", "normal", "high"]
    state: Literal["queued", "running"]
    progress: ProgressJson

    on_workers: int
    """Runs that have been sent out, and are not stored yet."""

    waiting: int
    time_left: TimeLeftJson | None
    notice: str | None

    problems: list[PendingRunsJson] | None
    """Those with runs left, the costliest first; None unless this sweep alone was asked for."""


class UnsentMessageJson(TypedDict):
    """A message that the operator's webhook has not received. Times are in ISO 8601."""

    sweep_id: int
    event: str
    created_at: str
    attempts: int
    error: str | None

    next_attempt_at: str | None
    """None if it has been given up."""


class ActivityJson(TypedDict):
    """What is going on in a store, over all its services."""

    items: list[RunInProgressJson]
    """The runs in progress, the oldest first."""

    preparing: list[PreparationJson]
    workers: list[WorkerLoadJson]
    queue: list[QueuedSweepJson]
    webhook: list[UnsentMessageJson]

    notices: list[str]
    """Why this may be incomplete, or nothing is running."""
