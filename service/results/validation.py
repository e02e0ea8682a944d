"""Tells how much of a winner's gain holds on problems that had no part in choosing it."""

from an2c.analysis.significance import Gain, share_saved
from an2c.analysis.statistics import cross_validate
from an2c.service.errors import Conflict
from an2c.service.results.comparison import Comparison
from an2c.service.results.verdict import Verdict, decide, last_check
from an2c.service.results.verdict_words import holdout_sentence, sentence
from an2c.service.schemas.analyses import Holdout, Validation

ROUNDING = 1e-12
"""A gain no greater than this is none."""


def validation(comparison: Comparison, baseline_label: str | None) -> Validation:
    """Return the verdict, with a cross-validation that leaves out each family in turn."""
    if len(set(comparison.families)) < 2:
        raise Conflict("cross-validation needs finished problems from two families or more")
    named = comparison.column(baseline_label, "baseline") if baseline_label else None
    verdict = decide(comparison, named)
    if verdict is None:
        raise Conflict("no configuration solved any problem")
    if named is None and not _has_defaults(comparison):
        message = "no configuration here has its variant's defaults; name one to compare with"
        raise Conflict(message, "query", "baseline")

    scores = comparison.scale.scores(comparison.costs, comparison.by)
    folds = cross_validate(scores, comparison.families, verdict.baseline, comparison.nearest_first)
    gain = comparison.test.gain(verdict.challenger, verdict.baseline).estimate
    held_out = verdict.evidence.gain
    if not verdict.is_from_holdout:
        held_out = _around(folds.held_out_gain, held_out)
    if comparison.by == "mean":
        gain = share_saved(gain)
        held_out = held_out.as_share()

    labels = comparison.labels
    return Validation(
        **comparison.header(),
        winner=labels[verdict.challenger],
        baseline=labels[verdict.baseline],
        families=folds.families,
        gain=gain,
        held_out_gain=held_out.estimate,
        held_out_interval=held_out.interval,
        retained=held_out.estimate / gain if gain > ROUNDING else None,
        times_chosen={labels[k]: times for k, times in enumerate(folds.times_chosen) if times},
        holdout=_holdout(comparison.holdout, verdict) if comparison.holdout else None,
        significant=verdict.significant,
        verdict=sentence(comparison, verdict),
    )


def _has_defaults(comparison: Comparison) -> bool:
    if comparison.defaults_column is not None:
        return True
    return any(map(comparison.is_default, comparison.configurations))


def _around(estimate: float, tested: Gain) -> Gain:
    """Return an estimate in the test's interval, widened to hold it unless that belies the test."""
    low = tested.low if estimate <= 0 < tested.low else min(tested.low, estimate)
    return Gain(estimate, low, max(tested.high, estimate))


def _holdout(holdout: Comparison, verdict: Verdict) -> Holdout:
    check = last_check(holdout)
    saving = check.evidence.saving()
    means = holdout.scale.mean(holdout.costs)
    if verdict.is_from_holdout:
        in_words = sentence(verdict.comparison, verdict)
    else:
        in_words = holdout_sentence(check)
    return Holdout(
        problems=list(dict.fromkeys(holdout.problems)),
        winner=holdout.labels[-1],
        baseline=holdout.labels[0],
        winner_mean=means[-1],
        baseline_mean=means[0],
        gain=saving.estimate,
        interval=saving.interval,
        verdict=in_words,
    )
