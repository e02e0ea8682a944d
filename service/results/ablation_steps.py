"""Finds the runs of the steps from the defaults to a winner, and the fewest changes that suffice.

A step is a configuration that has some of the winner's changes. It counts only if it has run on
all the compared problems: in the sweep itself, or in one that was made to run the steps.
"""

from dataclasses import dataclass
from functools import cached_property

from an2c.analysis.profiles import Array
from an2c.analysis.significance import SignFlipTest
from an2c.service.results.changes import Changes, Made, changes_of
from an2c.service.results.comparison import Comparison
from an2c.service.results.verdict import Verdict

LEAST_SHARE_KEPT = 0.8
"""Fewer changes must keep this share of the gain. On noisy costs, far less cannot be told apart."""

MOST_TESTED = 50
"""The most steps that are tested against the winner."""


@dataclass(frozen=True)
class MeasuredSteps:
    """The steps to a winner whose costs are known."""

    changes: Changes

    comparison: Comparison
    """It has a column for each of them."""

    @cached_property
    def columns(self) -> dict[Made, int]:
        """The column of each step. The last one counts, which is that of a sweep of steps."""
        columns = {}
        for column, found in enumerate(self.comparison.configurations):
            if found.variant == self.changes.variant and found.ran_here:
                made = self.changes.made_in(found.parameters)
                if made is not None:
                    columns[made] = column
        return columns

    @cached_property
    def log_means(self) -> dict[Made, float]:
        """Each step's mean logarithm of its shifted costs."""
        return {made: float(self._logs(made).mean()) for made in self.columns}

    @cached_property
    def whole_gain(self) -> float | None:
        """By how much the winner lowers that; None if it does not, or the defaults did not run."""
        start = self.log_means.get(frozenset())
        gain = 0.0 if start is None else start - self.log_means[self.changes.all]
        return gain if gain > 0 else None

    def share_kept(self, made: Made) -> float | None:
        """Return the share of the winner's gain that a step has."""
        if self.whole_gain is None or made not in self.columns:
            return None
        return (self.log_means[frozenset()] - self.log_means[made]) / self.whole_gain

    def is_tied_with_winner(self, made: Made) -> bool:
        """Return whether the winner is not significantly better than a step.

        The two are tested alone, which tells them apart more readily than a ranking does.
        """
        pair = [self.columns[made], self.columns[self.changes.all]]
        comparison = self.comparison
        scores = comparison.scale.scores(comparison.costs[:, pair], "mean")
        test = SignFlipTest(scores, comparison.families, seed=comparison.query.seed)
        return not test.ahead_of(0)[1]

    def fewest(self) -> Made | None:
        """Return the fewest changes that cannot be told from all, if some can be left out."""
        good = [
            made
            for made in self.columns
            if made != self.changes.all and (self.share_kept(made) or 0) >= LEAST_SHARE_KEPT
        ]
        good.sort(key=lambda made: (len(made), self.log_means[made]))
        return next(filter(self.is_tied_with_winner, good[:MOST_TESTED]), None)

    def _logs(self, made: Made) -> Array:
        return self.comparison.scale.logs(self.comparison.costs[:, self.columns[made]])


def measured_steps(verdict: Verdict) -> MeasuredSteps | None:
    """Return the steps to a verdict's challenger, or None if its defaults are not known."""
    comparison = verdict.comparison
    winner = comparison.configurations[verdict.challenger]
    changes = changes_of(comparison, winner)
    if changes is None:
        return None
    own = MeasuredSteps(changes, comparison)
    if changes.all not in own.columns:  # its parameters are not those of its sweep's plan
        return None
    if changes.values and comparison.read_ablation:
        wider = comparison.read_ablation(winner.stored.first)
        if wider and wider.starts == comparison.starts:
            return MeasuredSteps(changes, wider)
    return own


@dataclass(frozen=True)
class FewestChanges:
    """Some of a winner's changes, which do as well as all."""

    changes: Changes
    made: Made
    share_kept: float

    def in_words(self) -> str:
        """Return the sentence that offers them."""
        count = len(self.changes.values)
        kept = "all" if self.share_kept >= 1 else f"{self.share_kept:.0%}"
        return (
            f"{len(self.made)} of its {count} changes may be enough: on the problems that chose "
            f"it, {self.changes.in_words(self.made)} keeps {kept} of the gain, and cannot be told "
            "from it."
        )


def fewest_changes(verdict: Verdict) -> FewestChanges | None:
    """Return fewer changes that cannot be told from the winner's, where its gain is significant."""
    steps = measured_steps(verdict) if verdict.significant else None
    if steps is None:
        return None
    baseline = verdict.comparison.configurations[verdict.baseline]
    is_same_solver = baseline.variant == steps.changes.variant
    if not is_same_solver or steps.changes.made_in(baseline.parameters) != frozenset():
        return None  # the verdict is of another gain than that of the steps
    made = steps.fewest()
    if made is None:
        return None
    return FewestChanges(steps.changes, made, steps.share_kept(made) or 0.0)
