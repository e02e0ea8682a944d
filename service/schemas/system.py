"""The service's own state in responses: its health and its workers."""

from datetime import datetime
from typing import Literal, TypeAlias

from pydantic import BaseModel, Field


class WorkerInfo(BaseModel):
    """A Dask worker that the service is connected to."""

    name: str
    threads: int
    refusal: str | None = Field(description="Why it gets no work: its release, or its silence.")
    platform: str | None = Field(description="Its processor, BLAS kernel and libm.")


TroubleKind: TypeAlias = Literal[
    "database", "failing", "stuck", "disk", "losing", "scheduler", "workers"
]

CLUSTERS_TROUBLES = ("scheduler", "workers")
"""The kinds of trouble in which the service itself is sound, and only waits for its cluster."""


class Trouble(BaseModel):
    """Something that keeps the service from working through its sweeps."""

    kind: TroubleKind = Field(
        description="The database is away; the dispatcher keeps failing, or is stuck; a disk is "
        "full; work keeps being lost; there is no scheduler; or there is no worker."
    )
    cause: str
    since: datetime


class Health(BaseModel):
    """Whether the service can work, and if not, why."""

    status: Literal["ok", "degraded", "stalled"] = Field(
        description="It is degraded while it waits for its cluster, and stalled in other trouble."
    )
    version: str
    workers: int = Field(description="How many workers are given work.")
    refused_workers: int = Field(description="How many are connected, but get no work.")
    troubles: list[Trouble] = Field(description="The causes, if the status is not ok.")

    def for_a_stranger(self) -> "Health":
        """Return it with the kind of each trouble but not its cause, which may name hosts."""
        troubles = [
            trouble.model_copy(update={"cause": f"{trouble.kind}: send a token to see the cause"})
            for trouble in self.troubles
        ]
        return self.model_copy(update={"troubles": troubles})
