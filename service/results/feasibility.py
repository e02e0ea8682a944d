"""Tells whether a run ended at a feasible point, since only there is its f worth comparing."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from an2c.db.runs import Ending
from an2c.model.conditions import Conditions
from an2c.model.runs import RunRecord, Status
from an2c.model.sweeps import SweepRecord
from an2c.service.results.measures import CostMeasure


@dataclass(frozen=True)
class Feasibility:
    """The test of feasibility that goes with a comparison's test of success."""

    tolerance: float
    """The largest violation of a feasible point."""

    @classmethod
    def of(cls, measure: CostMeasure, sweeps: Iterable[SweepRecord]) -> Self:
        """Take the measure's looser tolerance if it has one, or else the sweeps' tightest."""
        if measure.test == "gradient" and measure.tolerance:
            return cls(measure.tolerance)
        stated = filter(None, (sweep.conditions.tolerance for sweep in sweeps))
        return cls(min(stated, default=Conditions.tolerance))

    def holds_at_end(self, run: Ending | RunRecord) -> bool:
        """Return whether a run's last point is known to be feasible, or has nothing to violate.

        A run that passes a looser test on its way may still end at a point that is not.
        """
        if run.status == Status.SOLVED:
            return True
        if run.violation is None:
            return not run.m and run.status != Status.INFEASIBLE
        return run.violation <= self.tolerance
