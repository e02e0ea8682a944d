"""Ranks the configurations of a comparison, and says which to use."""

from an2c.service.results.comparison import Comparison
from an2c.service.schemas.analyses import Ranked, Ranking


def ranking(comparison: Comparison, most: int | None = None) -> Ranking:
    """Return the ranking, with only the best `most` configurations if that is given."""
    items = [
        Ranked(
            **comparison.configurations[standing.column].fields(),
            rank=rank,
            pi=standing.pi,
            pi_interval=standing.pi_interval,
            solved_percent=standing.solved_percent,
            solved_interval=standing.solved_interval,
            mean=standing.mean,
            mean_interval=standing.mean_interval,
            tied_with_best=standing.tied_with_best,
        )
        for rank, standing in enumerate(comparison.standings[:most], 1)
    ]
    return Ranking(
        **comparison.header(),
        items=items,
        failure_cost=comparison.scale.failure,
        shift=comparison.scale.shift,
        rule=_rule(comparison),
        recommendation=recommendation(comparison),
    )


def _rule(comparison: Comparison) -> str:
    """Say how the scores and their intervals were computed."""
    scale = comparison.scale
    drawn = "problems, each with all its repeats" if any(comparison.repeats) else "problems"
    return (
        f"The mean is geometric and shifted by {scale.shift:g}, and an unsolved run costs "
        f"{scale.failure:g} in it. In π it has an infinite ratio. Intervals are 95%, from a "
        f"paired bootstrap over {drawn}."
    )


def recommendation(comparison: Comparison) -> str:
    """Say in one sentence which configuration to use, and how clear its lead is."""
    if not comparison.standings:
        return "No problem has been finished by every configuration yet."
    best, *others = comparison.standings
    if not best.solved_percent:
        return "No configuration solved any problem, so none can be recommended."
    label = comparison.labels[best.column]
    count = len(set(comparison.instances))
    problems = "1 problem" if count == 1 else f"{count} problems"
    score = f"π = {best.pi:.3f}" if comparison.by == "pi" else f"a mean cost of {best.mean:.4g}"
    solves = f"solves {best.solved_percent:.1f}% of {problems} with {score}"
    if not others:
        return f"{label} {solves}; there is nothing to compare it with."
    if count == 1:
        return f"{label} leads, but one problem is no evidence."
    if tied := sum(other.tied_with_best for other in others):
        caveat = f"though {tied} of the other {len(others)} cannot be told from it"
        return f"Use {label}: it {solves}, {caveat}."
    return f"Use {label}: it {solves}, and is clearly ahead of the rest."
