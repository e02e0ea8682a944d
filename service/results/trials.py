"""Scores every configuration that was tried."""

import numpy as np

from an2c.analysis.statistics import estimated_means
from an2c.model.sweeps import SweepKind
from an2c.service.results.comparison import Comparison
from an2c.service.schemas.analyses import Trial, Trials


def trials(comparison: Comparison) -> Trials:
    """Return the configurations in the order of trying; in a search, the dropped ones too."""
    header = comparison.header()
    configurations = comparison.configurations
    costs = comparison.costs
    is_cut = np.zeros(costs.shape, dtype=bool)
    if comparison.sweep.kind == SweepKind.SEARCH:
        configurations, costs, cut = comparison.tried()
        is_cut = ~np.isnan(cut)
        costs = np.where(is_cut, cut, costs)  # which is the least that they would have cost
        header["by"] = "mean"  # which is what a search lowers
    if header["by"] == "pi" and costs.size:
        scores = comparison.scale.scores(costs, "pi").mean(axis=0)
    else:
        scores = estimated_means(costs, comparison.scale)
    run_counts = (~np.isnan(costs)).sum(axis=0).tolist()
    cut_counts = is_cut.sum(axis=0).tolist()

    items = []
    runs_spent = 0
    columns = zip(configurations, scores, run_counts, cut_counts, strict=True)
    for configuration, score, runs, runs_cut in columns:
        if not runs:
            continue
        runs_spent += runs
        trial = Trial(
            config=configuration.label,
            variant=configuration.variant,
            parameters=dict(configuration.parameters),
            standing=configuration.stored.first.standing.value,
            runs=runs,
            runs_cut=runs_cut,
            runs_spent=runs_spent,
            score=float(score),
            estimated=runs - runs_cut < len(costs),
            is_default=comparison.is_default(configuration),
        )
        items.append(trial)
    return Trials(**header, items=items)
