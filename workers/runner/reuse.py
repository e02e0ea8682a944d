"""When one run may stand for another."""

import inspect
from collections.abc import Collection, Iterable
from functools import lru_cache
from types import CodeType
from typing import Any

from an2c.solver import Result, Status
from an2c.workers.messages import Configuration, Source
from an2c.workers.usercode.digest import instructions

# A run that met a time limit, a memory limit or a crash might end otherwise next time.
REPEATABLE = frozenset(
    {
        Status.SOLVED,
        Status.MAX_ITERATIONS,
        Status.MAX_EVALUATIONS,
        Status.STALLED,
        Status.UNBOUNDED,
        Status.NUMERICAL_ERROR,
    }
)


def _only_counts_to_the_limit(solve: Any) -> bool:
    """Whether its only use of `max_iterations` is to loop up to it, or pass it as `maxiter`."""
    function = getattr(solve, "function", solve)
    while hasattr(function, "func"):
        function = function.func
    return inspect.isfunction(function := inspect.unwrap(function)) and _only_counts(
        function.__code__
    )


@lru_cache(maxsize=64)
def _only_counts(code: CodeType) -> bool:
    steps = [step for step in instructions(code) if step.opname != "PRECALL"]
    uses = [
        k
        for k, step in enumerate(steps)
        if "LOAD" in step.opname
        and "max_iterations" in (step.argval if isinstance(step.argval, tuple) else [step.argval])
    ]

    def only_counts(k: int) -> bool:
        before, after = [step.argval for step in steps[max(0, k - 3) : k]], steps[k + 1 : k + 6]
        opened = [step.opname for step in after]
        is_loop = "range" in before and "GET_ITER" in opened
        is_option = before[-1:] == ["maxiter"] and opened[0] == "BUILD_MAP"
        return is_loop or is_option or opened[0] == "COMPARE_OP"

    return bool(uses) and all(map(only_counts, uses))


def binding_limits(result: Result, users_solve: Any) -> frozenset[str]:
    """The limits that, if raised, might change this run. A user's solver may steer by them."""
    met = frozenset({"max_iterations"} if result.status is Status.MAX_ITERATIONS else ())
    if users_solve is None or not result.limits_read:
        return met
    if result.ended_by_us and _only_counts_to_the_limit(users_solve):
        return met | (result.limits_read - {"max_iterations"})
    return met | result.limits_read


class Sources:
    def __init__(self, stored: Iterable[Source]) -> None:
        self._by_family: dict[str, list[Source]] = {}
        for source in stored:
            self.add(source)

    def add(self, source: Source) -> None:
        self._by_family.setdefault(source.family, []).append(source)

    def find(self, wanted: Configuration, identities: Collection[str]) -> Source | None:
        """If a run's ratio stayed below both values of κ_C, neither ever selects a step."""
        for source in self._by_family.get(wanted.family, ()):
            if source.identity in identities and (
                source.kappa_C == wanted.kappa_C
                or source.curvature_ratio < min(source.kappa_C or 0, wanted.kappa_C or 0)
            ):
                return source
        return None
