"""Decides which configuration to use. Every route, page, report and command gives this verdict."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from an2c.analysis.significance import Gain
from an2c.service.results.changes import changes_of
from an2c.service.results.comparison import Comparison


class Against(Enum):
    """What a verdict measures the gain against."""

    DEFAULTS = auto()
    """The leading solver at its defaults, where it was tuned; of a search's several, the first."""

    RIVAL = auto()
    """Otherwise the best configuration that cannot be told from the leader, or the runner-up."""

    NAMED = auto()
    """The baseline that the query names."""


@dataclass(frozen=True, kw_only=True)
class Duel:
    """Two columns of a comparison, with what one gains over the other."""

    comparison: Comparison
    challenger: int
    baseline: int

    gain: Gain
    """In the score that ranks: π, or the logarithm of the shifted mean."""

    is_only_in_pi: bool = False
    """Whether the gain in π would be significant, but that the saving in the mean is not."""

    def saving(self) -> Gain:
        """Return the share of the mean cost that the challenger saves, whatever ranks.

        Its interval reaches zero unless `gain` is significant.
        """
        gain = self.comparison.test_by("mean").gain(self.challenger, self.baseline)
        return (gain if self.gain.significant else gain.unproven()).as_share()


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Which of a comparison's columns to use, and the evidence."""

    comparison: Comparison
    against: Against
    baseline: int

    challenger: int
    """The column that has the best case against the baseline, or the baseline if that leads."""

    evidence: Duel
    """The two on the comparison's problems, or on those that a search held out."""

    @property
    def significant(self) -> bool:
        """Whether the challenger's gain is unlikely to be luck."""
        return self.evidence.gain.significant

    @property
    def is_from_holdout(self) -> bool:
        """Whether the evidence comes from problems that a search never saw."""
        return self.evidence.comparison is not self.comparison

    @property
    def choice(self) -> int:
        """The column to use. Between rivals there is nothing to fall back on but the leader."""
        if self.significant or self.against is Against.RIVAL:
            return self.challenger
        return self.baseline


def decide(comparison: Comparison, baseline: int | None = None) -> Verdict | None:
    """Return the verdict, against `baseline` if it is given; None if nothing was solved."""
    if not comparison.solves_anything:
        return None
    start = start_among_variants(comparison)
    defaults = comparison.defaults_column if start is None else start
    if baseline is not None and baseline != defaults:
        return _against_a_baseline(comparison, baseline, Against.NAMED)
    if defaults is None:
        return _among_rivals(comparison)
    verdict = _against_a_baseline(comparison, defaults, Against.DEFAULTS)
    return _by_the_holdout(verdict) or verdict


def start_among_variants(comparison: Comparison) -> int | None:
    """Return the first variant at its defaults, if several have competed in the search asked for.

    It is that search's baseline, whichever variant wins. The others' defaults may be dropped.
    """
    search = comparison.plan.search if comparison.is_of_a_search else None
    if search is None or len(search.variants) == 1 or comparison.query.beside:
        return None
    for column, found in enumerate(comparison.configurations):
        if found.variant == search.variants[0].variant:
            changes = changes_of(comparison, found)
            if changes and not changes.values:
                return column
    return None


def last_check(holdout: Comparison) -> Verdict:
    """Return the verdict on a holdout, whose first column is the defaults and last the winner."""
    return _verdict(holdout, Against.DEFAULTS, challenger=len(holdout.labels) - 1, baseline=0)


def _against_a_baseline(comparison: Comparison, baseline: int, against: Against) -> Verdict:
    """Challenge a baseline with the best of those that significantly beat it, or the leader."""
    is_ahead = comparison.test.ahead_of(baseline)
    ahead = [column for column in comparison.best_first if is_ahead[column]]
    challenger = _nearest_equal(comparison, ahead) if ahead else comparison.best_first[0]
    return _verdict(comparison, against, challenger, baseline)


def _among_rivals(comparison: Comparison) -> Verdict:
    """Measure the leader against its closest rival. It wins only if no other is tied with it."""
    order = comparison.best_first
    tied = [standing.column for standing in comparison.standings if standing.tied_with_best]
    leader = _nearest_equal(comparison, tied)
    rivals = [column for column in [*tied, *order] if column != leader]
    verdict = _verdict(comparison, Against.RIVAL, leader, rivals[0] if rivals else leader)
    if len(tied) == 1:
        return verdict
    unproven = replace(verdict.evidence, gain=verdict.evidence.gain.unproven())
    return replace(verdict, evidence=unproven)


def _nearest_equal(comparison: Comparison, best_first: list[int]) -> int:
    """Return the column nearest the defaults among the first of these and its equals.

    An equal is the same solver, at most one standard error behind. Taking any that cannot be told
    from the best would often give up much of a real gain.
    """
    best = best_first[0]
    compared = comparison.configurations
    is_close = comparison.test.close_to(best)
    equals = [
        column
        for column in best_first
        if is_close[column] and compared[column].variant == compared[best].variant
    ]
    return min(equals, key=comparison.distances.__getitem__)


def _by_the_holdout(verdict: Verdict) -> Verdict | None:
    """Return the verdict of a search's last check, if that compared two of these columns."""
    comparison = verdict.comparison
    holdout = comparison.holdout
    if holdout is None or len(holdout.labels) < 2:
        return None
    columns = {found.stored.first.id: k for k, found in enumerate(comparison.configurations)}
    defaults, winner = (columns.get(found.stored.first.id) for found in holdout.configurations)
    if defaults != verdict.baseline or winner is None:
        return None
    evidence = last_check(holdout).evidence
    return replace(verdict, challenger=winner, evidence=evidence)


def _verdict(comparison: Comparison, against: Against, challenger: int, baseline: int) -> Verdict:
    """Return the verdict on two columns. A gain in π counts only if the mean cost bears it out."""
    gain = comparison.test.gain(challenger, baseline)
    duel = Duel(comparison=comparison, challenger=challenger, baseline=baseline, gain=gain)
    if gain.significant and not duel.saving().significant:
        duel = replace(duel, gain=gain.unproven(), is_only_in_pi=True)
    return Verdict(
        comparison=comparison,
        against=against,
        challenger=challenger,
        baseline=baseline,
        evidence=duel,
    )
