"""The decision that a sweep leads to, in plain words."""

import math

from an2c.analysis.statistics import cross_validate
from an2c.problems import family
from an2c.service.exports.as_python import as_python
from an2c.service.results.comparison import Comparison
from an2c.service.results.ranking import holdout, is_default, recommendation
from an2c.service.schemas.analyses import Advice
from an2c.service.words import cost_in_words

FEWEST_FAMILIES = 8  # below which a bootstrap's interval is too narrow to trust


def _families(comparison: Comparison) -> list[str]:
    return [family(problem) for problem in comparison.problems]


def _held_out_gain(comparison: Comparison, baseline: int) -> list[float]:
    """With its interval. The choice is by what ranks, and the gain is in the mean cost."""
    chooses, judges = (
        comparison.scale.scores(comparison.costs, by) for by in (comparison.by, "mean")
    )
    found = cross_validate(chooses, _families(comparison), baseline, comparison.query.seed, judges)
    return [-math.expm1(-value) for value in (found.held_out_gain, *found.held_out_interval)]


def _gain_in_words(where: Comparison, against: str, gains: list[float]) -> str:
    less = "less" if where.metric in ("time", "weighted") else "fewer"
    cost = "time" if where.metric == "time" else cost_in_words(where.metric)
    point, low, high = (f"{abs(g):.1%} {less if g >= 0 else 'more'}" for g in gains)
    if gains[0] <= 0:
        verdict = f"so {against} will do as well"
    elif len(set(_families(where))) < FEWEST_FAMILIES:
        verdict = "though so few problems are weak evidence"
    else:
        verdict = "so the gain is unlikely to be luck" if gains[1] > 0 else "which may be luck"
    return f"needs {point} {cost} than {against} (95% interval: {low} to {high}), {verdict}."


def _baseline(comparison: Comparison, winner: int) -> tuple[int | None, str]:
    """The winner's own defaults if it was tuned; else the best of the other solvers."""
    configs, order = comparison.configs, [standing.column for standing in comparison.standings]
    own = [k for k in order if configs[k]["variant"] == configs[winner]["variant"]]
    if len({tuple(configs[k]["parameters"].items()) for k in own}) > 1:
        return next((k for k in own if is_default(configs[k], comparison)), None), "the defaults"
    return order[1], comparison.labels[order[1]]


def _gain(
    comparison: Comparison, winner: int, unseen: Comparison | None
) -> tuple[str, list[float]]:
    if unseen and unseen.labels[1:] and unseen.labels[-1] == comparison.labels[winner]:
        check = holdout(unseen)
        gains, where = [check.gain, *check.interval], f"{len(check.problems)} problems"
        said = _gain_in_words(unseen, "the defaults", gains)
        return f"On {where} that the search never saw, it {said}", gains
    baseline, against = _baseline(comparison, winner)
    if baseline is None:
        return "Its defaults did not run here, so the gain over them is not known.", []
    if baseline == winner:
        return "These are its defaults: tuning gained nothing.", []
    if len(set(_families(comparison))) < 2:
        return "With one family of problems there is no telling how it does on others.", []
    gains = _held_out_gain(comparison, baseline)
    return (
        f"On unseen problems, choosing this way {_gain_in_words(comparison, against, gains)}",
        gains,
    )


def advice(comparison: Comparison, unseen: Comparison | None) -> Advice:
    """`unseen` is a search's last check, which takes the place of cross-validation."""
    said, standings = recommendation(comparison), comparison.standings
    if not standings or not standings[0].solved_percent:
        return Advice(config=None, sentence=said, gain=None, interval=None, python=None)
    winner = standings[0].column
    more, gains = _gain(comparison, winner, unseen) if standings[1:] else ("", [])
    return Advice(
        config=comparison.labels[winner],
        sentence=f"{said} {more}".strip(),
        gain=gains[0] if gains else None,
        interval=gains[1:] or None,
        python=as_python(comparison.configs[winner], comparison),
    )
