"""Finds the best known value of f that applies to a stored run, for the objective test."""

from collections.abc import Mapping
from functools import lru_cache

from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.problems.best_known import best_known

MOST_REMEMBERED = 4096

_best_known = lru_cache(MOST_REMEMBERED)(best_known)  # every run on a problem asks the same


def moves_start(sweep: SweepRecord) -> bool:
    """Return whether a sweep's runs begin anywhere but at x₀."""
    conditions = sweep.conditions
    return bool(conditions["start_perturbation"]) or conditions["start_scale"] not in (None, 1)


class KnownValues:
    """The best known values of the problems that one sweep ran."""

    def __init__(self, sweep: SweepRecord, plan: SweepPlan) -> None:
        self._backend = sweep.conditions.complete().backend
        self._moves_start = moves_start(sweep)
        self._bounded = set(plan.bounded or ())
        self._users = {name.upper() for name in plan.code.problems} if plan.code else set()

    def of(self, instance: str, n: int | None, first_f: float | None) -> float | None:
        """Return the value for a run that began at `first_f`, or None if none applies.

        `first_f` is None after an infeasible start, whose f the checkpoints do not keep.
        From another start the function is the same, and so is the value.
        """
        if instance.partition(":")[0].upper() in self._users:
            return None
        f0 = None if self._moves_start else first_f
        return _best_known(instance, self._backend, instance in self._bounded, n, f0)


def known_values(
    sweeps: Mapping[int, SweepRecord], plans: Mapping[int, SweepPlan]
) -> dict[int, KnownValues]:
    """Return the values of each sweep that was run here, by its id."""
    return {
        sweep_id: KnownValues(sweep, plans[sweep_id])
        for sweep_id, sweep in sweeps.items()
        if sweep.kind != SweepKind.IMPORT
    }
