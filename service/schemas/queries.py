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

    limit: int = Field(100, ge=1, le=1000, description="The largest number of items on one page.")
    cursor: str | None = Field(
        None,
        max_length=1000,
        description="The value of `next` in the previous page. Leave it out to get the first page.",
    )


class Subset(Strict):
    """Some of the solvers and the problems. Repeat a field to give several values."""

    variant: list[Text] = Field(
        default=[], max_length=100, description="Use only the solvers with these names."
    )
    config: list[Text] = Field(
        default=[],
        max_length=1000,
        description="Use only the configurations with these labels, as a ranking shows them.",
    )
    problem: list[Text] = Field(
        default=[],
        max_length=2000,
        description="Use only these problems, given as names or as patterns such as `DIX*`. A "
        "name without a size matches every size.",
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
        description="Use only the configurations in which a parameter has a value, as in "
        "`kappa_a:50`, or lies in a range, as in `kappa_C:100..1e5` or `kappa_C:1e8..`. If you "
        "give several, all must hold.",
    )
    repeat: list[Whole] = Field(
        default=[],
        max_length=1000,
        description="Use only these repeats, which are numbered from 0.",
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

    sweep: list[Id] = Field(
        default=[], max_length=1000, description="Use only the runs of these sweeps."
    )


class Scoring(Subset):
    """How an analysis counts and ranks the costs of some solvers on some problems."""

    metric: MetricName | None = Field(
        None,
        description="The cost by which runs are compared, such as `iterations`, `gradients`, "
        "`time` or a number that your solver records. The default is `iterations`, or "
        "`evaluations` if a solver does not count its iterations.",
    )
    weights: Weights = Field(
        None,
        description="Count the cost of a run as a weighted sum of metrics, such as "
        "`evaluations:1,gradients:3`.",
    )
    test: Annotated[SuccessTest | None, AnyCase] = Field(
        None,
        description="Which runs count as solved: those that met the sweep's stopping rule "
        "(`gradient`), or those that lowered f far enough by Moré and Wild's test (`objective`). "
        "The default is `gradient`, unless a solver uses no derivatives.",
    )
    reference: Annotated[Reference | None, AnyCase] = Field(
        None,
        description="Where the objective test takes its lowest value f_L from: the compared runs "
        "together with the problem's best known value (`best_known`), or those runs alone "
        "(`compared`). The default is `best_known`, but the analyses of a search follow that "
        "search's choice.",
    )
    tolerance: Positive | None = Field(
        None,
        le=1,
        description="Judge the runs by this tolerance, which must be a power of ten and no "
        "tighter than the one they ran to. Under the objective test it is instead that test's τ, "
        "which is 1e-3 by default.",
    )
    shift: Positive | None = Field(
        None,
        le=1e12,
        description="The shift s in the mean cost, exp(mean of log(cost + s)) − s. The default is "
        "10 for a count, and 0.001 for a time in seconds.",
    )
    failure_cost: Positive | None = Field(
        None,
        le=1e100,
        description="What an unsolved run costs in the mean. The default is twice the sweep's "
        "limit on the metric, or twice the highest cost of a solved run if that is more or there "
        "is no limit.",
    )
    same_minimum: bool = Field(
        False,
        description="If true, use only the problems that all configurations solve with the same "
        "final f.",
    )
    by: Annotated[RankBy | None, AnyCase] = Field(
        None,
        description="The score by which configurations are ranked: the area under the performance "
        "profile (`pi`), or the shifted geometric mean of the costs (`mean`). The default is "
        "`mean` for a search, and otherwise `pi`.",
    )
    seed: Whole = Field(
        0,
        description="The seed of the random sampling in the confidence intervals and the "
        "significance test. The default is 0.",
    )


class Selection(Scoring):
    """Which of a sweep's runs an analysis compares, and how it counts and ranks their costs."""

    beside: list[Id] = Field(
        default=[],
        max_length=50,
        description="Other sweeps whose runs are added to the comparison.",
    )
    mixed: bool = Field(
        False,
        description="If true, compare with the sweeps in `beside` even if their tolerances, "
        "limits or other conditions differ. By default that is refused.",
    )


class ProfileQuery(Selection):
    """A profile."""

    kind: Annotated[ProfileKind, AnyCase] = Field(
        "performance",
        description="The kind of profile. `performance`, the default, divides each cost by the "
        "least cost on that problem. `nested` averages such profiles as the best configurations "
        "are removed in turn. `data` measures costs in units of n + 1.",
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
        description="Other names to show for the configurations. Write each as `LABEL as NAME`, "
        "or give one plain name for each label in `config`.",
    )


class FigureQuery(NamedQuery, ProfileQuery):
    """A profile as a picture."""

    tau_min: Positive | None = Field(
        None, ge=1e-12, le=1e12, description="The value of τ at which the horizontal axis starts."
    )
    tau_max: Positive | None = Field(
        None, ge=1e-12, le=1e12, description="The value of τ at which the horizontal axis ends."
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
        default=[],
        max_length=15,
        description="What the table of problems shows for each configuration: any metrics, `f`, "
        "`gradient_norm` or `violation`. The default is the chosen metric.",
    )


class PaperQuery(FigureQuery, TableQuery):
    """A report, which has both a figure and a table."""


class ValidationQuery(Selection):
    """A cross-validation."""

    baseline: Text | None = Field(
        None,
        description="The label of the configuration against which the gain is measured. By "
        "default that is the best solver at its default parameters, or its closest rival if it "
        "was not tuned.",
    )


class HeatMapQuery(Selection):
    """A heat map of two parameters."""

    x: Text = Field("kappa_C", description="The parameter along the horizontal axis.")
    y: Text = Field("kappa_a", description="The parameter along the vertical axis.")


class HeadToHeadQuery(Selection):
    """Two configurations, problem by problem."""

    first: Text | None = Field(
        None,
        description="The label of the first configuration. The default is the one that ranks best.",
    )
    second: Text | None = Field(
        None,
        description="The label of the second configuration. The default is the best of the others.",
    )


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
