"""A search's ranges, checked against the parameters of its variant."""

from typing import Any

from an2c.service.errors import blaming, invalid
from an2c.service.planning.grids import Axes, check_used
from an2c.service.schemas.fields import json_safe
from an2c.service.schemas.request import Range, Search
from an2c.solver import Parameter
from an2c.solver.parameters import WORD
from an2c.workers.usercode.registry import Listing


def _resolved(span: Range, parameter: Parameter, *field: str) -> dict[str, Any]:
    has_ends = span.low is not None or span.high is not None
    if span.choices is not None or isinstance(parameter.domain, tuple) or parameter.domain == WORD:
        listed = span.choices or (parameter.domain if isinstance(parameter.domain, tuple) else ())
        with blaming("body", *field):
            choices = list(dict.fromkeys(map(parameter.check, listed)))
        if has_ends or len(choices) < 2:
            raise invalid('give two or more "choices", and no "low" or "high"', *field)
        return {"choices": [json_safe(choice) for choice in choices]}
    if span.low is None or span.high is None:
        raise invalid('give "low" and "high", or "choices"', *field)
    with blaming("body", *field):
        parameter.check(span.low)
        parameter.check(span.high)
    if not span.low < span.high or span.high - span.low > 1e300:
        raise invalid("low must be below high, and within 1e300 of it", *field)
    if span.scale == "log" and span.low <= 0:
        raise invalid('a log range must be positive; use "scale": "linear"', *field)
    return span.model_dump(exclude={"choices"})


def resolved_search(
    search: Search, axes: list[Axes], listing: Listing, problems: int
) -> dict[str, Any]:
    if len(axes) > 1 or axes[0].size() > 1:
        raise invalid(
            "a search takes one variant, and one value for each other parameter", "search"
        )
    if search.budget < 2 * problems:
        message = f"it counts runs, and two configurations on these problems need {2 * problems}"
        raise invalid(message, "search", "budget")
    variant, ranges = axes[0].variant, {}
    for typed, span in search.ranges.items():
        field = "search", "ranges", typed
        check_used(typed, [variant], listing, *field)
        if (name := variant.spelling(typed) or typed) in ranges:
            raise invalid("it is given twice, in two spellings", *field)
        ranges[name] = _resolved(span, variant.declared[name], *field)
    next(axes[0].expand())
    if (
        not variant.iterates
        and search.metric == "iterations"
        and "metric" in search.model_fields_set
    ):
        message = f"{variant.name} takes no callback, so it has no iterations; use evaluations"
        raise invalid(message, "search", "metric")
    test = search.test or ("objective" if variant.needs == "fun" else "gradient")
    is_usual = "metric" not in search.model_fields_set and (
        test == "objective" or not variant.iterates
    )
    metric = "weighted" if search.weights else "evaluations" if is_usual else search.metric
    if metric == "weighted" and not search.weights:
        raise invalid("the weighted metric needs them", "search", "weights")
    if metric == "factorisations" and not variant.method:
        raise invalid(f"the factorisations of {variant.name} are not known", "search", "metric")
    return search.model_dump() | {"ranges": ranges, "metric": metric, "test": test}
