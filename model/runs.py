"""A run is one configuration on one problem from one start."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from an2c.model.conditions import StatedConditions
from an2c.model.configurations import Configuration


class Status(StrEnum):
    """How a run ended."""

    SOLVED = "solved"
    MAX_ITERATIONS = "max_iterations"
    MAX_EVALUATIONS = "max_evaluations"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    UNBOUNDED = "unbounded"
    INFEASIBLE = "infeasible"  # it ended by itself, at a point that violates the constraints
    NUMERICAL_ERROR = "numerical_error"
    STOPPED = "stopped"  # by the caller's callback
    CUT = "cut"  # by a search that had no more use for it, so it is neither solved nor a failure
    # The rest are seen from outside a run.
    MEMORY_LIMIT = "memory_limit"
    CRASHED = "crashed"
    PROBLEM_ERROR = "problem_error"
    FAILED = "failed"  # an imported result that gives no cause that we know


REPEATABLE = frozenset(
    {
        Status.SOLVED,
        Status.MAX_ITERATIONS,
        Status.MAX_EVALUATIONS,
        Status.STALLED,
        Status.UNBOUNDED,
        Status.INFEASIBLE,
        Status.NUMERICAL_ERROR,
    }
)
"""The endings that would come again. One by time, memory or a crash might not."""

FAILURES = tuple(status for status in Status if status not in (Status.SOLVED, Status.CUT))
"""The endings that count against a configuration. What a cut run would have cost is not known."""

CRASHES = (Status.CRASHED, Status.PROBLEM_ERROR)
"""The endings in which the solver or the problem raised an error, or its process died."""


class RunRecord(NamedTuple):
    """What is kept of a run. Each field is the column of that name in the store.

    A count is None where it is not known: after a crash, inside an outside solver, or in an
    import. The `CONSTRAINT_FIELDS` are None on a problem without general constraints.
    This is a tuple because sweeps pass thousands a second between processes.
    """

    config_id: int

    problem: str
    """As the sweep named it, such as `ARWHEAD`."""

    instance: str
    """With every size parameter spelt out, such as `ARWHEAD:10`."""

    status: str
    """The value of a `Status`."""

    message: str | None = None

    n: int | None = None
    """The number of free variables."""

    iterations: int | None = None
    function_evaluations: int | None = None
    gradient_evaluations: int | None = None
    hessian_evaluations: int | None = None
    factorisations: int | None = None
    products: int | None = None
    eigenvalue_computations: int | None = None
    regularised_steps: int | None = None
    newton_steps: int | None = None
    curvature_steps: int | None = None
    second_order_steps: int | None = None
    subproblem_steps: int | None = None
    rejected_steps: int | None = None

    f: float | None = None

    gradient_norm: float | None = None
    """With general constraints, the larger of the scaled stationarity and complementarity."""

    lambda_min: float | None = None

    curvature_ratio: float | None = None
    """The largest −λ_min/√(σ‖g‖) that was compared with κ_C. Any larger κ_C gives the same run."""

    seconds: float | None = None

    x: bytes | None = None
    """The final point, as little-endian doubles."""

    marks: bytes | None = None
    """Its checkpoints, as `solver.core.checkpoints` packs them."""

    history: bytes | None = None
    """A JSON row for each iteration (f, ‖g‖, σ, ρ, kind, accepted), compressed by zlib.

    If the solver recorded anything, the JSON is an object with these `rows` and its `recorded`.
    """

    identity: str | None = None
    """A digest of the code and the limits that made it, or None if it must not be reused."""

    code: str | None = None
    """The version of the solver that made it."""

    environment: str | None = None
    """The key of the versions and the platform that made it."""

    host: str | None = None
    """The name of the machine that computed it."""

    reused: bool = False

    source_id: int | None = None
    """The run of which it is a copy. That one may have been deleted, or be in another store."""

    imported: bool = False
    """Whether it came from a file, or is a copy of a run that did."""

    cause: str | None = None
    """A short text that is the same for runs that failed alike."""

    traceback: str | None = None

    output: str | None = None
    """The end of what it printed, if it returned no result or its sweep keeps that."""

    recorded: str | None = None
    """The last value that its solver recorded under each name, as `model.recorded` packs them."""

    iterations_returned: bool = False
    """Whether `iterations` is the `nit` that the solver returned, since it never called back."""

    m: int | None = None
    """The number of general constraints. Bounds on the variables are not among them."""

    violation: float | None = None
    """The largest violation of a constraint or a bound at the final point."""

    constraint_evaluations: int | None = None
    jacobian_evaluations: int | None = None

    @property
    def name(self) -> str:
        """The problem's name without any size."""
        return self.instance.partition(":")[0]

    @property
    def is_constrained(self) -> bool:
        """Whether anything shows that its problem has general constraints."""
        return any(getattr(self, name) is not None for name in CONSTRAINT_FIELDS)

    def copied(self, source_id: int, config_id: int, problem: str) -> "RunRecord":
        """Return this stored run as the reused run of another configuration."""
        return self._replace(config_id=config_id, problem=problem, reused=True, source_id=source_id)


CONSTRAINT_COUNTERS = ("constraint_evaluations", "jacobian_evaluations")

CONSTRAINT_FIELDS = ("m", "violation", *CONSTRAINT_COUNTERS)
"""The fields that only a run on a problem with general constraints has."""

_FIELDS = RunRecord._fields
COUNTERS = (
    *_FIELDS[_FIELDS.index("iterations") : _FIELDS.index("rejected_steps") + 1],
    *CONSTRAINT_COUNTERS,
)
"""The fields of a run that count something."""

MEASUREMENTS = ("f", "gradient_norm", "lambda_min", "curvature_ratio", "seconds", "violation")
"""The fields of a run that are real numbers."""


@dataclass(frozen=True)
class StoredRun:
    """A run as it is read from the store, with its configuration and its sweep's conditions."""

    id: int
    record: RunRecord
    configuration: Configuration
    conditions: StatedConditions

    versions: Mapping[str, str] | None = None
    """Those of the packages and the platform that made it. A list of runs leaves them out."""


@dataclass(frozen=True)
class FailureGroup:
    """The runs of one solver that ended in the same way, with the details of the first."""

    status: Status
    variant: str
    cause: str | None
    runs: int
    problems: int
    run_id: int
    problem: str
    message: str | None
    traceback: str | None
    output: str | None

    def in_a_line(self) -> str:
        """Return the error, with its place in the user's code if it has one."""
        _, at, place = (self.cause or "").rpartition(" at ")
        text = f"{self.message} ({place})" if at else str(self.message)
        return " ".join(text.split())[:500]
