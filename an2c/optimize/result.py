"""A run's result in SciPy's form."""

import operator
from dataclasses import asdict

from scipy.optimize import OptimizeResult

from an2c.model.runs import Status
from an2c.model.values import Setting
from an2c.solver.core.result import Iteration, SolverResult, Vector
from an2c.solver.variant import Variant

SCIPY_CODES = {  # 0 to 3 and 99 mean what they do in SciPy's BFGS
    Status.SOLVED: 0,
    Status.MAX_ITERATIONS: 1,
    Status.MAX_EVALUATIONS: 1,
    Status.STALLED: 2,
    Status.NUMERICAL_ERROR: 3,
    Status.UNBOUNDED: 4,
    Status.TIME_LIMIT: 5,
    Status.INFEASIBLE: 6,
    Status.STOPPED: 99,
}


class StatusAndCode(str):
    """A status that is our word and SciPy's code at once: "solved" equals 0, and is false.

    It compares with text as the word, and with anything else as the code.
    """

    def __int__(self) -> int:
        return SCIPY_CODES[Status(str(self))]

    def __bool__(self) -> bool:
        return int(self) != 0

    def __format__(self, spec: str) -> str:
        return format(int(self) if spec.endswith("d") else str(self), spec)

    def _comparable_with(self, other: object) -> str | int:
        return str(self) if isinstance(other, str) else int(self)

    def __eq__(self, other: object) -> bool:
        return self._comparable_with(other) == other

    def __ne__(self, other: object) -> bool:
        return self._comparable_with(other) != other

    def __lt__(self, other: str | float) -> bool:
        return operator.lt(self._comparable_with(other), other)

    def __le__(self, other: str | float) -> bool:
        return operator.le(self._comparable_with(other), other)

    def __gt__(self, other: str | float) -> bool:
        return operator.gt(self._comparable_with(other), other)

    def __ge__(self, other: str | float) -> bool:
        return operator.ge(self._comparable_with(other), other)

    __hash__ = str.__hash__


class MinimizeResult(OptimizeResult):
    """SciPy's `OptimizeResult`, with the fields that `minimize` documents."""

    x: Vector
    fun: float
    jac: Vector
    success: bool
    status: StatusAndCode
    message: str
    nit: int | None
    nfev: int
    njev: int
    nhev: int
    gradient_norm: float
    lambda_min: float | None
    seconds: float
    variant: str
    parameters: dict[str, Setting]
    counts: dict[str, int]
    violation: float  # only under general constraints
    history: list[Iteration]  # only with `history=True`
    recorded: dict[str, float]  # only if the solver recorded anything
    traces: dict[str, list[float | None]]  # only with both
    allvecs: list[Vector]  # only with `return_all=True`

    def __repr__(self) -> str:
        """Print as SciPy does, which cannot print an empty dict and would print a history whole."""
        shown = OptimizeResult(self)
        for name, value in self.items():
            if isinstance(value, dict) and not value:
                shown[name] = "{}"
        if "history" in self:
            shown["history"] = f"[{len(self.history)} points]"
        if "traces" in self:
            shown["traces"] = f"[{', '.join(self.traces)}]"
        return repr(shown)


# The pickles that users have of earlier releases' results look these two classes up by these names.
Ending = StatusAndCode
Report = MinimizeResult


def in_scipys_form(
    result: SolverResult, variant: Variant, settings: dict[str, Setting]
) -> MinimizeResult:
    """Return the result of a run of this variant with these values of its parameters."""
    counts = result.counts
    status = result.status.value
    converted = MinimizeResult(
        x=result.x,
        fun=result.f,
        jac=result.gradient,
        success=result.status is Status.SOLVED,
        status=StatusAndCode(status),
        message=f"{status}: {result.message}" if result.message else status,
        nit=counts.iterations if result.has_iterations else None,
        nfev=counts.function_evaluations,
        njev=counts.gradient_evaluations,
        nhev=counts.hessian_evaluations,
        gradient_norm=result.gradient_norm,
        lambda_min=result.lambda_min,
        seconds=result.seconds,
        variant=variant.name,
        parameters=settings,
        counts=asdict(counts),
    )
    if result.violation is not None:
        converted.violation = result.violation
    return converted
