"""Gathers what the Explore page shows of an answer from the whole store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from an2c.model.conditions import StatedConditions
from an2c.service.exports.prose import counted
from an2c.service.results.profile import profile
from an2c.service.results.store.answers import StoreAnswers
from an2c.service.schemas.queries import ProfileKind
from an2c.service.schemas.store import ConditionSet, StoreAdvice, StoreEffects, StoreRanking
from an2c.service.web.figures.plots import Plot
from an2c.service.web.figures.profile import profile_plot
from an2c.service.web.views.conditions import conditions_summary
from an2c.service.web.views.results import MOST_CURVES, MOST_ROWS


@dataclass(frozen=True)
class ExploreView:
    """An answer from the whole store."""

    ranking: StoreRanking
    advice: StoreAdvice
    effects: StoreEffects

    profile: Plot | None
    """None if nothing is compared."""

    warnings: Sequence[str]
    """Those that no other part of the page shows."""

    conditions: Sequence[str]
    """The conditions that are used, in a few words."""

    condition_choices: Mapping[str, str]
    """The words for each set of conditions, by its key."""


def explore_view(answers: StoreAnswers, kind: ProfileKind) -> ExploreView:
    """Return the answer with this kind of profile."""
    ranking = answers.ranking(MOST_ROWS)
    plot = None
    if ranking.runs_solved:
        plot = profile_plot(profile(answers.comparison, kind, MOST_CURVES), ranking.configurations)
    used = [ranking.conditions] if ranking.conditions else []
    sets = sorted([*used, *ranking.other_conditions], key=lambda found: -found.runs)
    stated = StatedConditions(used[0].values if used else {})
    return ExploreView(
        ranking=ranking,
        advice=answers.advice(),
        effects=answers.effects(),
        profile=plot,
        warnings=[
            warning
            for warning in ranking.warnings
            if warning not in (answers.on_conditions, answers.on_holes)
            and warning not in ranking.recommendation
        ],
        conditions=conditions_summary(stated, bool(ranking.constrained_problems)) if used else [],
        condition_choices={found.key: _in_words(found) for found in sets},
    )


def _in_words(found: ConditionSet) -> str:
    words = found.key.replace(":", " ").replace(",", ", ").replace("_", " ")
    return f"{words} ({counted(found.runs, 'run')})"
