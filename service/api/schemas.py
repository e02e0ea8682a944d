"""Variants, problems and the service's own state in responses."""

from typing import Literal

from pydantic import BaseModel, Field

from an2c.problems.forms import Form
from an2c.service.schemas.fields import Value


class ParameterInfo(BaseModel):
    name: str
    default: Value
    domain: str | tuple[Value, ...] = Field(description="An interval, or the choices.")
    kind: str = Field(description="number, whole, boolean, choice, or open for any word.")
    description: str


class VariantInfo(BaseModel):
    name: str
    summary: str
    needs: str = Field(description="The highest derivative that it calls.")
    available: bool
    code: str | None = Field(description="The version of a user's solver.")
    parameters: list[ParameterInfo]


class ProblemInfo(BaseModel):
    name: str
    n: int | None = Field(description="Free variables at the default size.")
    form: Form
    parameters: dict[str, int | float]
    classification: str
    family: str
    bad_hessian: bool
    note: str
    refusal: str | None = Field(description="Why it cannot be run as it is.")


class SetInfo(BaseModel):
    name: str
    description: str
    size: int
    problems: list[str]


class WorkerInfo(BaseModel):
    name: str
    threads: int
    refusal: str | None = Field(description="Why it gets no work: its release, or its silence.")
    platform: str | None = Field(description="Its processor, BLAS kernel and libm.")


class Health(BaseModel):
    status: Literal["ok"]
    version: str
    workers: int
    refused_workers: int
