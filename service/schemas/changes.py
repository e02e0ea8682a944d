"""What has changed from one sweep to a later one of the same solvers and problems."""

from typing import Annotated

from pydantic import BaseModel, Field

from an2c.model.plans import SuccessTest
from an2c.service.schemas.fields import (
    AnyCase,
    Id,
    MetricName,
    NonNegative,
    Number,
    Positive,
    Real,
    Strict,
    Weights,
    Whole,
)

MARGIN_OF_COUNTS = 0.1
MARGIN_OF_TIMES = 1


class ChangeRules(Strict):
    """How costs are counted, and how much worse the new sweep may be."""

    metric: MetricName | None = Field(
        None, description="What a run's cost is counted in. If unset, it is as in a ranking."
    )
    weights: Weights = Field(None, description="Of the weighted metric: evaluations:1,gradients:3.")
    test: Annotated[SuccessTest | None, AnyCase] = Field(
        None, description="What counts as solved. The gradient, unless a solver has no derivatives."
    )
    tolerance: Positive | None = Field(
        None, le=1, description="A looser power of ten than the sweeps'; or the objective test's τ."
    )
    dearer: Number = Field(
        2, gt=1, le=1e12, description="A problem is much dearer if its cost grows by this factor."
    )
    margin: NonNegative | None = Field(
        None,
        le=1e12,
        description=f"The share by which the mean cost may grow; if unset {MARGIN_OF_COUNTS}, or "
        f"{MARGIN_OF_TIMES} for time.",
    )
    allow: Whole = Field(
        0, description="How many problems each configuration may lose or find much dearer."
    )
    mixed: bool = Field(
        False, description="Compare even if conditions differ, or your own problems were edited."
    )


class ChangesQuery(ChangeRules):
    """The sweep to compare with, and the rules."""

    old: Id = Field(description="The earlier sweep.")


class ProblemChange(BaseModel):
    """One problem on which a configuration has changed."""

    problem: str
    old: str = Field(description="Its cost, or how it failed, in words.")
    new: str
    is_beyond_noise: bool = Field(description="Whether it is worse, and that is not noise.")


class ConfigurationChange(BaseModel):
    """One configuration in both sweeps."""

    config: str = Field(description="Its label in the new sweep.")
    old_config: str
    runs: int = Field(description="How many of each sweep were compared.")
    old_solved: int
    new_solved: int
    old_mean: Real = Field(description="The shifted geometric mean cost of the runs both solve.")
    new_mean: Real
    newly_failed: list[ProblemChange]
    newly_solved: list[ProblemChange]
    much_dearer: list[ProblemChange]
    regressions: list[str] = Field(description="Each way in which it is worse beyond noise.")
    doubts: list[str] = Field(description="Each way in which it is worse, perhaps by noise alone.")


class Changes(BaseModel):
    """What a later sweep has lost and gained."""

    regressed: bool = Field(description="Whether any configuration is worse beyond noise.")
    metric: str
    problems: int = Field(description="How many were compared.")
    items: list[ConfigurationChange] = Field(description="Those that regressed come first.")
    warnings: list[str] = Field(description="What differs between the sweeps, or was left out.")
    markdown: str = Field(description="The whole report, as for a pull request.")
