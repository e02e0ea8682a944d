"""What a user says about a file of results, and the meanings that its columns can be given."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue

from an2c.model.metrics import METRICS
from an2c.model.spelling import folded, hint
from an2c.service.schemas.fields import (
    AnyCase,
    Id,
    NonNegative,
    PlainMetricName,
    Positive,
    Strict,
    Text,
    Whole,
    as_list,
)

COLUMN_MEANINGS: Mapping[str, str] = {
    "problem": "the problem",
    "solver": "the solver",
    "settings": "the solver's settings",
    "repeat": "the number of the repeat",
    "status": "the status",
    "n": "the number of variables",
    "m": "the number of general constraints",
    "cost": "a plain cost",
    **{name: metric.label for name, metric in METRICS.items()},
    "milliseconds": "milliseconds",
    "microseconds": "microseconds",
    "nanoseconds": "nanoseconds",
    "minutes": "minutes",
    "hours": "hours",
    "f": "the final f",
    "gradient_norm": "the final ‖g‖",
    "violation": "the final violation of the constraints",
    "lambda_min": "the least eigenvalue",
    "curvature_ratio": "the curvature ratio",
    "solver_costs": "the costs of a solver of this name",
    "ignore": "nothing: ignore it",
}
"""What `column` can say that a column holds, each with its words on the page."""

_MEANINGS_BY_SPELLING = {
    **{folded(metric.column): name for name, metric in METRICS.items()},
    **{folded(meaning): meaning for meaning in COLUMN_MEANINGS},
}


def _as_assignments(given: JsonValue) -> JsonValue:
    """Return tables of meanings by heading, and texts `HEADING=MEANING`, as a list of texts."""
    assignments: list[JsonValue] = []
    for item in given if isinstance(given, list) else [given]:
        if isinstance(item, dict):
            assignments += [f"{heading}={meaning}" for heading, meaning in item.items()]
        else:
            assignments.append(item)
    return assignments


def _assignment(text: str) -> str:
    """Return `HEADING=MEANING` with the meaning in its proper spelling."""
    heading, equals, typed = text.rpartition("=")
    if not equals:
        raise ValueError(f"write HEADING=MEANING, such as Optimizer=solver, not {text!r:.40}")
    meaning = _MEANINGS_BY_SPELLING.get(folded(typed))
    if meaning is None:
        raise ValueError(f"{typed!r:.40} is no meaning{hint(typed, COLUMN_MEANINGS)}")
    return f"{heading.strip()}={meaning}"


class ImportQuery(Strict):
    """How to read a file of results that were computed elsewhere."""

    name: Text | None = Field(
        None,
        description="The name of the new sweep. By default, a `sweep.an2c` archive keeps the name "
        "that it had.",
    )
    trust: bool = Field(
        False,
        description="If true, later sweeps may reuse the runs of this `sweep.an2c` archive "
        "instead of computing them again. On a service, only an admin may allow that.",
    )
    solver: Text | None = Field(
        None,
        description="The solver's name, if the file does not give one. The default is the value "
        "of `name`.",
    )
    metric: Annotated[PlainMetricName | None, AnyCase] = Field(
        None,
        description="The metric of the file's costs, where no heading names one. The default is "
        "`time` for a perprof file, and otherwise `iterations`.",
    )
    like: Id | None = Field(
        None,
        description="The id of a sweep that had the same tolerance and limits as the imported "
        "runs.",
    )
    tolerance: Positive | None = Field(
        None, description="The tolerance that the imported runs had."
    )
    max_iterations: Whole | None = Field(
        None, description="The limit on iterations that the imported runs had."
    )
    max_evaluations: Annotated[Whole, Field(ge=1)] | None = Field(
        None, description="The limit on function evaluations that the imported runs had."
    )
    time_limit: Annotated[Positive, Field(le=1e9)] | None = Field(
        None, description="The time limit, in seconds, that the imported runs had."
    )
    encoding: Text | None = Field(
        None, description="The file's text encoding, such as cp1251. By default it is detected."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The file's decimal mark, a point or a comma. By default it is detected."
    )
    solved: list[Text] = Field(
        default=[],
        description="The values in the file's status column that mean that a run was solved.",
    )
    column: Annotated[
        list[Annotated[Text, AfterValidator(_assignment)]], BeforeValidator(_as_assignments)
    ] = Field(
        default=[],
        description="What a column holds, as HEADING=MEANING, such as Optimizer=solver. "
        f"The meanings are {', '.join(COLUMN_MEANINGS)}.",
    )
    failure_cost: Annotated[list[NonNegative], BeforeValidator(as_list)] = Field(
        default=[],
        description="A placeholder, such as 9999, that the file gives as the cost of a failed run.",
    )

    @property
    def name_of_a_table(self) -> str:
        """The name of the new sweep, if the file has none of its own."""
        return "imported results" if self.name is None else self.name
