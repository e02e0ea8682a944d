"""Gathers the ablation on a sweep's page."""

from dataclasses import dataclass

from an2c.service.errors import Conflict
from an2c.service.results.comparison import Comparison
from an2c.service.results.reader import Results
from an2c.service.schemas.ablations import Ablation
from an2c.service.web.figures.ablation import ablation_plot
from an2c.service.web.figures.plots import Plot


@dataclass(frozen=True)
class AblationView:
    """The steps from the defaults to the winner."""

    report: Ablation
    plot: Plot

    is_running: bool
    """Whether a sweep is running the steps at present."""


def ablation_view(results: Results, comparison: Comparison) -> AblationView | None:
    """Return the ablation of a sweep that has ended, if its winner has two changes or more."""
    if comparison.sweep.is_active:
        return None
    try:
        report = results.ablation_for(comparison)
    except Conflict:
        return None
    if sum(len(item.changes) for item in report.items) < 2:
        return None
    is_running = bool(report.steps_sweep and results.sweep_record(report.steps_sweep).is_active)
    return AblationView(report, ablation_plot(report), is_running)
