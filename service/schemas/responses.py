"""Sweeps, runs and failures as the API shows them."""

import json
import math
import struct
import time
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Literal, Self

from pydantic import BaseModel, Field, create_model

from an2c.model.conditions import CONDITIONS, Condition, ConditionValue
from an2c.model.durations import SECONDS_IN_AN_HOUR
from an2c.model.recorded import unpack_recorded
from an2c.model.revisions import Revision
from an2c.model.runs import CONSTRAINT_FIELDS, Status, StoredRun
from an2c.model.sweeps import SweepKind, SweepRecord, SweepState
from an2c.model.values import JsonObject
from an2c.service.schemas.details import PriorityName
from an2c.service.schemas.fields import Real, Value
from an2c.service.schemas.queries import StateName

STANDING_COLUMN = "search_standing"
"""A column of the exported runs, present only if some configuration did not run on all problems."""


def _may_be_infinite(condition: Condition) -> bool:
    return math.inf in condition.about.choices


# The fields come from the declarations of the conditions, which a type checker cannot read.
if TYPE_CHECKING:

    class ConditionFields(BaseModel):
        """As much of the generated model as code reads by name."""

        tolerance: float | None

else:
    ConditionFields = create_model(
        "ConditionFields",
        __doc__="What must agree for runs to be comparable. An import may leave them unknown.",
        **{
            name: (
                Real if _may_be_infinite(condition) else condition.kind | None,
                Field(description=condition.about.description),
            )
            for name, condition in CONDITIONS.items()
        },
    )


class Progress(BaseModel):
    """How many of a sweep's runs are planned, and what has become of them."""

    total: int = Field(description="Planned runs; a search's budget until it finishes.")
    done: int = Field(description="Stored runs, however they ended.")
    solved: int = Field(
        description="Runs that met the sweep's tolerance. A ranking may use another test."
    )
    reused: int = Field(description="Runs that were copied from stored ones, and not computed.")

    @classmethod
    def of(cls, sweep: SweepRecord) -> Self:
        """Count a stored sweep's runs."""
        return cls(total=sweep.total, done=sweep.done, solved=sweep.solved, reused=sweep.reused)


class TimeLeft(BaseModel):
    """The seconds within which a sweep is likely to end, if its share of the workers stays."""

    low: float
    high: float

    def later_by(self, seconds: float) -> Self | None:
        """Return the range as it is so much later, or None if it has passed by then."""
        if seconds >= self.high:
            return None
        return type(self)(low=max(0, self.low - seconds), high=self.high - seconds)


class Sweep(ConditionFields):
    """A sweep, with its conditions and how far it has got."""

    id: int
    name: str
    kind: Literal["grid", "search", "import"]
    owner: str | None = Field(description="Who may change it, besides the admins.")
    tags: list[str]
    notes: str
    priority: PriorityName = Field(description="How urgent it is among the sweeps of its owner.")
    state: StateName
    progress: Progress
    time_left: TimeLeft | None = Field(description="Null while it is unknown, and after the end.")
    seconds_left: float | None = Field(
        description="At the pace so far, but within `time_left`, which is the better guide."
    )
    error: str | None = Field(description="Why the sweep, or a solver in it, failed.")
    notice: str | None = Field(
        description="Why it is waiting or not reused, or what an import assumed."
    )
    reuse: bool = Field(description="Whether stored runs may stand in for new ones.")
    imported_at: datetime | None = Field(description="When it came from a file, if it did.")
    trusted: bool = Field(
        description="Whether its own runs may stand in for new ones. An import's need an admin."
    )
    revisions: dict[str, Revision] = Field(
        description="For each of the users' solvers, its git commit or why none is known."
    )
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    duration: float | None = Field(
        description="The seconds for which it has been running, without any pause before a resume."
    )
    core_hours: float | None = Field(
        description="The sum of its runs' times. Reused runs cost nothing, and a table states none."
    )

    @classmethod
    def of(
        cls, record: SweepRecord, notice: str | None = None, time_left: TimeLeft | None = None
    ) -> Self:
        """Describe a stored sweep. Without a `notice` it shows the sweep's own remark."""
        is_table = record.kind is SweepKind.IMPORT
        return cls.model_validate(
            {
                **record.conditions,
                "id": record.id,
                "name": record.name,
                "kind": record.kind.value,
                "owner": record.owner,
                "tags": record.tags,
                "notes": record.notes,
                "priority": record.priority.value,
                "state": record.state.value,
                "progress": Progress.of(record),
                "time_left": time_left,
                "seconds_left": _seconds_left(record, time_left),
                "error": record.error,
                "notice": notice or record.remark,
                "reuse": record.reuse,
                "imported_at": record.imported_at,
                "trusted": record.trusted,
                "revisions": record.revisions,
                "created_at": record.created_at,
                "started_at": record.started_at,
                "finished_at": record.finished_at,
                "duration": record.duration(time.time()),
                "core_hours": None if is_table else record.core_seconds / SECONDS_IN_AN_HOUR,
            }
        )


def _seconds_left(sweep: SweepRecord, within: TimeLeft | None) -> float | None:
    """Estimate the time to the end, from the pace since the sweep last started."""
    done_since_start = sweep.done - sweep.done_at_start
    if sweep.state != SweepState.RUNNING or sweep.started_at is None or not done_since_start:
        return None
    spent = max(0, time.time() - sweep.started_at)
    seconds = spent * (sweep.total - sweep.done) / done_since_start
    return min(max(seconds, within.low), within.high) if within else seconds


class Preview(BaseModel):
    """How large a sweep would be."""

    runs: int
    configurations: int | None = Field(description="Not known ahead in a search.")
    problems: int
    repeats: int


class Run(ConditionFields):
    """One configuration on one problem from one start.

    A count is null where it is unknown: after a crash, or inside an outside solver.
    """

    id: int
    sweep_id: int
    problem: str
    n: int | None = Field(description="The number of free variables.")
    repeat: int = Field(description="Counted from 0.")
    config: str = Field(description="The label of its configuration.")
    variant: str = Field(description="The name of its solver.")
    parameters: dict[str, Value]
    code: str | None = Field(description="The version of the solver that made it.")
    status: Status
    message: str | None
    f: Real = Field(description="The final value of the objective.")
    gradient_norm: Real = Field(
        description="The final norm of the gradient, projected if there are bounds. With general "
        "constraints it is the larger of the scaled stationarity and complementarity."
    )
    lambda_min: Real = Field(description="The least eigenvalue of the final Hessian, if computed.")
    seconds: Real
    reused: bool = Field(description="Whether it is a copy of a stored run.")
    source_id: int | None = Field(description="The run that this one reuses.")
    iterations: int | None
    function_evaluations: int | None
    gradient_evaluations: int | None
    hessian_evaluations: int | None
    factorisations: int | None
    products: int | None = Field(description="Products of the Hessian with a vector.")
    eigenvalue_computations: int | None
    regularised_steps: int | None
    newton_steps: int | None
    curvature_steps: int | None
    second_order_steps: int | None
    subproblem_steps: int | None
    rejected_steps: int | None
    curvature_ratio: Real = Field(description="The largest −λ_min/√(σ‖g‖) compared with κ_C.")
    imported: bool = Field(description="Whether it came from a file, or is a copy of one that did.")
    host: str | None = Field(description="The machine that computed it, if that was recorded.")
    iterations_returned: bool = Field(
        description="Whether the iterations are the solver's own count, as it never called back."
    )
    recorded: dict[str, Value] = Field(
        description="The last value that its solver recorded under each name."
    )
    m: int | None = Field(description="The number of general constraints, or null if it has none.")
    violation: Real = Field(
        description="The largest violation of a constraint or a bound at the final point. It is "
        "null on a problem without general constraints."
    )
    constraint_evaluations: int | None
    jacobian_evaluations: int | None


def fields_in_a_table(has_constraints: bool) -> set[str]:
    """Return the names that a table of runs keeps for the fields of `Run`.

    Without constraints, a column such as `m` is free for a solver's parameter.
    """
    return set(Run.model_fields).difference(() if has_constraints else CONSTRAINT_FIELDS)


def run_documents(runs: Iterable[StoredRun]) -> Iterator[JsonObject]:
    """Yield each stored run as one flat document, which has every field of `Run`."""
    conditions: dict[int, dict[str, ConditionValue]] = {}  # by sweep; a dict is quicker to copy
    for run in runs:
        configuration = run.configuration
        if configuration.sweep_id not in conditions:
            conditions[configuration.sweep_id] = dict(run.conditions)
        document = run.record._asdict()
        document.update(
            conditions[configuration.sweep_id],
            id=run.id,
            sweep_id=configuration.sweep_id,
            repeat=configuration.repeat,
            config=configuration.label,
            variant=configuration.variant,
            parameters=configuration.parameters,
            recorded=unpack_recorded(run.record.recorded),
        )
        yield document


class RunDetail(Run):
    """A run with the parts that are too large for a list."""

    x: list[Real] | None = Field(description="The final point.")
    versions: dict[str, str] | None = Field(
        description="Those of the packages and the platform that made it."
    )
    traceback: str | None
    output: str | None = Field(
        description="The end of what it printed, if it gave no result or its sweep keeps that."
    )

    @classmethod
    def of(cls, run: StoredRun) -> Self:
        """Describe a stored run."""
        packed = run.record.x
        x = None if packed is None else [value for (value,) in struct.iter_unpack("<d", packed)]
        (document,) = run_documents([run])
        return cls.model_validate(document | {"x": x, "versions": run.versions})


class History(BaseModel):
    """Item k is the state after iteration k, with the σ, ρ and kind of that iteration's step."""

    f: list[Real]
    gradient_norm: list[Real]
    sigma: list[Real] = Field(description="The regularisation parameter σ.")
    rho: list[Real] = Field(description="The actual fall in f over the predicted one.")
    kind: list[str | None] = Field(description="The kind of step.")
    accepted: list[bool | None]
    violation: list[Real] | None = Field(
        None, description="The largest violation, or null if there are no general constraints."
    )
    recorded: dict[str, list[Real]] = Field(
        description="What the solver recorded during each iteration, by name. If it never calls "
        "back, item k is the k-th value that it recorded."
    )

    @classmethod
    def from_stored(cls, stored: bytes) -> Self:
        """Read `RunRecord.history`, whose rows have these fields in this order.

        Only on a constrained problem do they go as far as the violation.
        """
        read = json.loads(zlib.decompress(stored))
        rows, recorded = (read["rows"], read["recorded"]) if isinstance(read, dict) else (read, {})
        columns = dict(zip(cls.model_fields, zip(*rows, strict=True), strict=False))
        return cls.model_validate(columns | {"recorded": recorded})


class Failure(BaseModel):
    """The runs of one solver that ended in the same way, with the details of the first."""

    status: Status
    variant: str
    cause: str | None = Field(description="The error, and the line of the user's code.")
    runs: int = Field(description="How many runs ended so.")
    problems: int = Field(description="On how many problems.")
    run_id: int = Field(description="The first of these runs.")
    problem: str
    message: str | None
    traceback: str | None
    output: str | None = Field(description="The end of what the run printed.")
