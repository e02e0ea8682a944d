"""The lines of a `sweep.an2c`, which holds one whole sweep as JSON Lines, compressed by gzip.

A `Header` comes first, and then the sweep, its environments, its configurations, its runs and an
`End`. A field that is named like one of the model's records means the same. Ids stay behind in
their store, so configurations and environments are referred to by their place in the file.

Every file that a release has written must open in all later ones. So a new field needs a default,
and a higher `FORMAT`, which makes earlier releases refuse the file and not lose the field.
"""

from typing import Annotated, Literal, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    JsonValue,
    Strict,
    TypeAdapter,
)

from an2c.model.conditions import LARGEST_COUNT
from an2c.model.configurations import Standing
from an2c.model.recorded import is_recordable
from an2c.model.runs import Status
from an2c.model.sweeps import Priority, SweepKind
from an2c.service.schemas.details import Notes, Tags
from an2c.service.schemas.fields import Text

FORMAT = 2

_BYTES_OF_ANY_FILE = 16_000_000
_GREATEST_COMPRESSION = 100  # that of an ordinary sweep is under 10


def most_unpacked_bytes(packed_bytes: int) -> int:
    """Return how much a file of this size may unpack to. The writer keeps within it."""
    return _BYTES_OF_ANY_FILE + _GREATEST_COMPRESSION * packed_bytes


Real: TypeAlias = Annotated[float, Strict(False)]
"""A number, or one of the texts `Infinity`, `-Infinity` and `NaN`."""

Whole: TypeAlias = Annotated[int, Field(ge=-(2**63), lt=2**63)]
Count: TypeAlias = Annotated[int, Field(ge=0, lt=2**62)]
Ordinal: TypeAlias = Annotated[int, Field(ge=0, le=LARGEST_COUNT)]

Moment: TypeAlias = Annotated[float, Field(ge=0, le=1e10)]
"""Seconds since the epoch."""

Key: TypeAlias = Annotated[str, Field(max_length=300)]
"""A text that is short enough for an index of Postgres."""

Name: TypeAlias = Annotated[Key, Field(min_length=1)]

Setting: TypeAlias = bool | Whole | FiniteFloat | str | None
"""The value of a parameter or a condition, with the text `Infinity` for ∞."""

Iteration: TypeAlias = tuple[
    Real | None, Real | None, Real | None, Real | None, str | None, bool | None
]
"""f, ‖g‖, σ, ρ, the kind of step, and whether it was accepted."""

ConstrainedIteration: TypeAlias = tuple[
    Real | None, Real | None, Real | None, Real | None, str | None, bool | None, Real | None
]
"""The same, and then the violation. Format 2 added it."""

_ROWS = Field(min_length=1, fail_fast=True)
History: TypeAlias = (
    Annotated[list[Iteration], _ROWS] | Annotated[list[ConstrainedIteration], _ROWS]
)


def _recordable(name: str) -> str:
    if not is_recordable(name):
        raise ValueError("a solver cannot record under this name")
    return name


RecordedName: TypeAlias = Annotated[str, AfterValidator(_recordable)]
Recorded: TypeAlias = Whole | Real | None
Trace: TypeAlias = Annotated[list[Recorded], Field(fail_fast=True)]


class Header(BaseModel):
    """The first line, which every format will have. A later one may add to it."""

    an2c: Literal["sweep"]
    format: Annotated[int, Strict(), Field(ge=1)]

    written_by: Key
    """The version of an2c."""


class _Line(BaseModel):
    model_config = ConfigDict(
        strict=True,
        extra="forbid",
        ser_json_inf_nan="strings",
        ser_json_bytes="base64",
        val_json_bytes="base64",
        defer_build=True,
    )


class RevisionFields(_Line):
    """Where a user's solver stood in git."""

    commit: Annotated[str, Field(pattern="^[0-9a-f]{4,64}$")] | None = None
    clean: bool | None = None
    subject: str | None = None
    committed_at: Moment | None = None
    remark: str | None = None


class SweepLine(_Line):
    """The sweep itself. Its counts of runs follow from the runs."""

    line: Literal["sweep"] = "sweep"
    name: Text
    kind: SweepKind
    state: Literal["finished", "cancelled", "failed"]
    error: str | None = None
    remark: str | None = None
    total: Count
    round: Ordinal
    reuse: bool
    history: bool
    priority: Priority
    tags: Tags
    notes: Notes
    created_at: Moment
    started_at: Moment | None = None
    finished_at: Moment | None = None
    seconds_run: Annotated[float, Field(ge=0, le=1e10)]
    done_at_start: Count
    conditions: dict[str, Setting]
    revisions: dict[Name, RevisionFields]

    plan: dict[str, JsonValue]
    """As `SweepPlan.from_json` reads it."""


class EnvironmentLine(_Line):
    """The versions of the packages, and the platform, that made some of the runs."""

    line: Literal["environment"] = "environment"
    versions: dict[str, str]


class ConfigurationLine(_Line):
    """One repeat of one configuration."""

    line: Literal["configuration"] = "configuration"
    label: Annotated[str, Field(min_length=1, max_length=100_000)]
    variant: Name
    parameters: dict[str, Setting]
    reuse_key: Key
    kappa_C: Real | None = None
    standing: Standing
    code: Key | None = None
    round: Ordinal | None = None
    repeat: Ordinal


class RunLine(_Line):
    """One run."""

    line: Literal["run"] = "run"

    configuration: Ordinal
    """The place of its configuration among those of the file, counted from 0."""

    environment: Ordinal | None = None
    """The place of its environment."""

    copy_of: Ordinal | None = None
    """The place of the configuration whose run on this instance it reuses, if the file has that."""

    problem: Name
    instance: Name
    status: Status
    message: str | None = None
    n: Count | None = None

    iterations: Count | None = None
    function_evaluations: Count | None = None
    gradient_evaluations: Count | None = None
    hessian_evaluations: Count | None = None
    factorisations: Count | None = None
    products: Count | None = None
    eigenvalue_computations: Count | None = None
    regularised_steps: Count | None = None
    newton_steps: Count | None = None
    curvature_steps: Count | None = None
    second_order_steps: Count | None = None
    subproblem_steps: Count | None = None
    rejected_steps: Count | None = None

    f: Real | None = None
    gradient_norm: Real | None = None
    lambda_min: Real | None = None
    curvature_ratio: Real | None = None
    seconds: Real | None = None

    # Format 2 added these four.
    m: Count | None = None
    violation: Real | None = None
    constraint_evaluations: Count | None = None
    jacobian_evaluations: Count | None = None

    recorded: dict[RecordedName, Recorded] | None = None

    reused: bool
    iterations_returned: bool
    identity: Key | None = None
    code: Key | None = None
    host: str | None = None
    cause: str | None = None
    traceback: str | None = None
    output: str | None = None

    x: bytes | None = None
    marks: bytes | None = None

    history: History | None = None
    """Its rows, which the store keeps compressed."""

    traces: dict[RecordedName, Trace] | None = None
    """What its solver recorded along the way, which the store keeps with the history."""


class End(_Line):
    """The last line, without which the file was cut short."""

    line: Literal["end"] = "end"
    configurations: Count
    runs: Count


Line: TypeAlias = SweepLine | EnvironmentLine | ConfigurationLine | RunLine | End

LINES: TypeAdapter[Line] = TypeAdapter(
    Annotated[Line, Field(discriminator="line")], config=ConfigDict(defer_build=True)
)

_RECODED = (
    "line",
    "configuration",
    "environment",
    "copy_of",
    "status",
    "recorded",
    "history",
    "traces",
)
PLAIN_RUN_FIELDS = [name for name in RunLine.model_fields if name not in _RECODED]
"""The fields that a `RunLine` and a `RunRecord` hold alike."""

PLAIN_CONFIGURATION_FIELDS = [
    name for name in ConfigurationLine.model_fields if name not in ("line", "parameters")
]
"""The fields that a `ConfigurationLine` and a `Configuration` hold alike."""
