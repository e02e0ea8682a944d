"""The service's own state in responses: its health and its workers."""

from typing import Literal

from pydantic import BaseModel, Field


class WorkerInfo(BaseModel):
    """A Dask worker that the service is connected to."""

    name: str
    threads: int
    refusal: str | None = Field(description="Why it gets no work: its release, or its silence.")
    platform: str | None = Field(description="Its processor, BLAS kernel and libm.")


class Health(BaseModel):
    """The answer of a service whose database answers too."""

    status: Literal["ok"]
    version: str
    workers: int = Field(description="How many workers are given work.")
    refused_workers: int = Field(description="How many are connected, but get no work.")
