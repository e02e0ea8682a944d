"""Analyses in responses."""

from collections import Counter
from typing import Literal

from pydantic import BaseModel, Field

from an2c.analysis.statistics import Measure
from an2c.service.results.measures import Metric, Test
from an2c.service.schemas.fields import Real, Value
from an2c.service.schemas.queries import Kind


class Report(BaseModel):
    metric: Metric
    problems: int = Field(description="How many problems every configuration has finished.")
    problems_left_out: int = Field(description="How many more some configuration has not.")
    by: Measure
    test: Test
    tolerance: float | None = Field(description="If not the sweep's own.")
    repeats: int
    warnings: list[str]


class Scored(BaseModel):
    config: str
    variant: str
    parameters: dict[str, Value]
    sweep_id: int
    code: str | None = Field(description="The version of the solver.")
    pi: float = Field(description="The area under the profile on [1, 10], divided by 9.")
    solved_percent: float


class Curve(Scored):
    tau: list[float]
    fraction: list[float]
    low: list[float] | None = Field(None, description="The least fraction in any one repeat.")
    high: list[float] | None = None


class Profile(Report):
    kind: Kind
    curves: list[Curve]
    defaults: str | None = Field(description="The winner's variant at its defaults, if tuned here.")


class Ranked(Scored):
    rank: int
    pi_interval: list[float]
    solved_interval: list[float]
    mean: float = Field(description="The shifted geometric mean of the costs.")
    mean_interval: list[float]
    tied_with_best: bool = Field(description="It cannot be told from the best at the 95% level.")


class Ranking(Report):
    items: list[Ranked]
    failure_cost: float
    shift: float
    rule: str
    recommendation: str

    def in_two_versions(self) -> set[str]:
        """The solvers that stand here in more than one version."""
        pairs = {(item.variant, item.code) for item in self.items}
        return {name for name, count in Counter(name for name, _ in pairs).items() if count > 1}


class Holdout(BaseModel):
    """A search's winner against the defaults, on families that the search never saw."""

    problems: list[str]
    winner: str
    baseline: str
    winner_mean: float
    baseline_mean: float
    gain: float = Field(description="The share by which the shifted mean falls.")
    interval: list[float]
    verdict: str


class Validation(Report):
    """A gain is a difference in π, or the share by which the shifted mean falls."""

    winner: str
    baseline: str
    families: int
    gain: float
    held_out_gain: float
    held_out_interval: list[float]
    retained: float | None = Field(description="The held-out gain over the gain.")
    times_chosen: dict[str, int]
    holdout: Holdout | None = None
    verdict: str


class Advice(BaseModel):
    """What to use, and what choosing it gains in the mean cost on unseen problems."""

    config: str | None
    sentence: str
    gain: float | None = Field(description="The share of the defaults' mean cost that is saved.")
    interval: list[float] | None
    python: str | None


class Trial(BaseModel):
    config: str
    variant: str
    parameters: dict[str, Value]
    standing: Literal["screening", "kept", "dropped", "stopped"]
    runs_spent: int = Field(description="By this trial and all before it.")
    score: float
    estimated: bool = Field(description="From the part of the problems that it ran on.")
    is_default: bool


class Trials(Report):
    items: list[Trial]


class Weight(BaseModel):
    parameter: str
    importance: float = Field(description="Those of one variant add up to 1, or are all 0.")
    variant: str


class Importance(Report):
    items: list[Weight]


class Level(BaseModel):
    value: Value
    configurations: int
    average: float
    best: float


class Effect(BaseModel):
    variant: str
    parameter: str
    spread: float = Field(description="Between the best and the worst level's average.")
    levels: list[Level]


class Effects(Report):
    items: list[Effect]


class HeatMap(Report):
    x_parameter: str
    y_parameter: str
    x: list[Value]
    y: list[Value]
    best: list[list[float | None]] = Field(description="A row for each y; best over the rest.")


class Side(BaseModel):
    run_id: int
    status: str
    cost: Real
    f: Real


class Bout(BaseModel):
    problem: str
    repeat: int
    first: Side
    second: Side
    winner: Literal["first", "second", "tie"]
    different_minima: bool


class HeadToHead(Report):
    first: str
    second: str
    first_wins: int
    second_wins: int
    ties: int
    different_minima: int
    items: list[Bout]
