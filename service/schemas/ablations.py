"""An ablation as the API shows it: the steps from the defaults to the winner."""

from pydantic import BaseModel, Field

from an2c.service.schemas.analyses import Report
from an2c.service.schemas.fields import Value


class AblationStep(BaseModel):
    """A configuration on the way. All but `step` and `changes` are null if it has not been run."""

    step: str = Field(description="Its changes as a label spells them; the first is `defaults`.")
    changes: dict[str, Value] = Field(
        description="What it changes from the step before: one parameter, or several that are "
        "not allowed one by one."
    )
    config: str | None = Field(None, description="The label of its runs.")
    mean: float | None = Field(None, description="The shifted geometric mean of its costs.")
    solved_percent: float | None = None
    share: float | None = Field(
        None,
        description="The share of the winner's gain, in the logarithm of the shifted mean, that "
        "it adds to the step before. It is negative for a change that does harm.",
    )
    share_so_far: float | None = Field(None, description="That share, with all earlier steps'.")
    tied_with_winner: bool | None = Field(
        None, description="Whether the winner's mean is not significantly lower."
    )


class Ablation(Report):
    """Which of a winner's changes from the defaults carry its gain."""

    winner: str = Field(description="The label that has the best case against the defaults.")
    significant: bool = Field(description="Whether its gain is unlikely to be luck.")
    items: list[AblationStep] = Field(description="The steps, from the defaults to the winner.")
    missing: int = Field(description="How many have not been run. A POST to this path runs them.")
    steps_sweep: int | None = Field(
        description="The newest sweep that runs the steps. It counts once it has finished."
    )
    fewest_changes: dict[str, Value] | None = Field(description="As in the advice.")
    sentence: str = Field(description="What the steps show.")
