"""What is going on at this moment, over all the services of a store."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from an2c.service.schemas.fields import Id, Real, Strict
from an2c.service.schemas.responses import Progress, TimeLeft


class ActivityQuery(Strict):
    """Whose work to show."""

    sweep: Id | None = Field(
        None, description="Only this sweep's runs and its place in the queue. All workers show."
    )


class WorkOnProblem(BaseModel):
    """Something that a thread of a worker is doing for a sweep."""

    sweep_id: int
    problem: str
    worker: str = Field(description="The worker's name.")
    host: str = Field(description="The worker's machine.")
    seconds: float = Field(description="For how long it has been at it.")
    megabytes: float = Field(description="The memory of its process, with any that this started.")


class RunInProgress(WorkOnProblem):
    """A run that has not ended. Its counts are null until the solver has let any be seen."""

    config: str = Field(description="The label of its configuration.")
    repeat: int = Field(description="Counted from 0.")
    iterations: int | None = Field(description="Null for a solver that has reported none.")
    function_evaluations: int | None
    gradient_evaluations: int | None
    f: Real = Field(
        description="At its latest iterate, or else at the latest point that it has tried."
    )
    violation: Real = Field(
        None, description="At the same point. It is null without general constraints."
    )


class Preparation(WorkOnProblem):
    """What has to be done before some runs can start."""

    step: Literal["waiting_for_memory", "loading"] = Field(
        description="It waits for room on its machine; or builds the problem, or imports a solver."
    )


class WorkerLoad(BaseModel):
    """A worker and its machine. What it has not told is null."""

    name: str
    service: str = Field(description="The host and the process of the service that feeds it.")
    threads: int
    notice: str | None = Field(None, description="Why it gets no work, or that it does not answer.")
    is_silent: bool = Field(False, description="Whether it has stopped saying what it runs.")
    host: str | None = None
    busy: int | None = Field(None, description="How many batches it is running.")
    cores: int | None = Field(None, description="Those of its machine.")
    load: float | None = Field(None, description="Its machine's load average over a minute.")
    megabytes_used: float | None = Field(None, description="The memory in use on its machine.")
    megabytes: float | None = Field(None, description="All the memory of its machine.")


class PendingRuns(BaseModel):
    """A problem on which a sweep has runs left."""

    problem: str
    runs: int


class QueuedSweep(BaseModel):
    """A sweep that is queued or running."""

    sweep_id: int
    name: str
    owner: str | None
    priority: Literal["low", "normal", "high"]
    state: Literal["queued", "running"]
    progress: Progress
    on_workers: int = Field(description="Runs that have been sent out, and are not stored yet.")
    waiting: int = Field(description="Runs that have not been sent out, or not yet proposed.")
    time_left: TimeLeft | None = Field(description="Null while it is unknown.")
    notice: str | None = Field(description="Why it is waiting, or that its code has changed.")
    problems: list[PendingRuns] | None = Field(
        description="Those with runs left, the costliest first. Null unless the query names it."
    )


class UnsentMessage(BaseModel):
    """A message that the operator's webhook has not received."""

    sweep_id: int
    event: str = Field(description="Such as sweep.finished.")
    created_at: datetime
    attempts: int
    error: str | None = Field(description="Why the last attempt failed.")
    next_attempt_at: datetime | None = Field(description="Null if it has been given up.")


class Activity(BaseModel):
    """The runs in progress, the workers and the queue. The workers are asked once a second."""

    items: list[RunInProgress] = Field(
        description="The runs in progress, the oldest first. The briefest do not appear."
    )
    preparing: list[Preparation]
    workers: list[WorkerLoad]
    queue: list[QueuedSweep] = Field(description="The oldest first.")
    webhook: list[UnsentMessage] = Field(description="The newest first, and at most 100.")
    notices: list[str] = Field(description="Why this may be incomplete, or nothing is running.")
