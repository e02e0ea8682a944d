"""Which configuration to use, and whether to trust that."""

import math
from typing import Any

import numpy as np

from an2c.analysis.statistics import QUANTILES, cross_validate, row_weights
from an2c.db.sweeps import Row
from an2c.model.spelling import folded
from an2c.problems import family
from an2c.service.errors import Conflict
from an2c.service.results.comparison import Comparison
from an2c.service.schemas.analyses import Holdout, Ranked, Ranking, Validation
from an2c.solver.registry import BUILT_IN


def about(config: Row) -> dict[str, Any]:
    return {
        "config": config["label"],
        **{k: config[k] for k in ("variant", "parameters", "sweep_id", "code")},
    }


def _ranked(comparison: Comparison, most: int | None = None) -> list[Ranked]:
    return [
        Ranked(**about(comparison.configs[standing.column]), **vars(standing), rank=rank)
        for rank, standing in enumerate(comparison.standings[:most], 1)
    ]


def recommendation(comparison: Comparison) -> str:
    if not (items := comparison.standings):
        return "No problem has been finished by every configuration yet."
    best, tied = _ranked(comparison, 1)[0], sum(item.tied_with_best for item in items[1:])
    if not best.solved_percent:
        return "No configuration solved any problem, so none can be recommended."
    score = f"π = {best.pi:.3f}" if comparison.by == "pi" else f"a mean cost of {best.mean:.4g}"
    count = len(set(comparison.instances))
    found = f"{best.solved_percent:.1f}% of {count} problem{'s' * (count > 1)} with {score}"
    if len(items) == 1:
        return f"{best.config} solves {found}; there is nothing to compare it with."
    if count == 1:
        return f"{best.config} leads, but one problem is no evidence."
    if tied:
        rest = f"though {tied} of the other {len(items) - 1} cannot be told from it"
        return f"Use {best.config}: it solves {found}, {rest}."
    return f"Use {best.config}: it solves {found}, and is clearly ahead of the rest."


def ranking(comparison: Comparison, most: int | None = None) -> Ranking:
    scale = comparison.scale
    rule = (
        f"The mean is geometric and shifted by {scale.shift:g}, and an unsolved run costs "
        f"{scale.failure:g} in it. In π it has an infinite ratio. Intervals are 95%, from a "
        f"paired bootstrap over problems{', each with all its repeats' * any(comparison.repeats)}."
    )
    return Ranking(
        **comparison.header(),
        items=_ranked(comparison, most),
        failure_cost=scale.failure,
        shift=scale.shift,
        rule=rule,
        recommendation=recommendation(comparison),
    )


def is_default(config: Row, comparison: Comparison) -> bool:
    if variant := BUILT_IN.get(folded(config["variant"])):
        usual = variant.settings({})  # which may have grown since the sweep was stored
        return all(usual.get(name) == value for name, value in config["parameters"].items())
    return config["parameters"] == comparison.defaults.get((config["sweep_id"], config["variant"]))


def _defaults(comparison: Comparison, winner: int) -> int:
    """The winner's variant at its defaults; or, if that is the winner alone, another variant's."""
    found = [k for k, config in enumerate(comparison.configs) if is_default(config, comparison)]
    if not found:
        message = "no configuration here has its variant's defaults; name one to compare with"
        raise Conflict(message, "query", "baseline")
    name = comparison.configs[winner]["variant"]
    return next((k for k in found if comparison.configs[k]["variant"] == name), found[0])


def tuned_from(comparison: Comparison, winner: int) -> str | None:
    """The label of the winner's variant at its defaults, if that variant has other values too."""
    own = [c for c in comparison.configs if c["variant"] == comparison.configs[winner]["variant"]]
    return next((c["label"] for c in own if own[1:] and is_default(c, comparison)), None)


def holdout(unseen: Comparison) -> Holdout:
    """Its first configuration is the defaults, and its last the winner."""
    logs, means = unseen.scale.logs(unseen.costs), unseen.scale.mean(unseen.costs)
    gains, labels = logs[:, 0] - logs[:, -1], unseen.labels
    draws = row_weights([family(name) for name in unseen.problems], unseen.query.seed) @ gains
    gain, low, high = (-math.expm1(-v) for v in (gains.mean(), *np.quantile(draws, QUANTILES)))
    problems = list(dict.fromkeys(unseen.problems))
    verdict = "The search found nothing better than the defaults."
    if labels[1:]:
        trust = (
            "so the gain holds"
            if low > 0
            else "which may be luck"
            if gain > 0
            else "so keep the defaults"
        )
        verdict = (
            f"On {len(problems)} problems that the search never saw, the winner gains {gain:.1%} "
            f"of the mean over the defaults (95% interval {low:.1%} to {high:.1%}), {trust}."
        )
    found = {
        "winner": labels[-1],
        "baseline": labels[0],
        "winner_mean": means[-1],
        "baseline_mean": means[0],
    }
    return Holdout(problems=problems, **found, gain=gain, interval=[low, high], verdict=verdict)


def validation(
    comparison: Comparison, baseline_label: str | None, unseen: Comparison | None = None
) -> Validation:
    families = [family(problem) for problem in comparison.problems]
    if len(set(families)) < 2:
        raise Conflict("cross-validation needs finished problems from two families or more")
    if not comparison.standings[0].solved_percent:
        raise Conflict("no configuration solved any problem")
    winner, labels, by_pi = comparison.standings[0].column, comparison.labels, comparison.by == "pi"
    baseline = (
        comparison.column(baseline_label, "baseline")
        if baseline_label
        else _defaults(comparison, winner)
    )
    scores = comparison.scale.scores(comparison.costs, comparison.by)
    found = cross_validate(scores, families, baseline, comparison.query.seed)
    gain, held_out, low, high = (
        value if by_pi else -math.expm1(-value)
        for value in (found.gain, found.held_out_gain, *found.held_out_interval)
    )
    spell = "{:+.3f} in π".format if by_pi else "{:.1%} of the mean".format
    verdict = f"Nothing here beats {labels[baseline]}."
    if gain > 1e-12:
        trust = f"so about {held_out / gain:.0%} of it holds" if low > 0 else "which may be luck"
        verdict = (
            f"The winner gains {spell(gain)} over {labels[baseline]}; on unseen families, "
            f"choosing this way gains {spell(held_out)}, {trust}."
        )
    last_check = holdout(unseen) if unseen else None
    return Validation(
        **comparison.header(),
        winner=labels[winner],
        baseline=labels[baseline],
        families=found.families,
        gain=gain,
        held_out_gain=held_out,
        held_out_interval=[low, high],
        retained=held_out / gain if gain > 1e-12 else None,
        times_chosen={labels[k]: times for k, times in enumerate(found.times_chosen) if times},
        holdout=last_check,
        verdict=last_check.verdict if last_check else verdict,
    )
