"""The query and the response for a solver's score across its versions."""

from datetime import datetime
from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, Field

from an2c.model.plans import Reference, SuccessTest
from an2c.model.revisions import Revision
from an2c.service.schemas.analyses import Report
from an2c.service.schemas.fields import AnyCase, Id, MetricName, Positive, Strict, Text, Weights
from an2c.service.schemas.queries import Selection

Change: TypeAlias = Literal["better", "worse", "same", "unclear"]


def _as_in_a_ranking(name: str) -> str | None:
    return Selection.model_fields[name].description


class VersionsQuery(Strict):
    """A user's solver, and how to score each of its versions."""

    variant: Text = Field(description="The name of the solver.")
    config: Text | None = Field(
        None,
        description="The label of the configuration to score in each version. By default, each "
        "version is scored at its own default parameters.",
    )
    like: Id | None = Field(
        None,
        description="The id of the sweep whose tolerance, limits and problems the comparison "
        "uses. The default is the newest finished sweep of this solver.",
    )
    problem: list[Text] = Field(
        default=[], max_length=2000, description=_as_in_a_ranking("problem")
    )
    problem_set: Text | None = Field(None, description=_as_in_a_ranking("problem_set"))
    metric: MetricName | None = Field(None, description=_as_in_a_ranking("metric"))
    weights: Weights = Field(None, description=_as_in_a_ranking("weights"))
    test: Annotated[SuccessTest | None, AnyCase] = Field(None, description=_as_in_a_ranking("test"))
    reference: Annotated[Reference | None, AnyCase] = Field(
        None, description=_as_in_a_ranking("reference")
    )
    tolerance: Positive | None = Field(None, le=1, description=_as_in_a_ranking("tolerance"))

    def selection(self) -> Selection:
        """Return the part that a ranking takes too."""
        fields = self.model_dump(exclude={"variant", "config", "like"}, exclude_none=True)
        return Selection.model_validate(fields)


class Version(BaseModel):
    """One version of a solver, with its scores and how they differ from the one before."""

    name: str = Field(description="The start of its commit; or else of its code, after `code `.")
    code: str = Field(description="The digest by which its runs are reused.")
    revision: Revision = Field(description="The first clean commit that had this code, if any.")
    sweep_id: int = Field(description="The sweep whose runs are scored.")
    config: str = Field(description="Its label there.")
    created_at: datetime = Field(description="When that sweep was submitted.")
    solved_percent: float
    mean: float = Field(description="The shifted geometric mean of the costs.")
    pi: float = Field(description="The area under its profile among these versions.")
    change: Change | None = Field(
        description="Whether its mean is significantly better or worse than that of the version "
        "before, or all its costs are the same. Null for the first."
    )
    newly_failed: list[str] = Field(description="The problems that it solves less often.")
    newly_solved: list[str] = Field(description="The problems that it solves more often.")


class UncomparedSweep(BaseModel):
    """A sweep of the solver that could not be compared."""

    sweep_id: int
    reason: str
    is_whole: bool = Field(description="Whether it finished the solver's runs, and can be `like`.")


class Versions(Report):
    """A solver's versions, the oldest first, under equal conditions and on shared problems."""

    variant: str
    config: str | None = Field(description="The label that is followed; null for the defaults.")
    like: int = Field(description="The sweep whose conditions all of them had.")
    items: list[Version]
    left_out: list[UncomparedSweep]
    verdict: str = Field(description="Which versions made it worse, in a sentence.")
