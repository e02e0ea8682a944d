"""The list of sweeps: how it is searched, and what it shows of each sweep."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, JsonValue

from an2c.model.listings import SweepFilter
from an2c.service.schemas.analyses import Advice
from an2c.service.schemas.details import Tags
from an2c.service.schemas.fields import AnyCase, Page, Text
from an2c.service.schemas.queries import Paged, StateName
from an2c.service.schemas.responses import Sweep

SweepSort = Literal["-id", "id", "name", "-name", "owner", "-owner", "runs", "-runs"]

MOST_PATIENCE = 60  # seconds


def _none_if_empty(given: JsonValue) -> JsonValue:
    return None if given == "" else given


_MayBeEmpty = BeforeValidator(_none_if_empty)


class SweepsQuery(Paged):
    """A page of sweeps. Case does not matter, and a filter that is empty counts as unset."""

    q: Text = Field(
        "",
        description="Words, each of which must be a sweep's id, or part of its name, notes, tags, "
        "owner, solvers or problems.",
    )
    tag: Tags = Field(default=[], description="List only sweeps that have all of these tags.")
    owner: list[Text] = Field(
        default=[],
        max_length=50,
        description="List only sweeps that belong to one of these owners.",
    )
    variant: list[Text] = Field(
        default=[], max_length=50, description="List only sweeps that include one of these solvers."
    )
    problem: list[Text] = Field(
        default=[],
        max_length=50,
        description="List only sweeps that include one of these problems. A name without a size "
        "matches every size.",
    )
    state: Annotated[StateName | None, AnyCase, _MayBeEmpty] = Field(
        None, description="Only sweeps in this state."
    )
    kind: Annotated[Literal["grid", "search", "import"] | None, AnyCase, _MayBeEmpty] = Field(
        None, description="Only sweeps of this kind."
    )
    sort: Annotated[SweepSort, AnyCase] = Field(
        "-id",
        description="The field to sort by, of which `runs` is the planned number of runs. A minus "
        "sign reverses the order, so `-id` puts the newest first.",
    )
    patience: float = Field(
        0.3,
        ge=0,
        le=MOST_PATIENCE,
        description="About how many seconds a request may spend on finding the best configuration "
        "of listed sweeps for which that is out of date. The results are kept for later "
        "requests.",
    )

    def filter(self) -> SweepFilter:
        """Return which sweeps are wanted."""
        return SweepFilter(
            words=self.q.split(),
            tags=self.tag,
            owners=[owner for owner in self.owner if owner],
            variants=[variant for variant in self.variant if variant],
            problems=[problem for problem in self.problem if problem],
            state=self.state,
            kind=self.kind,
        )


class ListedSweep(Sweep):
    """A sweep with its solvers, its problems and its best result."""

    variants: list[str] = Field(description="The names of its solvers.")
    problems: int = Field(description="How many problems it has.")
    problem_set: str | None = Field(description="The set that has exactly these, if any does.")
    first_problems: list[str] = Field(description="Up to five of them.")
    best: Advice | None = Field(
        description="The sweep's own advice. Null if it has nothing to compare, or if this has not "
        "been worked out yet."
    )
    best_is_current: bool = Field(
        description="If false, `best` is missing or from before the last change. Ask again, or "
        "with more `patience`."
    )


class SweepsPage(Page[ListedSweep]):
    """A part of the list of sweeps."""

    total: int = Field(description="How many sweeps match, on all pages.")
