"""Settles what the search in a request leaves open: its test and its metric."""

from collections.abc import Sequence

from an2c.model.metrics import ALL_METRICS, WEIGHTED
from an2c.model.plans import SuccessTest
from an2c.model.spelling import hint
from an2c.model.values import JsonObject
from an2c.problems.forms import Form
from an2c.problems.spec import Spec
from an2c.service.errors import invalid
from an2c.service.planning.ranges import CheckedRanges
from an2c.service.schemas.request import Search
from an2c.solver.variant import Variant


def resolve_search(search: Search, checked: CheckedRanges, specs: Sequence[Spec]) -> JsonObject:
    """Return the search as a plan stores it: with checked ranges, its metric and its test."""
    variants = [grid.variant for grid in checked.grids]
    search = _without_constraint_metrics(search, variants, specs)
    test = search.test or _usual_test(variants)
    stored = search.model_dump(exclude={"forbidden"})  # which the grids now have
    if search.reference is None:
        del stored["reference"]  # so that it matches the same request of an earlier release
    elif test != "objective":
        raise invalid('only the objective test has one; set "test" to it', "search", "reference")
    return stored | {
        "ranges": checked.ranges,
        "metric": _metric(search, variants, test),
        "test": test,
    }


def _without_constraint_metrics(
    search: Search, variants: Sequence[Variant], specs: Sequence[Spec]
) -> Search:
    """Return the search, with a name such as `jacobians` taken for a recorded one if it must be.

    Without constrained problems that metric would be zero for every run. A solver may record a
    count of its own under the name; if it cannot, the search is refused.
    """
    field = "weights" if search.weights else "metric"
    terms = (search.weights or search.metric).split(",")
    on_constraints = [term for term in terms if _counts_constraints(term)]
    if not on_constraints or any(spec.entry.form is Form.CONSTRAINED for spec in specs):
        return search
    if all(variant.spec.records for variant in variants):
        renamed = (f"recorded_{term}" if term in on_constraints else term for term in terms)
        return search.model_copy(update={field: ",".join(renamed)})
    if any(spec.entry.m is None for spec in specs):  # only a worker can tell
        return search
    name = on_constraints[0].partition(":")[0]
    message = f"{name} are counted only on problems with general constraints, and none is chosen"
    raise invalid(message, "search", field)


def _counts_constraints(term: str) -> bool:
    """Return whether a metric's name, perhaps with a weight, is that of a count of constraints."""
    metric = ALL_METRICS.get(term.partition(":")[0])
    return metric is not None and metric.needs_constraints


def _usual_test(variants: Sequence[Variant]) -> SuccessTest:
    return "objective" if any(variant.needs == "fun" for variant in variants) else "gradient"


def _metric(search: Search, variants: Sequence[Variant], test: SuccessTest) -> str:
    """Return the metric that the search lowers, and refuse one that cannot be measured."""
    is_given = "metric" in search.model_fields_set
    uncounted = [variant.name for variant in variants if not variant.iterates]
    outside = [variant.name for variant in variants if not variant.method]
    if is_given and search.metric == "iterations" and uncounted:
        message = f"{uncounted[0]} takes no callback, so it has no iterations; use evaluations"
        raise invalid(message, "search", "metric")
    _check_recorded(search, variants, test)
    if search.weights:
        return WEIGHTED.name
    if not is_given and (test == "objective" or uncounted):
        return "evaluations"
    if search.metric == WEIGHTED.name:
        raise invalid("the weighted metric needs them", "search", "weights")
    if search.metric == "factorisations" and outside:
        raise invalid(f"the factorisations of {outside[0]} are not known", "search", "metric")
    return search.metric


def _check_recorded(search: Search, variants: Sequence[Variant], test: SuccessTest) -> None:
    """Refuse a cost with a name that is no metric, unless the solvers may record it."""
    weighted = [term.partition(":")[0] for term in (search.weights or "").split(",") if term]
    recorded = [name for name in weighted or [search.metric] if name not in ALL_METRICS]
    silent = [variant.name for variant in variants if not variant.spec.records]
    location = ("search", "weights" if weighted else "metric")
    if recorded and silent:
        message = f"{recorded[0]!r} is no metric, and {silent[0]} takes no record"
        raise invalid(message + hint(recorded[0], ALL_METRICS), *location)
    if recorded and test == "objective":
        message = 'a recorded value is known only for a whole run; set "test" to gradient'
        raise invalid(message, *location)
