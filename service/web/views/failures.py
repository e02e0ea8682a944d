"""Counts a sweep's failed runs for its page: by cause and by problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from an2c.db.failures import ProblemFailures
from an2c.model.runs import CRASHES
from an2c.model.sweeps import SweepRecord
from an2c.service.results.reader import Results
from an2c.service.schemas.responses import Failure


@dataclass(frozen=True)
class FailureTotal:
    """The failed runs that share a status, or that share a problem."""

    name: str
    """That status or that problem."""

    parts: Sequence[ProblemFailures]
    """A part for each of its problems, or each of its statuses, the largest first."""

    @property
    def runs(self) -> int:
        """How many they are."""
        return sum(part.runs for part in self.parts)


@dataclass(frozen=True)
class FailuresView:
    """How a sweep's runs failed. In each list the commonest comes first."""

    by_status: Sequence[FailureTotal] = ()
    by_problem: Sequence[FailureTotal] = ()
    crashes: Sequence[Failure] = ()


def failures_view(results: Results, sweep: SweepRecord) -> FailuresView:
    """Return the sweep's failures, asking the store only for what the sweep can have."""
    if sweep.solved >= sweep.done:
        return FailuresView()
    counts = results.failure_counts(sweep.id)
    has_crashes = any(count.status in CRASHES for count in counts)
    return FailuresView(
        by_status=_totals(counts, lambda count: count.status),
        by_problem=_totals(counts, lambda count: count.problem),
        crashes=results.failures(sweep.id, only_crashes=True) if has_crashes else (),
    )


def _totals(
    counts: Sequence[ProblemFailures], name_of: Callable[[ProblemFailures], str]
) -> list[FailureTotal]:
    """Add up the counts that have the same name, and return the largest total first."""
    by_name: dict[str, list[ProblemFailures]] = {}
    for count in sorted(counts, key=lambda count: -count.runs):
        by_name.setdefault(name_of(count), []).append(count)
    totals = [FailureTotal(name, parts) for name, parts in by_name.items()]
    return sorted(totals, key=lambda total: -total.runs)
