"""Puts the decision that a sweep leads to in plain words, and as a line of Python."""

from typing import NamedTuple

from an2c.analysis.statistics import cross_validate
from an2c.model.metrics import WEIGHTED
from an2c.model.sweeps import SweepKind
from an2c.service.exports.as_python import ChosenSolver, as_python
from an2c.service.results.comparison import Comparison
from an2c.service.results.ranking import recommendation
from an2c.service.results.validation import Gain, holdout_gain, share_saved
from an2c.service.schemas.analyses import Advice
from an2c.service.words import cost_in_words

FEWEST_FAMILIES = 8
"""With fewer families than this, a bootstrap's interval is too narrow to trust."""


class _Evidence(NamedTuple):
    """What can be said of the winner on unseen problems."""

    sentence: str
    gain: Gain | None = None


def advice(comparison: Comparison, unseen: Comparison | None) -> Advice:
    """Say what to use, and what that gains on unseen problems.

    `unseen` is a search's last check, which takes the place of cross-validation.
    """
    sentence = recommendation(comparison)
    standings = comparison.standings
    if not standings or not standings[0].solved_percent:
        return Advice(config=None, sentence=sentence, gain=None, interval=None, python=None)
    winner = standings[0].column
    gain = None
    if len(standings) > 1:
        evidence = _evidence(comparison, winner, unseen)
        sentence = f"{sentence} {evidence.sentence}"
        gain = evidence.gain
    return Advice(
        config=comparison.labels[winner],
        sentence=sentence.strip(),
        gain=gain.estimate if gain else None,
        interval=gain.interval if gain else None,
        python=_python(comparison, winner),
    )


def _evidence(comparison: Comparison, winner: int, unseen: Comparison | None) -> _Evidence:
    if unseen and len(unseen.labels) > 1 and unseen.labels[-1] == comparison.labels[winner]:
        gain = holdout_gain(unseen)
        where = f"On {len(set(unseen.problems))} problems that the search never saw"
        return _Evidence(f"{where}, it {_gain_in_words(unseen, 'the defaults', gain)}", gain)
    baseline, its_name = _baseline(comparison, winner)
    if baseline is None:
        return _Evidence("Its defaults did not run here, so the gain over them is not known.")
    if baseline == winner:
        return _Evidence("These are its defaults: tuning gained nothing.")
    if len(set(comparison.families)) < 2:
        return _Evidence("With one family of problems there is no telling how it does on others.")
    gain = _cross_validated_gain(comparison, baseline)
    in_words = _gain_in_words(comparison, its_name, gain)
    return _Evidence(f"On unseen problems, choosing this way {in_words}", gain)


def _baseline(comparison: Comparison, winner: int) -> tuple[int | None, str]:
    """Return the column to measure the winner against, and what to call it.

    That is the winner's own defaults if it was tuned, and otherwise the best of the other solvers.
    """
    compared = comparison.configurations
    order = [standing.column for standing in comparison.standings]
    own = [column for column in order if compared[column].variant == compared[winner].variant]
    is_tuned = len({tuple(compared[column].parameters.items()) for column in own}) > 1
    if is_tuned:
        defaults = (column for column in own if comparison.is_default(compared[column]))
        return next(defaults, None), "the defaults"
    runner_up = order[1]
    return runner_up, comparison.labels[runner_up]


def _cross_validated_gain(comparison: Comparison, baseline: int) -> Gain:
    """Return the share of the mean cost that is saved by choosing whatever ranks first."""
    choosing = comparison.scale.scores(comparison.costs, comparison.by)
    judging = comparison.scale.scores(comparison.costs, "mean")
    found = cross_validate(choosing, comparison.families, baseline, comparison.query.seed, judging)
    low, high = found.held_out_interval
    return Gain(share_saved(found.held_out_gain), share_saved(low), share_saved(high))


def _gain_in_words(comparison: Comparison, baseline: str, gain: Gain) -> str:
    """Return the end of a sentence, such as "needs 20% fewer iterations than ..."."""
    metric = comparison.metric
    less = "less" if metric in ("time", WEIGHTED.name) else "fewer"
    cost = "time" if metric == "time" else cost_in_words(metric)
    estimate, low, high = (f"{abs(share):.1%} {less if share >= 0 else 'more'}" for share in gain)
    if gain.estimate <= 0:
        verdict = f"so {baseline} will do as well"
    elif len(set(comparison.families)) < FEWEST_FAMILIES:
        verdict = "though so few problems are weak evidence"
    elif gain.low > 0:
        verdict = "so the gain is unlikely to be luck"
    else:
        verdict = "which may be luck"
    return f"needs {estimate} {cost} than {baseline} (95% interval: {low} to {high}), {verdict}."


def _python(comparison: Comparison, winner: int) -> str | None:
    """Return a line that uses the winner, or None for an import, which has no code to call."""
    best = comparison.configurations[winner]
    if comparison.sweeps[best.sweep_id].kind == SweepKind.IMPORT:
        return None
    chosen = ChosenSolver(
        name=best.variant,
        parameters=best.parameters,
        users_defaults=comparison.users_defaults.get((best.sweep_id, best.variant), {}),
        has_bounds=bool(comparison.plans[best.sweep_id].bounded),
    )
    return as_python(chosen)
