"""What a run may spend, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.model.runs import Status
from an2c.solver.core.checkpoints import Visit

Vector: TypeAlias = NDArray[np.float64]

STEP_KINDS = ("regularised", "newton", "curvature", "second_order", "subproblem")
STEP_COUNTERS = {kind: f"{kind}_steps" for kind in STEP_KINDS}


class Stop(BaseException):
    """Ends a run from anywhere inside it, even through a solver's `except Exception`."""

    def __init__(self, status: Status, message: str = "") -> None:
        self.status, self.message = status, message


@dataclass(frozen=True, slots=True)
class Limits:
    tolerance: float = 1e-6
    max_iterations: int = 5000
    time_limit: float | None = None
    max_evaluations: int = 2**62  # of f, and of g
    is_relative: bool = False  # whether the tolerance is a share of the first ‖g‖
    norm: float = 2.0  # or ∞


@dataclass(slots=True)
class Counts:
    iterations: int = 0
    function_evaluations: int = 0
    gradient_evaluations: int = 0
    hessian_evaluations: int = 0
    factorisations: int = 0  # attempts, the failed ones too
    products: int = 0
    eigenvalue_computations: int = 0
    regularised_steps: int = 0  # the paper's s^def
    newton_steps: int = 0  # s^neig
    curvature_steps: int = 0  # s^curv
    second_order_steps: int = 0  # s^so
    subproblem_steps: int = 0  # of AR2 and the trust regions
    rejected_steps: int = 0

    def add_step(self, kind: str) -> None:
        """One iteration: a trial step, and the value of f at its end."""
        self.iterations += 1
        self.function_evaluations += 1
        counter = STEP_COUNTERS[kind]
        setattr(self, counter, getattr(self, counter) + 1)


class Iteration(NamedTuple):
    """f and ‖g‖ after an iteration, with the σ, ρ and kind of its step. The first is the start."""

    f: float
    gradient_norm: float
    sigma: float | None = None
    rho: float | None = None
    kind: str | None = None
    accepted: bool | None = None


@dataclass(slots=True)
class Result:
    status: Status
    message: str
    x: Vector
    f: float
    gradient: Vector
    gradient_norm: float  # in the stopping rule's norm, and projected if there are bounds
    counts: Counts
    seconds: float
    visits: Sequence[Visit] = ()  # when it met each tolerance, and how f fell
    started: float = 0.0  # on their clock
    lambda_min: float | None = None  # at x, from the second-order variants
    curvature_ratio: float = 0.0  # the largest −λ_min/√(σ‖g‖) that was compared with κ_C
    has_iterations: bool = True  # false if the solver never told of one
    limits_read: frozenset[str] = frozenset()  # those that an outside solver asked for
    ended_by_us: bool = True  # false if an outside solver stopped by itself
