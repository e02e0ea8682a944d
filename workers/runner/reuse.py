"""Decides when one run may stand in for another."""

from collections.abc import Collection, Iterable

from an2c.model.configurations import Configuration
from an2c.model.runs import Status
from an2c.solver.core.result import SolverResult
from an2c.workers.messages import ReusableRun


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


def binding_limits(result: SolverResult, is_users: bool) -> frozenset[str]:
    """Return the names of the limits that, if raised, might change a run.

    Those are the limits that it met, and any that a user's solver read, since it may steer by them.
    """
    met = frozenset(["max_iterations"] if result.status is Status.MAX_ITERATIONS else [])
    return met | result.limits_read if is_users else met
