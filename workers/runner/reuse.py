"""Decides when one run may stand in for another."""

import inspect
from collections.abc import Callable, Collection, Iterable, Sequence
from dis import Instruction
from functools import lru_cache
from types import CodeType

from an2c.model.configurations import Configuration
from an2c.model.runs import Status
from an2c.solver.core.result import SolverResult
from an2c.workers.messages import ReusableRun
from an2c.workers.usercode.bytecode import instructions

ITERATION_LIMIT = "max_iterations"

# How many instructions around a use of the limit can belong to `for ... in range(...)`.
LOOK_BEHIND = 3
LOOK_AHEAD = 5


class ReuseIndex:
    """The runs of one problem that may stand in for others, by reuse key."""

    def __init__(self, runs: Iterable[ReusableRun]) -> None:
        self._by_reuse_key: dict[str, list[ReusableRun]] = {}
        for run in runs:
            self.add(run)

    def add(self, run: ReusableRun) -> None:
        """Offer one more run."""
        self._by_reuse_key.setdefault(run.reuse_key, []).append(run)

    def find(self, wanted: Configuration, identities: Collection[str]) -> ReusableRun | None:
        """Return a run with one of these identities that `wanted` would only repeat."""
        for run in self._by_reuse_key.get(wanted.reuse_key, ()):
            if run.identity in identities and _is_same_under(run, wanted.kappa_C):
                return run
        return None


def _is_same_under(run: ReusableRun, kappa_C: float | None) -> bool:
    """Return whether a run would take the same steps with this κ_C."""
    if run.kappa_C == kappa_C:
        return True
    # If the ratio stayed below both values, neither ever selects a step.
    return run.curvature_ratio < min(run.kappa_C or 0, kappa_C or 0)


def binding_limits(
    result: SolverResult, users_solve: Callable[..., object] | None
) -> frozenset[str]:
    """Return the names of the limits that, if raised, might change a run.

    Those are the limits that it met, and any that a user's solver read, since it may steer by them.
    """
    met = frozenset([ITERATION_LIMIT] if result.status is Status.MAX_ITERATIONS else [])
    if users_solve is None or not result.limits_read:
        return met
    if result.ended_by_us and _only_counts_to_the_limit(users_solve):
        return met | (result.limits_read - {ITERATION_LIMIT})
    return met | result.limits_read


def _only_counts_to_the_limit(solve: Callable[..., object]) -> bool:
    """Return whether a solver uses the iteration limit only to stop at it."""
    function = getattr(solve, "function", solve)  # inside a `FunctionCall`
    while hasattr(function, "func"):  # inside a `partial`
        function = function.func
    function = inspect.unwrap(function)
    return inspect.isfunction(function) and _code_only_counts(function.__code__)


@lru_cache(maxsize=64)
def _code_only_counts(code: CodeType) -> bool:
    steps = [step for step in instructions(code) if step.opname != "PRECALL"]
    uses = [index for index, step in enumerate(steps) if _loads_the_limit(step)]
    return bool(uses) and all(_is_counting(steps, index) for index in uses)


def _loads_the_limit(step: Instruction) -> bool:
    names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
    return "LOAD" in step.opname and ITERATION_LIMIT in names


def _is_counting(steps: Sequence[Instruction], index: int) -> bool:
    """Return whether this use of the limit ends a loop, is compared, or is passed as `maxiter`."""
    names_before = [step.argval for step in steps[max(0, index - LOOK_BEHIND) : index]]
    operations_after = [step.opname for step in steps[index + 1 : index + 1 + LOOK_AHEAD]]
    is_loop = "range" in names_before and "GET_ITER" in operations_after
    is_option = names_before[-1:] == ["maxiter"] and operations_after[0] == "BUILD_MAP"
    return is_loop or is_option or operations_after[0] == "COMPARE_OP"
