"""The keywords of questions to the whole store, and the JSON of their answers, as types.

A test holds them to the service's own schemas.
"""

from typing import Annotated, Literal, TypedDict

from an2c.keywords import (
    FilterKeywords,
    OneOrMany,
    OpenedSweep,
    ProfileKindKeyword,
    ScoringKeywords,
)
from an2c.model.values import Setting
from an2c.responses import AdviceJson, AnalysisJson, ProfileJson, RankedJson


class StoreFilterKeywords(FilterKeywords, total=False):
    """Which of the store's runs count."""

    sweep: Annotated[OneOrMany[int | OpenedSweep] | None, "Use only the runs of these sweeps."]


class StoreKeywords(StoreFilterKeywords, ScoringKeywords, total=False):
    """Which of the store's runs an analysis compares, and what each costs."""

    conditions: Annotated[
        str | None,
        "Use only runs with this stopping rule or these limits, as in "
        "`tolerance:1e-8,max_iterations:100`. Runs under different conditions are never mixed, "
        "so if several sets of conditions remain, the one with the most runs is used.",
    ]
    imported: Annotated[bool, "Whether to include imported sweeps. The default is True."]
    prefer: Annotated[
        Literal["runs", "configurations", "problems"],
        "If not every configuration has run on every problem, only a part with no missing run is "
        "compared. This says whether that part should have the most `runs` (the default), "
        "`configurations` or `problems`.",
    ]


class StoreProfileKeywords(StoreKeywords, total=False):
    """Which profile of the store to compute."""

    kind: ProfileKindKeyword


class CompletionKeywords(StoreKeywords, total=False):
    """The question whose missing runs are to be made."""

    name: Annotated[str, "The name of the new sweep."]
    max_runs: Annotated[int | None, "Submit nothing if more runs than this would have to be made."]


class ConditionSetJson(TypedDict):
    """One set of conditions under which some of the wanted runs were made."""

    key: str
    """Pass it as `conditions` to use these."""

    runs: int
    sweeps: list[int]
    values: dict[str, Setting]


class LeftOutConfigurationJson(TypedDict):
    """A configuration that passes the filters, and is not compared."""

    config: str
    variant: str
    code: str | None

    problems: int
    """On how many of the compared problems it has a run."""

    reason: Literal["lacks_runs", "dropped", "unmeasured"]


class LeftOutJson(TypedDict):
    """What passes the filters, but lies outside the block that is compared."""

    configurations: list[LeftOutConfigurationJson]
    problems: list[str]
    repeats: list[int]


class ScopeJson(TypedDict):
    """What every answer from the whole store says about the runs that it used, and the others."""

    conditions: ConditionSetJson | None
    other_conditions: list[ConditionSetJson]
    sweeps: list[int]
    configurations: int
    configurations_left_out: int
    left_out: LeftOutJson
    missing_runs: int


class StoreRankedJson(RankedJson):
    """A row of a ranking over the whole store."""

    sweeps: list[int]
    """All the sweeps that ran it."""

    imported: bool


class StoreRankingJson(ScopeJson, AnalysisJson):
    """The store's configurations from the best down, and what to conclude from them."""

    items: list[StoreRankedJson]
    failure_cost: float
    shift: float
    rule: str
    recommendation: str


class StoreProfileJson(ScopeJson, ProfileJson):
    """A curve for each of the store's configurations."""


class LevelJson(TypedDict):
    """The scores of the configurations that have one value of a parameter."""

    value: Setting
    configurations: int
    average: float
    best: float


class EffectJson(TypedDict):
    """How the score depends on one parameter."""

    variant: str
    code: str | None
    parameter: str

    spread: float
    """Between the best and the worst level's average."""

    levels: list[LevelJson]


class StoreEffectsJson(ScopeJson, AnalysisJson):
    """The parameters that vary, the one with the widest spread first."""

    items: list[EffectJson]


class StoreAdviceJson(ScopeJson, AdviceJson):
    """Which configuration to use, by all that is stored."""

    problems: int
    warnings: list[str]


class ObstacleJson(TypedDict):
    """Missing runs that cannot be made, for one reason."""

    reason: str
    runs: int


class CompletionPreviewJson(TypedDict):
    """What it takes to make the runs that a question lacks."""

    runs: int
    """How many would be submitted."""

    configurations: int
    problems: int

    missing_runs: int
    """The sum of `runs`, `queued` and those of `cannot_run`."""

    queued: int
    cannot_run: list[ObstacleJson]
    conditions: ConditionSetJson | None
    sentences: list[str]
