"""Profiles, as numbers and as something to draw."""

from collections.abc import Mapping

import numpy as np

from an2c.analysis import profiles
from an2c.analysis.curve_styles import Drawing, arrange
from an2c.analysis.statistics import best_first
from an2c.service.errors import Invalid
from an2c.service.results.comparison import Comparison
from an2c.service.results.ranking import about, tuned_from
from an2c.service.schemas.analyses import Curve, Profile
from an2c.service.schemas.queries import Kind


def profile(comparison: Comparison, kind: Kind, most: int | None = None) -> Profile:
    """The curves come best first; in a nested profile, by its own π.

    Of more than `most` it gives the best ten, the defaults and an even sample of the others.
    """
    costs, scale, count = comparison.costs, comparison.scale, max(len(comparison.costs), 1)
    values = (profiles.nested_ratios if kind == "nested" else profiles.ratios)(costs, scale.floor)
    pi = profiles.pi_shares(values).sum(axis=0) / max(len(values), 1)
    solved = 100 * np.isfinite(costs).sum(axis=0) / count
    order = best_first(costs, scale, comparison.by)
    if kind == "nested":
        order = sorted(order, key=lambda k: -pi[k])
    if kind == "data":
        if np.isfinite(costs[np.isnan(comparison.sizes)]).any():
            message = "a data profile needs each problem's n, and an import lacks some"
            raise Invalid(message, "query", "kind")
        values = profiles.budgets(costs, np.nan_to_num(comparison.sizes), scale.floor)
    curves, repeats = [], np.resize(comparison.repeats, len(values))
    baseline = tuned_from(comparison, order[0]) if order else None
    stride = 1 + len(order) // most if most else 1
    for place, k in enumerate(order):
        if place >= 10 and place % stride and comparison.labels[k] != baseline:
            continue
        curve = vars(profiles.curve(values[:, k], 0.0 if kind == "data" else 1.0)).copy()
        if repeats.any():
            curve["low"], curve["high"] = profiles.band(values[:, k], repeats, curve["tau"])
        curves.append(
            Curve(**about(comparison.configs[k]), **curve, pi=pi[k], solved_percent=solved[k])
        )
    return Profile(**comparison.header(), kind=kind, curves=curves, defaults=baseline)


def drawing(
    report: Profile,
    names: Mapping[str, str] | None = None,
    span: tuple[float | None, float | None] = (None, None),
) -> tuple[Drawing, str, str]:
    """With the titles of its axes. `names` replace labels in the legend."""
    names = names or {}
    shown = report.curves if report.problems else []
    curves = [profiles.Curve(curve.tau, curve.fraction, curve.low, curve.high) for curve in shown]
    lines = arrange(
        [names.get(curve.config, curve.config) for curve in shown],
        curves,
        report.kind == "data",
        report.defaults and names.get(report.defaults, report.defaults),
        span,
        is_named=report.defaults in names,
    )
    cost = {"time": "seconds", "weighted": "weighted cost"}.get(report.metric, report.metric)
    x_title = {
        "performance": f"τ, the ratio of {cost} to the best",
        "nested": f"τ, the ratio of {cost} to the best left",
        "data": f"Budget of {cost}, in units of n + 1",
    }[report.kind]
    return lines, x_title, f"Fraction of {report.problems} problems"
