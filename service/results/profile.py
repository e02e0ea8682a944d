"""Computes performance, nested and data profiles, as numbers and as something to draw."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from an2c.analysis import profiles
from an2c.analysis.curve_styles import Drawing, Look, arrange
from an2c.analysis.profiles import Array
from an2c.model.metrics import ALL_METRICS, WEIGHTED
from an2c.model.values import shortest_spelling
from an2c.service.errors import Invalid
from an2c.service.results.comparison import Comparison
from an2c.service.results.verdict import start_among_variants
from an2c.service.schemas.analyses import Curve, Profile
from an2c.service.schemas.queries import FigureQuery, ProfileKind

ALWAYS_SHOWN = 10
"""How many of the best curves are given, however many others are left out."""

X_TITLES: Mapping[ProfileKind, str] = {
    "performance": "{ratio}, the ratio of {cost} to the best",
    "nested": "{ratio}, the ratio of {cost} to the best left",
    "data": "Budget of {cost}, in units of n + 1",
}


class TitledDrawing(NamedTuple):
    """The lines of a profile, with the titles of its axes."""

    drawing: Drawing
    x_title: str
    y_title: str


class ProfileFigure(NamedTuple):
    """All that it takes to draw a profile, in the order in which the plotters take it."""

    drawing: Drawing
    x_title: str
    y_title: str
    look: Look


def profile(comparison: Comparison, kind: ProfileKind, most: int | None = None) -> Profile:
    """Return the curves of a profile, the best first; in a nested profile, by its own π.

    Of more than `most` it gives the best ten, the defaults and an even sample of the others.
    """
    costs = comparison.costs
    ratios_of = profiles.nested_ratios if kind == "nested" else profiles.ratios
    ratios = ratios_of(costs, comparison.scale.floor)
    pi = profiles.pi_shares(ratios).sum(axis=0) / max(len(ratios), 1)
    solved_percent = 100 * np.isfinite(costs).sum(axis=0) / max(len(costs), 1)
    order = comparison.best_first
    if kind == "nested":
        order = sorted(order, key=lambda column: -pi[column])
    defaults = _baseline(comparison, order[0]) if order else None

    values = _budgets(comparison) if kind == "data" else ratios
    # A nested profile stacks several waves of the comparison's rows.
    repeats = np.resize(comparison.repeats, len(values))
    curves = []
    for column in _sample(comparison, order, defaults, most):
        steps = profiles.curve(values[:, column], start=0.0 if kind == "data" else 1.0)
        low = high = None
        if repeats.any():
            low, high = profiles.band(values[:, column], repeats, steps.tau)
        curve = Curve(
            **comparison.configurations[column].fields(),
            pi=pi[column],
            solved_percent=solved_percent[column],
            tau=steps.tau,
            fraction=steps.fraction,
            low=low,
            high=high,
        )
        curves.append(curve)
    return Profile(**comparison.header(), kind=kind, curves=curves, defaults=defaults)


def _baseline(comparison: Comparison, best: int) -> str | None:
    """Return the label of the defaults that the best curve is to be seen against, if any."""
    start = start_among_variants(comparison)
    return comparison.tuned_from(best) if start is None else comparison.labels[start]


def _budgets(comparison: Comparison) -> Array:
    """Return the costs in units of n + 1, or refuse if a solved problem's n is not known."""
    if np.isfinite(comparison.costs[np.isnan(comparison.sizes)]).any():
        message = "a data profile needs each problem's n, and an import lacks some"
        raise Invalid(message, "query", "kind")
    sizes = np.nan_to_num(comparison.sizes)
    return profiles.budgets(comparison.costs, sizes, comparison.scale.floor)


def _sample(
    comparison: Comparison, order: list[int], defaults: str | None, most: int | None
) -> list[int]:
    stride = 1 + len(order) // most if most else 1
    return [
        column
        for place, column in enumerate(order)
        if place < ALWAYS_SHOWN or place % stride == 0 or comparison.labels[column] == defaults
    ]


def drawing(
    report: Profile,
    names: Mapping[str, str] | None = None,
    span: tuple[float | None, float | None] = (None, None),
) -> TitledDrawing:
    """Arrange a profile's curves for drawing.

    `names` replace labels in the legend, and `span` has the ends of the horizontal axis.
    """
    names = names or {}
    shown = report.curves if report.problems else []
    lines = arrange(
        [names.get(curve.config, curve.config) for curve in shown],
        [profiles.Curve(curve.tau, curve.fraction, curve.low, curve.high) for curve in shown],
        is_data=report.kind == "data",
        baseline=report.defaults and names.get(report.defaults, report.defaults),
        span=span,
        is_named=report.defaults in names,
    )
    return TitledDrawing(lines, _x_title(report), f"Fraction of {report.problems} problems")


def _x_title(report: Profile) -> str:
    """Return the horizontal axis's title, with the test of success unless it is the sweep's own."""
    # An axis has room only for a metric's name, unless that does not say what is counted.
    needs_label = report.metric in ("time", "constraints", "jacobians", WEIGHTED.name)
    cost = ALL_METRICS[report.metric].label if needs_label else report.metric
    # As in Moré and Wild's paper, the ratio is α where τ is the test's.
    ratio = "α" if report.test == "objective" else "τ"
    title = X_TITLES[report.kind].format(ratio=ratio, cost=cost)
    if report.tolerance is None:
        return title
    tolerance = shortest_spelling(report.tolerance)
    if report.test == "objective":
        return f"{title} (solved to τ = {tolerance})"
    if report.constrained_problems:
        return f"{title} (tolerance {tolerance})"
    return f"{title} (tolerance {tolerance} on ‖g‖)"


def figure(comparison: Comparison, query: FigureQuery) -> ProfileFigure:
    """Return the profile that a query asks for, with its legend, axis, size and caveats."""
    names = comparison.names(query.legend)
    titled = drawing(profile(comparison, query.kind), names, (query.tau_min, query.tau_max))
    look = Look(query.width, query.height, is_coloured=query.style == "colour")
    with_notes = replace(titled.drawing, notes=comparison.caveats)
    return ProfileFigure(with_notes, titled.x_title, titled.y_title, look)
