"""Ranks the configurations of a comparison, and says which to use."""

from an2c.analysis.significance import fewest_families
from an2c.model.numbers import rounded
from an2c.service.results.comparison import Comparison
from an2c.service.results.verdict import decide
from an2c.service.results.verdict_words import sentence
from an2c.service.schemas.analyses import Ranked, Ranking


def ranking(comparison: Comparison, most: int | None = None) -> Ranking:
    """Return the ranking, with only the best `most` configurations if that is given."""
    verdict = decide(comparison)
    choice = verdict.choice if verdict else None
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
            recommended=standing.column == choice,
        )
        for rank, standing in enumerate(comparison.standings[:most], 1)
    ]
    return Ranking(
        **comparison.header(),
        items=items,
        failure_cost=comparison.scale.failure,
        shift=comparison.scale.shift,
        rule=_rule(comparison),
        recommendation=sentence(comparison, verdict),
    )


def _rule(comparison: Comparison) -> str:
    """Say what counts as solved, and how the scores and their intervals were computed."""
    scale = comparison.scale
    if len(set(comparison.families)) < fewest_families():
        intervals = "On so few families of problems an interval is the whole range of its score."
    else:
        drawn = ", each with all its repeats" if any(comparison.repeats) else ""
        intervals = (
            f"Intervals are 95% for each score alone, from a bootstrap over families of "
            f"problems{drawn}."
        )
    return (
        f"{comparison.measure.success} "
        f"The mean is geometric and shifted by {rounded(scale.shift, 6)}, and an unsolved run "
        f"costs {rounded(scale.failure, 6)} in it. In π it has an infinite ratio. {intervals} "
        "Configurations are told apart by a paired sign-flip test that allows for the choice of "
        "the best."
    )
