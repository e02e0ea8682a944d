"""What a run costs: by which metric, and up to which test of success."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale
from an2c.db.runs import CostRow
from an2c.model.metrics import ALL_METRICS, METRICS, WEIGHTED
from an2c.model.plans import SuccessTest
from an2c.solver.core.checkpoints import Checkpoints

USUAL_TAU = 1e-3
"""Moré and Wild's τ, the share of the possible fall in f that a solved run may leave."""

STATIONARY_DECADES = 6
"""A start at which ‖g‖ is within 10 to the minus this is a solution already."""

TIME_FLOOR = 1e-6
TIME_SHIFT = 1e-3
COUNT_SHIFT = 10.0


@dataclass(frozen=True)
class CostMeasure:
    """A metric, with the test of success up to which it is counted."""

    metric: str
    """A key of `ALL_METRICS`."""

    weights: str | None = None
    """Those of the weighted metric, as in `evaluations:1.0,gradients:3.0`."""

    test: SuccessTest = "gradient"

    tolerance: float | None = None
    """A looser one than the sweep's for the gradient test; τ for the objective test."""

    @cached_property
    def terms(self) -> dict[str, float]:
        """The weight of each column of the store that counts towards the cost."""
        if self.metric != WEIGHTED.name:
            return {METRICS[self.metric].column: 1.0}
        pairs = (term.split(":") for term in (self.weights or "").split(","))
        return {METRICS[name].column: float(weight) for name, weight in pairs}

    @property
    def counts_time(self) -> bool:
        """Whether the cost depends on the machine."""
        return "seconds" in self.terms

    @property
    def may_need_checkpoints(self) -> bool:
        """Whether the test may differ from the one by which the runs stopped."""
        return self.test == "objective" or self.tolerance is not None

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

        That is ∞ if it never did, and None if it is not known. `least_f` is the lowest value that
        any solver reached from the same start.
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
        # Where nobody got below the start, nobody has solved anything, unless it was a solution.
        if least_f < checkpoints.first or checkpoints.powers[0] > STATIONARY_DECADES:
            return checkpoints.at_objective(least_f, self.tolerance or USUAL_TAU)
        return None

    def scale(self, costs: Array, max_iterations: int | None) -> Scale:
        """Return how to turn these costs into scores.

        A failure costs twice the iteration limit; in other units, twice the dearest success.
        """
        floor = TIME_FLOOR if self.counts_time else min(1.0, *self.terms.values())
        shift = TIME_SHIFT if self.counts_time else COUNT_SHIFT
        dearest = float(costs[np.isfinite(costs)].max(initial=floor))
        if max_iterations and ALL_METRICS[self.metric].follows_iteration_limit:
            return Scale(floor, shift, max(2.0 * max_iterations, dearest))
        return Scale(floor, shift, 2 * dearest)
