"""Gathers what the page that sets two configurations against each other shows."""

from collections.abc import Sequence
from dataclasses import dataclass

from an2c.service.results.comparison import Comparison
from an2c.service.results.reader import Results
from an2c.service.schemas.analyses import HeadToHead
from an2c.service.schemas.queries import HeadToHeadQuery
from an2c.service.web.figures.log_ratios import CostRatio, cost_ratio, log_ratio_plot
from an2c.service.web.figures.plots import Plot
from an2c.service.web.views.choices import best_labels


@dataclass(frozen=True)
class HeadToHeadView:
    """Two configurations, A and B, problem by problem."""

    report: HeadToHead

    labels: Sequence[str]
    """The configurations that can be chosen as A or B."""

    ratios: Sequence[CostRatio]
    """One for each problem, with the greatest difference first."""

    plot: Plot


def head_to_head_view(results: Results, sweep_id: int, query: HeadToHeadQuery) -> HeadToHeadView:
    """Compare the chosen two. If none is chosen, the best meets the defaults that it improves."""
    comparison = results.comparison(sweep_id, query)
    second = query.second
    if not query.first and not second:
        second = _defaults_beaten_by_best(comparison)
    report = results.head_to_head_for(comparison, query.first, second)
    ratios = [cost_ratio(runs, comparison.scale.floor) for runs in report.items]
    return HeadToHeadView(
        report=report,
        labels=list(dict.fromkeys([*best_labels(comparison), report.first, report.second])),
        ratios=sorted(ratios, key=lambda ratio: -abs(ratio.log_ratio)),
        plot=log_ratio_plot(ratios),
    )


def _defaults_beaten_by_best(comparison: Comparison) -> str | None:
    """Return the label of the defaults from which the best was tuned, unless they are the best."""
    if not comparison.best_first:
        return None
    best = comparison.best_first[0]
    defaults = comparison.tuned_from(best)
    return None if defaults == comparison.labels[best] else defaults
