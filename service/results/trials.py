"""Each configuration as a point with a score: in a search also those that were dropped."""

from typing import Any

import numpy as np

from an2c.analysis import importance as weights
from an2c.analysis.statistics import estimated_means
from an2c.model.spelling import folded
from an2c.service.results.comparison import Comparison
from an2c.service.results.ranking import is_default
from an2c.service.schemas.analyses import Importance, Trial, Trials, Weight
from an2c.solver.registry import BUILT_IN


def trials(comparison: Comparison) -> Trials:
    """In the order of trying. A search's score is the mean cost, which is what it lowers."""
    header, scale = comparison.header(), comparison.scale
    configs, costs = comparison.configs, comparison.costs
    if comparison.sweep["kind"] == "search":
        (configs, costs), header["by"] = comparison.tried(), "mean"
    if header["by"] == "pi" and costs.size:
        scores = scale.scores(costs, "pi").mean(axis=0)
    else:
        scores = estimated_means(costs, scale)
    counts = (~np.isnan(costs)).sum(axis=0)
    items = [
        Trial(
            config=config["label"],
            **{key: config[key] for key in ("variant", "parameters", "standing")},
            runs_spent=spent,
            score=score,
            estimated=count < len(costs),
            is_default=is_default(config, comparison),
        )
        for config, score, count, spent in zip(
            configs, scores.tolist(), counts.tolist(), counts.cumsum().tolist(), strict=True
        )
        if count
    ]
    return Trials(**header, items=items)


def varied(items: list[Any]) -> dict[str, list[str]]:
    """For each variant, the parameters that differ among its items. γ₃ may merely follow γ₂."""
    seen: dict[str, list[dict[str, Any]]] = {}
    for item in items:
        seen.setdefault(item.variant, []).append(item.parameters)

    def differs(name: str, variant: str, points: list[dict[str, Any]]) -> bool:
        is_tied = (
            name == "gamma_3"
            and folded(variant) in BUILT_IN
            and all(p.get(name) == p.get("gamma_2") for p in points)
        )
        return not is_tied and any(p.get(name) != points[0][name] for p in points)

    found = {
        v: [name for name in points[0] if differs(name, v, points)] for v, points in seen.items()
    }
    return {variant: names for variant, names in found.items() if names}


def ranges_of(comparison: Comparison) -> dict[str, Any]:
    """Those of a search, as it stored them."""
    search = comparison.plans[comparison.sweep["id"]].get("request", {}).get("search")
    return dict(search["ranges"]) if search else {}


def _of_search(ranges: dict[str, Any], items: list[Trial]) -> dict[str, float]:
    from an2c.analysis.sampling import Choices, Span

    spans = {
        name: Choices(list(dict.fromkeys(item.parameters[name] for item in items)))
        if "choices" in stored
        else Span(**stored)
        for name, stored in ranges.items()
    }
    return weights.in_a_search(spans, [t.parameters for t in items], [t.score for t in items])


def importance(comparison: Comparison, tried: Trials) -> Importance:
    items, ranges = [], ranges_of(comparison)
    for variant, names in varied(tried.items).items():
        own = [trial for trial in tried.items if trial.variant == variant]
        values = {name: [trial.parameters.get(name) for trial in own] for name in names}
        scores = [
            t.score if tried.by == "pi" else np.log(t.score + comparison.scale.shift) for t in own
        ]
        found = _of_search(ranges, own) if ranges else weights.in_a_grid(values, scores)
        items += [Weight(parameter=k, importance=v, variant=variant) for k, v in found.items()]
    return Importance(**comparison.header(), items=sorted(items, key=lambda item: -item.importance))
