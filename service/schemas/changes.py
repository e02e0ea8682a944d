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
        None,
        description="The cost by which runs are compared. The default is the same as in a ranking.",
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
    tolerance: Positive | None = Field(
        None,
        le=1,
        description="Judge the runs by this tolerance, which must be a power of ten and no "
        "tighter than the one they ran to. Under the objective test it is instead that test's τ, "
        "which is 1e-3 by default.",
    )
    dearer: Number = Field(
        2,
        gt=1,
        le=1e12,
        description="The factor by which the cost of one problem must grow to count as a "
        'regression. The report calls such a problem "much dearer". The default is 2.',
    )
    margin: NonNegative | None = Field(
        None,
        le=1e12,
        description="The fraction by which the mean cost may grow before that counts as a "
        f"regression. The default is {MARGIN_OF_COUNTS}, or {MARGIN_OF_TIMES} if the cost is time.",
    )
    allow: Whole = Field(
        0,
        description="How many problems may newly fail or become much dearer, for each "
        "configuration, before that counts as a regression. The default is 0.",
    )
    mixed: bool = Field(
        False,
        description="If true, compare the sweeps even if their tolerances, limits or other "
        "conditions differ, and include those of your own problems that were edited in between.",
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
