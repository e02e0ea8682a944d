"""Query strings."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from an2c.analysis.statistics import Measure
from an2c.problems.forms import Form
from an2c.service.results.measures import Metric, Test, Weights
from an2c.service.schemas.fields import (
    AnyCase,
    Id,
    Number,
    Positive,
    Strict,
    Text,
    Whole,
    as_list,
    field_error,
    lower_case,
)
from an2c.solver import Status

State = Literal["queued", "running", "finished", "cancelled", "failed"]
Plain = Literal[
    "iterations", "evaluations", "gradients", "hessians", "factorisations", "products", "time"
]
Column = Literal[Plain, "f", "gradient_norm"]
Kind = Literal["performance", "nested", "data"]
Sort = Literal[
    "id", "-id", "problem", "-problem", "n", "-n", "iterations", "-iterations",
    "seconds", "-seconds", "f", "-f", "gradient_norm", "-gradient_norm",
]  # fmt: skip


class Paged(Strict):
    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, max_length=1000)


class SweepsQuery(Paged):
    state: Annotated[State | None, AnyCase] = None


class Subset(Strict):
    """Repeat a field to give several values."""

    variant: list[Text] = Field(default=[], max_length=100)
    config: list[Text] = Field(default=[], max_length=1000, description="Labels of configurations.")
    problem: list[Text] = Field(default=[], max_length=2000, description="A bare name is any size.")
    problem_set: Text | None = None
    n_min: Whole | None = None
    n_max: Whole | None = None


class RunsQuery(Paged, Subset):
    status: list[Annotated[Status, AnyCase]] = Field(default=[])
    parameter: list[Text] = Field(
        default=[], max_length=30, description="`kappa_a:50`, `kappa_C:100..1e5` or `kappa_C:1e8..`"
    )
    repeat: list[Whole] = Field(default=[], max_length=1000)
    sort: Annotated[Sort, AnyCase] = "id"


class AllRunsQuery(RunsQuery):
    sweep: list[Id] = Field(default=[], max_length=1000)


class Selection(Subset):
    metric: Annotated[Metric | None, AnyCase] = Field(
        None,
        description="Iterations if unset; or evaluations, if some solver counts no iterations.",
    )
    weights: Weights = None
    test: Annotated[Test | None, AnyCase] = Field(
        None, description="What counts as solved. The gradient, unless a solver has no derivatives."
    )
    tolerance: Positive | None = Field(
        None,
        le=1,
        description="A looser power of ten than the sweep's; or τ of the objective test.",
    )
    shift: Positive | None = Field(None, le=1e12, description="Of the geometric mean.")
    failure_cost: Positive | None = Field(
        None, le=1e100, description="Of an unsolved run, in that mean."
    )
    same_minimum: bool = Field(False, description="Only where all reach the same minimum.")
    beside: list[Id] = Field(default=[], max_length=50, description="Other sweeps to include.")
    mixed: bool = Field(False, description="Compare even if tolerances or limits differ.")
    by: Annotated[Measure | None, AnyCase] = Field(
        None, description="What ranks: π, or the shifted geometric mean (a search's default)."
    )
    seed: Whole = Field(0, description="Of the bootstrap.")


class ProfileQuery(Selection):
    kind: Annotated[Kind, AnyCase] = "performance"


def _renamings(given: Any) -> Any:
    items = (
        [f"{k} as {v}" for k, v in x.items()] if isinstance(x, Mapping) else [x]
        for x in as_list(given)
    )
    return [text for item in items for text in item]


def _columns(given: Any) -> Any:
    return [name.strip() for item in as_list(given) for name in str(item).lower().split(",")]


def _style(given: Any) -> Any:
    return {"color": "colour"}.get(str(word := lower_case(given)), word)


class NamedQuery(Selection):
    legend: Annotated[list[Annotated[str, Field(max_length=2300)]], BeforeValidator(_renamings)] = (
        Field(
            default=[],
            max_length=1000,
            description="`LABEL as NAME`; or names alone, one for each `config`.",
        )
    )


class FigureQuery(NamedQuery, ProfileQuery):
    tau_min: Positive | None = Field(None, ge=1e-12, le=1e12)
    tau_max: Positive | None = Field(None, ge=1e-12, le=1e12)
    width: Number = Field(6.0, ge=2, le=20, description="Inches.")
    height: Number = Field(3.8, ge=1.5, le=20)
    style: Annotated[Literal["colour", "bw"], BeforeValidator(_style)] = "colour"

    @model_validator(mode="after")
    def _in_order(self) -> "FigureQuery":
        start = self.tau_min or (0 if self.kind == "data" else 1)
        if self.tau_max and self.tau_max <= start:
            raise field_error("tau_max", f"it must be above {start:g}, where the axis starts")
        return self


class TableQuery(NamedQuery):
    columns: Annotated[list[Column], BeforeValidator(_columns)] = Field(
        default=[], max_length=12, description="For each solver; the metric if unset."
    )


class PaperQuery(FigureQuery, TableQuery):
    """All that a report takes."""


class ValidationQuery(Selection):
    baseline: Text | None = Field(None, description="A label; the winner's defaults if unset.")


class HeatMapQuery(Selection):
    x: Text = "kappa_C"
    y: Text = "kappa_a"


class DuelQuery(Selection):
    first: Text | None = Field(None, description="A label; the best configuration if unset.")
    second: Text | None = Field(None, description="A label; the best of the others if unset.")


class CatalogueQuery(Strict):
    problem_set: Text | None = None
    search: Text = Field("", description="Part of a name.")
    form: Annotated[Form | None, AnyCase] = None


class ImportQuery(Strict):
    name: Text = "imported results"
    solver: Text | None = Field(None, description="For a file that names none; else `name`.")
    metric: Annotated[Plain | None, AnyCase] = Field(
        None, description="What a bare cost measures; if unset iterations, or for perprof time."
    )
    like: Id | None = Field(None, description="A sweep whose limits these runs had too.")
    tolerance: Positive | None = None
    max_iterations: Whole | None = None
    encoding: Text | None = Field(None, description="Such as cp1251; detected if unset.")
    decimal: Literal[".", ","] | None = None
    solved: list[Text] = Field(default=[], description="The statuses that mean success.")
