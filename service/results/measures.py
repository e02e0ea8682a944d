"""What a run costs: by which metric, and up to which test of success."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale
from an2c.db.runs import CostRow
from an2c.model.conditions import Conditions, StatedConditions
from an2c.model.metrics import WEIGHTED, Metric, metric_named, recorded_name
from an2c.model.plans import Reference, SuccessTest
from an2c.model.values import shortest_spelling
from an2c.service.results.references import KnownValues
from an2c.solver.core.checkpoints import Checkpoints

USUAL_TAU = 1e-3
"""Moré and Wild's τ, the share of the possible fall in f that a solved run may leave."""

STATIONARY_DECADES = 6
"""A start at which ‖g‖ is within 10 to the minus this is a solution already."""

TIME_FLOOR = 1e-6
TIME_SHIFT = 1e-3
COUNT_SHIFT = 10.0

_UNDER_CONSTRAINTS = (
    "The point must be feasible, and from an infeasible start max(1, |f_L|) replaces f₀ − f_L."
)


@dataclass(frozen=True)
class CostMeasure:
    """A metric, with the test of success up to which it is counted."""

    metric: str
    """A key of `ALL_METRICS`, or a name under which solvers record."""

    weights: str | None = None
    """Those of the weighted metric, as in `evaluations:1.0,gradients:3.0`."""

    test: SuccessTest = "gradient"

    tolerance: float | None = None
    """A looser one than the sweep's for the gradient test; τ for the objective test."""

    reference: Reference | None = None
    """Where the objective test takes f_L from; None under the gradient test."""

    known_values: Mapping[int, KnownValues] = field(default_factory=dict, compare=False)
    """The best known values of each sweep by its id, if the reference takes them in."""

    has_constraints: bool = False
    """Whether any of the problems has general constraints, which its sentences then speak of."""

    @cached_property
    def _weight_by_metric(self) -> dict[Metric, float]:
        if self.metric != WEIGHTED.name:
            return {metric_named(self.metric): 1.0}
        pairs = (term.split(":") for term in (self.weights or "").split(","))
        return {metric_named(name): float(weight) for name, weight in pairs}

    @cached_property
    def terms(self) -> dict[str, float]:
        """The weight of each column of the store that counts towards the cost."""
        return {metric.column: weight for metric, weight in self._weight_by_metric.items()}

    @property
    def recorded_names(self) -> list[str]:
        """The names of the recorded values that count towards the cost."""
        return [name for column in self.terms if (name := recorded_name(column))]

    @property
    def counts_constraints(self) -> bool:
        """Whether any term of the cost is one that only a constrained problem has."""
        return any(metric.needs_constraints for metric in self._weight_by_metric)

    @property
    def success(self) -> str:
        """A sentence that states the test of success."""
        if self.test == "objective":
            tau = shortest_spelling(self.tolerance or USUAL_TAU)
            value = "feasible f" if self.has_constraints else "f"
            lowest = f"the lowest {value} of the compared runs"
            if self.reference == "best_known":
                lowest += " and of any best known value"
            test = f"Solved means f ≤ f_L + τ(f₀ − f_L), with τ = {tau} and f_L {lowest}."
            return f"{test} {_UNDER_CONSTRAINTS}" if self.has_constraints else test
        if self.tolerance:
            what = "violation and optimality both" if self.has_constraints else "‖g‖"
            tolerance = shortest_spelling(self.tolerance)
            return f"Solved means that {what} met a tolerance of {tolerance}."
        return "Solved means that the run met its sweep's own stopping rule."

    @property
    def counts_time(self) -> bool:
        """Whether the cost depends on the machine."""
        return "seconds" in self.terms

    @property
    def can_be_capped(self) -> bool:
        """Whether a run's cost so far is known while it goes on, and can only rise."""
        return self.test != "objective" and not self.recorded_names

    @property
    def may_need_checkpoints(self) -> bool:
        """Whether the test may differ from the one by which the runs stopped."""
        return self.test == "objective" or self.tolerance is not None

    @property
    def uses_own_tolerance(self) -> bool:
        """Whether a run's verdict depends on the tolerance of its sweep.

        Under the objective test that tolerance says which points are feasible.
        """
        return self.tolerance is None or (self.test == "objective" and self.has_constraints)

    def needs_checkpoints(self, own_tolerance: float | None) -> bool:
        """Return whether the test differs from that of runs that stopped at this tolerance."""
        return self.test == "objective" or self.tolerance not in (None, own_tolerance)

    def cost(self, total: float, gradients: float | None, is_users: bool) -> float:
        """Return a cost from the weighted sum of its terms and the number of gradients.

        A user's solver may work from gradients alone, so its evaluations are whichever are more.
        """
        if is_users and self.metric == "evaluations":
            return max(total, gradients or 0)
        return total

    def cost_to_success(
        self, run: CostRow, is_users: bool, checkpoints: Checkpoints, least_f: float
    ) -> float | None:
        """Return what a run had cost when it first passed the test.

        That is ∞ if it never did, and None if it is not known. `least_f` is the objective test's
        f_L for the run's start, which is ∞ if no run from there was ever feasible.
        """
        passed = self._first_to_pass(checkpoints, least_f)
        if passed is None:
            return math.inf
        spent = checkpoints.spent(passed, run.seconds or 0.0)
        # Checkpoints hold only some of a run's counters.
        if run.total is None or not self.terms.keys() <= spent.keys():
            return None
        total = 0.0
        for column, weight in self.terms.items():
            total += weight * spent[column]
        return self.cost(total, spent["gradient_evaluations"], is_users)

    def _first_to_pass(self, checkpoints: Checkpoints, least_f: float) -> int | None:
        """Return the index of the first checkpoint that passes the test, if any does."""
        if self.test == "gradient":
            return checkpoints.at_gradient(round(-math.log10(self.tolerance or 1)))
        tau = self.tolerance or USUAL_TAU
        if not checkpoints.starts_feasible:
            # f₀ may then lie below the minimum. Nor will a run's first feasible f do for it, which
            # under equalities is the minimum but for rounding.
            return checkpoints.at_value(least_f + tau * max(1.0, abs(least_f)))
        # Where nobody got below the start, nobody has solved anything, unless it was a solution.
        if least_f < checkpoints.first or starts_at_a_solution(checkpoints):
            return checkpoints.at_objective(least_f, tau)
        return None

    def scale(
        self, costs: Array, conditions: Iterable[StatedConditions], sizes: Iterable[float] = ()
    ) -> Scale:
        """Return how to turn these costs into scores, given the conditions of their sweeps.

        A failure costs twice the metric's limit, or twice the dearest success if that is more. A
        limit of k(n + 1) is taken at the largest of the problems' `sizes`.
        """
        floor = TIME_FLOOR if self.counts_time else min(1.0, *self.terms.values())
        shift = TIME_SHIFT if self.counts_time else COUNT_SHIFT
        known = costs[np.isfinite(costs)]
        if self.recorded_names and not self.counts_time and (known % 1).any():
            # What is recorded is no count, so its least value stands in for one.
            floor = float(known[known > 0].min(initial=floor))
            shift = COUNT_SHIFT * floor
        dearest = float(known.max(initial=floor))
        largest = max((int(n) for n in sizes if not math.isnan(n)), default=None)
        limits = [self._limit(stated, largest) for stated in conditions]
        return Scale(floor, shift, 2 * max([dearest, *limits]))

    def _limit(self, conditions: StatedConditions, n: int | None) -> float:
        """Return the most that a run may cost under these conditions, or 0 if nothing says."""
        most = [
            weight * _own_limit(metric, conditions, n)
            for metric, weight in self._weight_by_metric.items()
        ]
        if all(most):
            return sum(most)
        if metric_named(self.metric).follows_iteration_limit:
            return conditions.max_iterations or 0
        return 0


def _own_limit(metric: Metric, conditions: StatedConditions, n: int | None) -> float:
    """Return the limit that a sweep puts on this very metric for n variables, or 0 for none."""
    if metric.limit == "max_evaluations":
        return conditions.max_evaluations_at(n) or 0
    limit = conditions[metric.limit] if metric.limit else None
    # The usual hour only guards against a hang. Beside runs of milliseconds it would outweigh all.
    if metric.limit == "time_limit" and limit == Conditions.time_limit:
        return 0
    return float(limit or 0)


def starts_at_a_solution(checkpoints: Checkpoints) -> bool:
    """Return whether a run's start was stationary already."""
    return checkpoints.powers[0] > STATIONARY_DECADES
