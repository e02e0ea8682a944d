"""The query strings of the API, which are also the keywords of the Python interface."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, model_validator

from an2c.analysis.statistics import RankBy
from an2c.model.metrics import METRICS
from an2c.model.plans import Reference, SuccessTest
from an2c.model.runs import Status
from an2c.problems.constraint_kinds import KINDS_IN_WORDS, kinds_named
from an2c.problems.forms import Form
from an2c.service.schemas.fields import (
    AnyCase,
    Id,
    MetricName,
    NonNegative,
    Number,
    Positive,
    Strict,
    Text,
    Weights,
    Whole,
    as_list,
    field_error,
    lower_case,
    one_of,
)

StateName = Literal["queued", "running", "finished", "cancelled", "failed"]
ProfileKind = Literal["performance", "nested", "data"]
Sort = Literal[
    "id", "-id", "problem", "-problem", "n", "-n", "iterations", "-iterations",
    "seconds", "-seconds", "f", "-f", "gradient_norm", "-gradient_norm",
    "m", "-m", "violation", "-violation",
]  # fmt: skip

TABLE_COLUMNS = (*METRICS, "f", "gradient_norm", "violation")
"""What a table with a row for each problem can show of a solver."""

CONSTRAINT_COLUMNS = (
    *(name for name, metric in METRICS.items() if metric.needs_constraints),
    "violation",
)
"""Those of them that only problems with general constraints have."""

TableColumn = Annotated[str, one_of(TABLE_COLUMNS)]


class Paged(Strict):
    """Which page of a long list to return."""

    limit: int = Field(100, ge=1, le=1000, description="The most items on a page.")
    cursor: str | None = Field(
        None, max_length=1000, description="The `next` of the page before; unset for the first."
    )


class Subset(Strict):
    """Some of the solvers and the problems. Repeat a field to give several values."""

    variant: list[Text] = Field(default=[], max_length=100, description="Names of solvers.")
    config: list[Text] = Field(default=[], max_length=1000, description="Labels of configurations.")
    problem: list[Text] = Field(
        default=[],
        max_length=2000,
        description="Names of problems, or patterns such as `DIX*`. A bare name is any size.",
    )
    problem_set: Text | None = Field(None, description="Only the problems of this set.")
    n_min: Whole | None = Field(None, description="The fewest variables that a problem may have.")
    n_max: Whole | None = Field(None, description="The most variables that a problem may have.")
    m_min: Whole | None = Field(
        None, description="The fewest general constraints that a problem may have."
    )
    m_max: Whole | None = Field(
        None, description="The most general constraints that a problem may have."
    )


class RunFilters(Subset):
    """Some of the runs."""

    status: list[Annotated[Status, AnyCase]] = Field(
        default=[], description="Only runs that ended in one of these ways."
    )
    parameter: list[Text] = Field(
        default=[],
        max_length=30,
        description="A parameter's value or range: "
        "`kappa_a:50`, `kappa_C:100..1e5` or `kappa_C:1e8..`",
    )
    repeat: list[Whole] = Field(
        default=[], max_length=1000, description="Only these repeats, counted from 0."
    )


class RunsQuery(Paged, RunFilters):
    """A page of one sweep's runs."""

    sort: Annotated[Sort, AnyCase] = Field(
        "id", description="What to sort by. With a minus sign, the greatest comes first."
    )
    violation_min: NonNegative | None = Field(
        None, description="Only constrained runs that ended with at least this violation."
    )
    violation_max: NonNegative | None = Field(
        None, description="Only constrained runs that ended with at most this violation."
    )


class AllRunsQuery(RunsQuery):
    """A page of the runs of the whole store."""

    sweep: list[Id] = Field(default=[], max_length=1000, description="Only these sweeps' runs.")


class Scoring(Subset):
    """How an analysis counts and ranks the costs of some solvers on some problems."""

    metric: MetricName | None = Field(
        None,
        description="What a run's cost is counted in, which may be a name that solvers record. "
        "Iterations if unset; or evaluations, if some solver counts no iterations.",
    )
    weights: Weights = Field(None, description="Of the weighted metric: evaluations:1,gradients:3.")
    test: Annotated[SuccessTest | None, AnyCase] = Field(
        None, description="What counts as solved. The gradient, unless a solver has no derivatives."
    )
    reference: Annotated[Reference | None, AnyCase] = Field(
        None,
        description="The objective test takes f_L from the compared runs and any best known value "
        "(best_known), or from those runs alone (compared). If unset, best_known, or a search's.",
    )
    tolerance: Positive | None = Field(
        None,
        le=1,
        description="A looser power of ten than the sweep's; or τ of the objective test.",
    )
    shift: Positive | None = Field(None, le=1e12, description="The shift of the geometric mean.")
    failure_cost: Positive | None = Field(
        None, le=1e100, description="The cost of an unsolved run in the geometric mean."
    )
    same_minimum: bool = Field(False, description="Only where all reach the same minimum.")
    by: Annotated[RankBy | None, AnyCase] = Field(
        None, description="What ranks: π, or the shifted geometric mean (a search's default)."
    )
    seed: Whole = Field(0, description="The seed of the bootstrap.")


class Selection(Scoring):
    """Which of a sweep's runs an analysis compares, and how it counts and ranks their costs."""

    beside: list[Id] = Field(default=[], max_length=50, description="Other sweeps to include.")
    mixed: bool = Field(False, description="Compare even if tolerances or limits differ.")


class ProfileQuery(Selection):
    """A profile."""

    kind: Annotated[ProfileKind, AnyCase] = Field(
        "performance",
        description="Costs over the best (performance), over the best of those left as each "
        "winner is removed (nested), or in units of n + 1 (data).",
    )


def _legend_entries(given: JsonValue) -> list[JsonValue]:
    """Spell out any table of names by label as entries `LABEL as NAME`."""
    items: list[JsonValue] = as_list(given)
    entries: list[JsonValue] = []
    for item in items:
        if isinstance(item, Mapping):
            entries.extend(f"{label} as {name}" for label, name in item.items())
        else:
            entries.append(item)
    return entries


def _split_at_commas(given: JsonValue) -> list[str]:
    items: list[JsonValue] = as_list(given)
    return [name.strip() for item in items for name in str(item).lower().split(",")]


def _in_british_spelling(given: JsonValue) -> JsonValue:
    style: JsonValue = lower_case(given)
    return "colour" if style == "color" else style


LegendEntry = Annotated[str, Field(max_length=2300)]


class NamedQuery(Selection):
    """A selection whose configurations may be given other names, as for a paper."""

    legend: Annotated[list[LegendEntry], BeforeValidator(_legend_entries)] = Field(
        default=[],
        max_length=1000,
        description="`LABEL as NAME`; or names alone, one for each `config`.",
    )


class FigureQuery(NamedQuery, ProfileQuery):
    """A profile as a picture."""

    tau_min: Positive | None = Field(
        None, ge=1e-12, le=1e12, description="Where the horizontal axis starts."
    )
    tau_max: Positive | None = Field(
        None, ge=1e-12, le=1e12, description="Where the horizontal axis ends."
    )
    width: Number = Field(6.0, ge=2, le=20, description="The figure's width in inches.")
    height: Number = Field(3.8, ge=1.5, le=20, description="The figure's height in inches.")
    style: Annotated[Literal["colour", "bw"], BeforeValidator(_in_british_spelling)] = Field(
        "colour", description="In colour, or in black and white."
    )

    @model_validator(mode="after")
    def _axis_ends_after_it_starts(self) -> Self:
        start = self.tau_min or (0 if self.kind == "data" else 1)
        if self.tau_max and self.tau_max <= start:
            raise field_error("tau_max", f"it must be above {start:g}, where the axis starts")
        return self


class TableQuery(NamedQuery):
    """A table with a row for each problem."""

    columns: Annotated[list[TableColumn], BeforeValidator(_split_at_commas)] = Field(
        default=[], max_length=15, description="What to show of each solver; the metric if unset."
    )


class PaperQuery(FigureQuery, TableQuery):
    """A report, which has both a figure and a table."""


class ValidationQuery(Selection):
    """A cross-validation."""

    baseline: Text | None = Field(
        None, description="The label to measure gains against; the winner's defaults if unset."
    )


class HeatMapQuery(Selection):
    """A heat map of two parameters."""

    x: Text = Field("kappa_C", description="The parameter along the horizontal axis.")
    y: Text = Field("kappa_a", description="The parameter along the vertical axis.")


class HeadToHeadQuery(Selection):
    """Two configurations, problem by problem."""

    first: Text | None = Field(None, description="A label; the best configuration if unset.")
    second: Text | None = Field(None, description="A label; the best of the others if unset.")


def _proper_kinds(typed: str) -> str:
    return " ".join(kinds_named([typed]))


class CatalogueQuery(Strict):
    """Some of the problems that can be run."""

    problem_set: Text | None = Field(None, description="Only the problems of this set.")
    search: Text = Field("", description="Part of a name.")
    form: Annotated[Form | None, AnyCase] = Field(None, description="Only problems of this form.")
    constraints: Annotated[Text, AfterValidator(_proper_kinds)] = Field(
        "",
        description="Only problems that fit this word, or all of these words if commas or spaces "
        f"part several. The words are {KINDS_IN_WORDS}.",
    )
    m_min: Whole | None = Field(
        None, description="Only problems with at least so many general constraints."
    )
    m_max: Whole | None = Field(
        None, description="Only problems with at most so many general constraints."
    )
