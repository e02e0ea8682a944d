"""What each parameter does to the score: π, or the mean if that is what ranks."""

from an2c.analysis import effects as shapes
from an2c.model.spelling import folded
from an2c.service.results.comparison import Comparison
from an2c.service.schemas.analyses import Effect, Effects, HeatMap, Level
from an2c.solver.registry import BUILT_IN


def _scores(comparison: Comparison) -> tuple[list[float], int]:
    """Each configuration's, signed so that higher is better; and that sign."""
    if not comparison.problems:
        return [], 1
    if comparison.by == "pi":
        return comparison.scale.scores(comparison.costs, "pi").mean(axis=0).tolist(), 1
    return (-comparison.scale.mean(comparison.costs)).tolist(), -1


def effects(comparison: Comparison) -> Effects:
    """For every parameter that varies within a variant, the strongest first."""
    scores, sign = _scores(comparison)
    seen: dict[tuple[str, str], tuple[list[object], list[float]]] = {}
    for config, score in zip(comparison.configs, scores, strict=False):
        for name, value in config["parameters"].items():
            if (
                name != "gamma_3" or folded(config["variant"]) not in BUILT_IN
            ):  # it follows γ₂, and has no effect of its own
                values, theirs = seen.setdefault((config["variant"], name), ([], []))
                values.append(value)
                theirs.append(score)
    items = []
    for (variant, name), (values, theirs) in seen.items():
        if len(found := shapes.effect(values, theirs)) > 1:
            levels = [
                Level(**vars(level) | {"average": sign * level.average, "best": sign * level.best})
                for level in found
            ]
            spread = max(level.average for level in found) - min(level.average for level in found)
            items.append(Effect(variant=variant, parameter=name, spread=spread, levels=levels))
    return Effects(**comparison.header(), items=sorted(items, key=lambda item: -item.spread))


def heat_map(comparison: Comparison, x: str, y: str) -> HeatMap:
    """Over the configurations that have both parameters."""
    scores, sign = _scores(comparison)
    pairs = zip((config["parameters"] for config in comparison.configs), scores, strict=False)
    cells = [(values[x], values[y], score) for values, score in pairs if {x, y} <= values.keys()]
    xs, ys, best = shapes.heat_map(*([cell[k] for cell in cells] for k in range(3)))
    signed = [[score and sign * score for score in row] for row in best]
    return HeatMap(**comparison.header(), x_parameter=x, y_parameter=y, x=xs, y=ys, best=signed)
