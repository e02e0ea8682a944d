"""Sweeps and runs in responses."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from an2c.service.schemas.fields import Real, Value
from an2c.service.schemas.queries import State
from an2c.solver import Status


class Conditions(BaseModel):
    """What must agree for runs to be comparable. An import may leave them unknown."""

    backend: str | None
    tolerance: float | None
    max_iterations: int | None
    time_limit: float | None
    memory_limit: float | None
    start_scale: float | None
    stop: str | None
    norm: Real
    max_evaluations: int | None
    start_perturbation: float | None
    noise: float | None
    seed: int | None


class Progress(BaseModel):
    total: int = Field(description="Planned runs; a search's budget until it finishes.")
    done: int
    solved: int
    reused: int


class Sweep(Conditions):
    id: int
    name: str
    kind: Literal["grid", "search", "import"]
    state: State
    progress: Progress
    seconds_left: float | None = Field(description="At the pace so far.")
    error: str | None = Field(description="Why the sweep, or a solver in it, failed.")
    notice: str | None = Field(
        description="Why it is waiting or not reused, or what an import assumed."
    )
    reuse: bool
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Preview(BaseModel):
    runs: int
    configurations: int | None = Field(description="Not known ahead in a search.")
    problems: int
    repeats: int


class Run(Conditions):
    """A count is null where it is unknown: after a crash, or inside an outside solver."""

    id: int
    sweep_id: int
    problem: str
    n: int | None
    repeat: int = Field(description="Counted from 0.")
    config: str
    variant: str
    parameters: dict[str, Value]
    code: str | None = Field(description="The version of the solver that made it.")
    status: Status
    message: str | None
    f: Real
    gradient_norm: Real
    lambda_min: Real
    seconds: Real
    reused: bool
    source_id: int | None = Field(description="The run that this one reuses.")
    iterations: int | None
    function_evaluations: int | None
    gradient_evaluations: int | None
    hessian_evaluations: int | None
    factorisations: int | None
    products: int | None
    eigenvalue_computations: int | None
    regularised_steps: int | None
    newton_steps: int | None
    curvature_steps: int | None
    second_order_steps: int | None
    subproblem_steps: int | None
    rejected_steps: int | None
    curvature_ratio: Real = Field(description="The largest −λ_min/√(σ‖g‖) compared with κ_C.")


class RunDetail(Run):
    x: list[Real] | None = Field(description="The final point.")
    versions: dict[str, str] | None
    traceback: str | None
    output: str | None = Field(description="The end of what it printed, if it gave no result.")


class History(BaseModel):
    """Item k is the state after iteration k, with the σ, ρ and kind of that iteration's step."""

    f: list[Real]
    gradient_norm: list[Real]
    sigma: list[Real]
    rho: list[Real]
    kind: list[str | None]
    accepted: list[bool | None]
