"""What a run may spend, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.model.conditions import Conditions, evaluation_limit
from an2c.model.runs import Status
from an2c.solver.core.checkpoints import CheckpointLog

Vector: TypeAlias = NDArray[np.float64]

StepKind: TypeAlias = Literal["regularised", "newton", "curvature", "second_order", "subproblem"]
"""How a step was computed. `Counts` has a counter for each."""

UNLIMITED = 2**62
"""A limit on a count that no run reaches."""


class Stop(BaseException):
    """Ends a run from anywhere inside it, even through a solver's `except Exception`."""

    def __init__(self, status: Status, message: str = "") -> None:
        self.status = status
        self.message = message


@dataclass(frozen=True, slots=True)
class Limits:
    """When a run is solved, and what it may spend on the way."""

    tolerance: float = 1e-6
    max_iterations: int = 5000

    time_limit: float | None = None
    """In seconds."""

    max_evaluations: int = UNLIMITED
    """The most values of f, and likewise of the gradient, the constraints and their Jacobian."""

    is_relative: bool = False
    """Whether the tolerance is a share of the first ‖g‖."""

    norm: float = 2.0
    """The norm in which g is measured: 2 or ∞."""

    max_simplex_gradients: int | None = None
    """The k of a limit of k(n + 1) evaluations, which `at_size` turns into `max_evaluations`."""

    @classmethod
    def of(cls, conditions: Conditions) -> "Limits":
        """Return the limits of the runs that are made under a sweep's conditions."""
        return cls(
            tolerance=conditions.tolerance,
            max_iterations=conditions.max_iterations,
            time_limit=conditions.time_limit,
            max_evaluations=conditions.max_evaluations or UNLIMITED,
            is_relative=conditions.stop == "relative_gradient",
            norm=conditions.norm,
            max_simplex_gradients=conditions.max_simplex_gradients,
        )

    def at_size(self, n: int) -> "Limits":
        """Return the limits of a run on n variables."""
        if self.max_simplex_gradients is None:
            return self
        most = evaluation_limit(self.max_evaluations, self.max_simplex_gradients, n)
        return replace(self, max_evaluations=most or UNLIMITED, max_simplex_gradients=None)


@dataclass(slots=True)
class Counts:
    """What a run has spent so far."""

    iterations: int = 0
    function_evaluations: int = 0
    gradient_evaluations: int = 0
    hessian_evaluations: int = 0
    factorisations: int = 0  # attempts, the failed ones too
    products: int = 0  # of the Hessian with a vector
    eigenvalue_computations: int = 0
    regularised_steps: int = 0  # the paper's s^def
    newton_steps: int = 0  # s^neig
    curvature_steps: int = 0  # s^curv
    second_order_steps: int = 0  # s^so
    subproblem_steps: int = 0  # of AR2 and the trust regions
    rejected_steps: int = 0
    constraint_evaluations: int = 0
    jacobian_evaluations: int = 0  # of the constraints

    def add_step(self, kind: StepKind) -> None:
        """Count one iteration: a trial step, and the value of f at its end."""
        self.iterations += 1
        self.function_evaluations += 1
        match kind:
            case "regularised":
                self.regularised_steps += 1
            case "newton":
                self.newton_steps += 1
            case "curvature":
                self.curvature_steps += 1
            case "second_order":
                self.second_order_steps += 1
            case "subproblem":
                self.subproblem_steps += 1


class Iteration(NamedTuple):
    """f and ‖g‖ after an iteration, with the σ, ρ and kind of its step. The first is the start."""

    f: float
    gradient_norm: float
    sigma: float | None = None
    rho: float | None = None
    kind: str | None = None
    accepted: bool | None = None


class ConstrainedIteration(Iteration):
    """An iteration under general constraints, whose `gradient_norm` is that of `SolverResult`."""

    violation: float

    def row(self) -> tuple[float | str | bool | None, ...]:
        """Return its fields, and then the violation."""
        return (*self, self.violation)


Observer: TypeAlias = Callable[[Vector, Iteration], None]
"""Is told of x at the start and after each iteration."""


class Publisher(Protocol):
    """Is told how far a run has got, for watchers and to outlast a kill."""

    def __call__(
        self, counts: Counts, lowest_f: float, latest_f: float, violation: float = ..., /
    ) -> None:
        """The violation goes with the latest f, and is NaN without general constraints."""


@dataclass(slots=True, kw_only=True)
class SolverResult:
    """How a run ended, where, and at what cost."""

    status: Status
    message: str
    x: Vector
    f: float
    gradient: Vector

    gradient_norm: float
    """In the stopping rule's norm, and projected if there are bounds.

    With general constraints it is the larger of the scaled stationarity and complementarity.
    """

    counts: Counts
    seconds: float

    checkpoints: CheckpointLog
    """When it met each tolerance, and how f fell."""

    violation: float | None = None
    """The largest violation of a constraint or a bound, if there are general constraints."""

    lambda_min: float | None = None
    """At x, from the second-order variants."""

    curvature_ratio: float = 0.0
    """The largest −λ_min/√(σ‖g‖) that was compared with κ_C."""

    has_iterations: bool = True
    """False if the solver never told of one."""

    iterations_returned: bool = False
    """Whether their count is the `nit` that the solver returned, since it never called back."""

    limits_read: frozenset[str] = frozenset()
    """The limits that an outside solver asked for."""
