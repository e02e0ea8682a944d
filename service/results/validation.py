"""Tells how much of a winner's gain holds on problems that had no part in choosing it."""

import math
from typing import NamedTuple

import numpy as np

from an2c.analysis.statistics import QUANTILES, cross_validate, row_weights
from an2c.service.errors import Conflict
from an2c.service.results.comparison import Comparison
from an2c.service.schemas.analyses import Holdout, Validation

ROUNDING = 1e-12
"""A gain no greater than this is none."""


class Gain(NamedTuple):
    """An estimate of a gain, with its 95% interval."""

    estimate: float
    low: float
    high: float

    @property
    def interval(self) -> list[float]:
        """The interval as a response gives it."""
        return [self.low, self.high]


def share_saved(log_gain: float) -> float:
    """Return the share by which a geometric mean falls when its logarithm falls by this much."""
    return -math.expm1(-log_gain)


def holdout_gain(unseen: Comparison) -> Gain:
    """Return the share of the mean cost that a search's winner saves on the problems held out.

    The first configuration of `unseen` is the defaults, and the last is the winner.
    """
    logs = unseen.scale.logs(unseen.costs)
    gains = logs[:, 0] - logs[:, -1]
    resampled = row_weights(unseen.families, unseen.query.seed) @ gains
    low, high = np.quantile(resampled, QUANTILES)
    return Gain(share_saved(gains.mean()), share_saved(low), share_saved(high))


def _holdout(unseen: Comparison) -> Holdout:
    gain = holdout_gain(unseen)
    means = unseen.scale.mean(unseen.costs)
    problems = list(dict.fromkeys(unseen.problems))
    if len(unseen.labels) > 1:
        verdict = _holdout_verdict(gain, len(problems))
    else:
        verdict = "The search found nothing better than the defaults."
    return Holdout(
        problems=problems,
        winner=unseen.labels[-1],
        baseline=unseen.labels[0],
        winner_mean=means[-1],
        baseline_mean=means[0],
        gain=gain.estimate,
        interval=gain.interval,
        verdict=verdict,
    )


def _holdout_verdict(gain: Gain, problems: int) -> str:
    if gain.low > 0:
        trust = "so the gain holds"
    elif gain.estimate > 0:
        trust = "which may be luck"
    else:
        trust = "so keep the defaults"
    return (
        f"On {problems} problems that the search never saw, the winner gains {gain.estimate:.1%} "
        f"of the mean over the defaults (95% interval {gain.low:.1%} to {gain.high:.1%}), {trust}."
    )


def validation(
    comparison: Comparison, baseline_label: str | None, unseen: Comparison | None = None
) -> Validation:
    """Cross-validate the choice of the winner, leaving out each family of problems in turn.

    `unseen` is a search's last check, whose verdict takes the place of the cross-validation's.
    """
    if len(set(comparison.families)) < 2:
        raise Conflict("cross-validation needs finished problems from two families or more")
    if not comparison.standings[0].solved_percent:
        raise Conflict("no configuration solved any problem")
    labels = comparison.labels
    winner = comparison.standings[0].column
    if baseline_label:
        baseline = comparison.column(baseline_label, "baseline")
    else:
        baseline = _defaults_to_compare_with(comparison, winner)

    scores = comparison.scale.scores(comparison.costs, comparison.by)
    found = cross_validate(scores, comparison.families, baseline, comparison.query.seed)
    gain = found.gain
    held_out = Gain(found.held_out_gain, *found.held_out_interval)
    if comparison.by == "mean":
        gain = share_saved(gain)
        held_out = Gain(*map(share_saved, held_out))

    holdout = _holdout(unseen) if unseen else None
    verdict = holdout.verdict if holdout else _verdict(comparison, labels[baseline], gain, held_out)
    return Validation(
        **comparison.header(),
        winner=labels[winner],
        baseline=labels[baseline],
        families=found.families,
        gain=gain,
        held_out_gain=held_out.estimate,
        held_out_interval=held_out.interval,
        retained=held_out.estimate / gain if gain > ROUNDING else None,
        times_chosen={labels[k]: times for k, times in enumerate(found.times_chosen) if times},
        holdout=holdout,
        verdict=verdict,
    )


def _defaults_to_compare_with(comparison: Comparison, winner: int) -> int:
    """Return the column of the winner's solver at its defaults, or else of another solver's."""
    compared = comparison.configurations
    defaults = [column for column, found in enumerate(compared) if comparison.is_default(found)]
    if not defaults:
        message = "no configuration here has its variant's defaults; name one to compare with"
        raise Conflict(message, "query", "baseline")
    own = (column for column in defaults if compared[column].variant == compared[winner].variant)
    return next(own, defaults[0])


def _verdict(comparison: Comparison, baseline: str, gain: float, held_out: Gain) -> str:
    if gain <= ROUNDING:
        return f"Nothing here beats {baseline}."
    in_words = "{:+.3f} in π".format if comparison.by == "pi" else "{:.1%} of the mean".format
    if held_out.low > 0:
        trust = f"so about {held_out.estimate / gain:.0%} of it holds"
    else:
        trust = "which may be luck"
    return (
        f"The winner gains {in_words(gain)} over {baseline}; on unseen families, "
        f"choosing this way gains {in_words(held_out.estimate)}, {trust}."
    )
