"""Questions to the whole store and their answers, as the API shows them."""

from typing import Annotated, Literal, TypeAlias, get_origin

from pydantic import BaseModel, Field, JsonValue, ValidationInfo, field_validator

from an2c.analysis.blocks import Preference
from an2c.service.schemas.analyses import Advice, Effects, Profile, Ranked, Ranking
from an2c.service.schemas.fields import AnyCase, Id, Text, Value, Whole, as_list
from an2c.service.schemas.queries import ProfileKind, RunFilters, Scoring

Reason: TypeAlias = Literal["lacks_runs", "dropped", "unmeasured"]


class StoreFilters(RunFilters):
    """Some of the runs of the whole store, all made under one set of conditions."""

    sweep: list[Id] = Field(
        default=[], max_length=1000, description="Use only the runs of these sweeps."
    )
    conditions: str | None = Field(
        None,
        max_length=1000,
        description="Use only runs with this stopping rule or these limits, as in "
        "`tolerance:1e-8,max_iterations:100`. Runs under different conditions are never mixed, "
        "so if several sets of conditions remain, the one with the most runs is used.",
    )
    imported: bool = Field(True, description="If false, imported sweeps are left out.")


class StoreQuery(Scoring, StoreFilters):
    """Which of the store's runs an analysis compares, and how it counts and ranks their costs."""

    prefer: Annotated[Preference, AnyCase] = Field(
        "runs",
        description="If not every configuration has run on every problem, only a part with no "
        "missing run is compared. This says whether that part should have the most `runs` (the "
        "default), `configurations` or `problems`.",
    )


class StoreProfileQuery(StoreQuery):
    """A profile over the whole store."""

    kind: Annotated[ProfileKind, AnyCase] = Field(
        "performance", description="The kind of profile, as for a sweep."
    )


class CompletionRequest(StoreQuery):
    """The question whose missing runs are to be made. How it ranks has no bearing on them."""

    name: Text = Field("", description="The name of the new sweep; if empty, one is made up.")
    max_runs: Whole | None = Field(
        None, description="Nothing is submitted if there are more runs than this to make."
    )

    @field_validator("*", mode="before")
    @classmethod
    def _one_as_a_list(cls, given: JsonValue, info: ValidationInfo) -> JsonValue:
        """Take one value for a list of one, as a query string does."""
        takes_list = get_origin(cls.model_fields[info.field_name or ""].annotation) is list
        return as_list(given) if takes_list else given


class ConditionSet(BaseModel):
    """One set of conditions under which some of the wanted runs were made."""

    key: str = Field(description="Pass it as `conditions` to use these.")
    runs: int = Field(description="How many pass the filters. A run and its copies are one.")
    sweeps: list[int] = Field(description="The sweeps that have those runs.")
    values: dict[str, Value] = Field(description="Each condition; null if unset or not known.")


class LeftOutConfiguration(BaseModel):
    """A configuration that passes the filters, and is not compared."""

    config: str = Field(description="Its label.")
    variant: str
    code: str | None = Field(description="The version of the solver.")
    problems: int = Field(description="On how many of the compared problems it has a run.")
    reason: Reason = Field(
        description="It lacks runs; a search dropped it, and so it lacks runs; or its cost is not "
        "known by this metric and test."
    )


class LeftOut(BaseModel):
    """What passes the filters, but lies outside the block that is compared."""

    configurations: list[LeftOutConfiguration] = Field(
        description="At most 1,000, with those first that have the most of the compared problems."
    )
    problems: list[str]
    repeats: list[int] = Field(description="Counted from 0.")


class Scope(BaseModel):
    """What every answer from the whole store says about the runs that it used, and the others."""

    conditions: ConditionSet | None = Field(description="Those used; null if no run passes.")
    other_conditions: list[ConditionSet] = Field(description="Those with the most runs first.")
    sweeps: list[int] = Field(description="The sweeps that ran the compared configurations.")
    configurations: int = Field(description="How many are compared.")
    configurations_left_out: int = Field(description="How many more pass the filters.")
    left_out: LeftOut
    missing_runs: int = Field(description="The holes in the table of configurations and problems.")


class StoreRanked(Ranked):
    """A row of a ranking over the whole store. Its label is that of its earliest sweep."""

    sweeps: list[int] = Field(description="All the sweeps that ran it.")
    imported: bool = Field(description="Whether any of those came from a file.")


class StoreRanking(Scope, Ranking):
    """The store's configurations, the best first."""

    items: list[StoreRanked]  # type: ignore[assignment]  # a response is never changed


class StoreProfile(Scope, Profile):
    """A curve for each of the store's configurations, the best first."""


class StoreEffects(Scope, Effects):
    """The parameters that vary among the store's configurations, the strongest first."""


class StoreAdvice(Scope, Advice):
    """What to use, by all that is stored."""

    problems: int = Field(description="How many problems are compared.")
    warnings: list[str]


class Obstacle(BaseModel):
    """Missing runs that cannot be made, for one reason."""

    reason: str
    runs: int


class CompletionPreview(BaseModel):
    """What it takes to fill the holes in the table of configurations and problems."""

    runs: int = Field(description="How many would be submitted.")
    configurations: int = Field(description="How many configurations those runs are of.")
    problems: int = Field(description="How many problems they are on.")
    missing_runs: int = Field(description="All the holes: `runs`, `queued` and `cannot_run`.")
    queued: int = Field(description="How many some active sweep is about to make.")
    cannot_run: list[Obstacle]
    conditions: ConditionSet | None = Field(description="Those under which they would run.")
    sentences: list[str] = Field(description="All this in words.")
