"""Chooses how a selection's costs are counted, where its query leaves that open."""

import math
from dataclasses import replace

import sqlalchemy as sa

from an2c.db import constraints, recorded, runs
from an2c.model.metrics import WEIGHTED, metric_named, name_as_metric
from an2c.model.plans import Reference, SuccessTest
from an2c.model.values import shortest_spelling
from an2c.service.errors import Invalid
from an2c.service.results.comparability import some_of
from an2c.service.results.comparison import ComparedConfiguration
from an2c.service.results.measures import USUAL_TAU, CostMeasure
from an2c.service.results.references import known_values
from an2c.service.results.selection import Selected
from an2c.solver.registry import built_in


def choose_measure(connection: sa.Connection, selected: Selected) -> tuple[CostMeasure, list[str]]:
    """Return the measure for a query, and any warnings about how it was chosen.

    What the query does not ask for is as the search had it, or else as suits the solvers.
    """
    query = selected.query
    search = selected.search
    test, warnings = _choose_test(connection, selected)
    metric = _choose_metric(selected, test)
    weights = query.weights or (search.weights if search else None)
    if metric == WEIGHTED.name and not weights:
        message = "the weighted metric needs them, such as evaluations:1,gradients:3"
        raise Invalid(message, "query", "weights")
    has_constraints = constraints.exist_in(connection, list(selected.sweeps))
    if not has_constraints:
        metric = _without_constraints(connection, selected, metric, "metric")
    if not has_constraints and weights and metric == WEIGHTED.name:
        terms = (term.split(":") for term in weights.split(","))
        weights = ",".join(
            f"{_without_constraints(connection, selected, name, 'weights')}:{weight}"
            for name, weight in terms
        )
    measure = CostMeasure(metric, weights, test, query.tolerance, has_constraints=has_constraints)
    if test == "objective":
        reference = _choose_reference(selected)
        known = known_values(selected.sweeps, selected.plans) if reference == "best_known" else {}
        tau = query.tolerance or USUAL_TAU
        return replace(measure, tolerance=tau, reference=reference, known_values=known), warnings
    if query.reference:
        warnings.append("reference has no effect, since it belongs to test=objective.")
    if query.tolerance:
        _check_looser_tolerance(query.tolerance, selected)
    return measure, warnings


def _without_constraints(
    connection: sa.Connection, selected: Selected, metric: str, field: str
) -> str:
    """Return what a metric such as `jacobians` means where no run is on a constrained problem.

    A solver may have recorded a number of its own under that name. Otherwise it is refused, unless
    such runs may still come.
    """
    if not metric_named(metric).needs_constraints:
        return metric
    for name in recorded.names(connection, list(selected.sweeps)):
        if name.lower() == metric:
            return name_as_metric(name)
    if selected.sweeps and not any(sweep.is_active for sweep in selected.sweeps.values()):
        message = f"{metric} are counted on problems with general constraints, and here are none"
        raise Invalid(message, "query", field)
    return metric


def _choose_test(connection: sa.Connection, selected: Selected) -> tuple[SuccessTest, list[str]]:
    search = selected.search
    if selected.query.test:
        return selected.query.test, []
    if search and search.test:
        return search.test, []
    one_of_each = {found.variant: found for found in selected.configurations}
    names = [name for name, found in one_of_each.items() if _is_derivative_free(connection, found)]
    if names:
        verb = "uses" if len(names) == 1 else "use"
        warning = f"Judged by the fall in f, since {some_of(names)} {verb} no derivatives."
        return "objective", [warning]
    return "gradient", []


def _choose_reference(selected: Selected) -> Reference:
    search = selected.search
    if selected.query.reference:
        return selected.query.reference
    return search.reference if search and search.test == "objective" else "best_known"


def _is_derivative_free(connection: sa.Connection, compared: ComparedConfiguration) -> bool:
    if variant := built_in(compared.variant):
        return variant.needs == "fun"
    return compared.ran_here and runs.uses_only_values(connection, compared.stored.first.id)


def _choose_metric(selected: Selected, test: SuccessTest) -> str:
    if selected.query.metric:
        return selected.query.metric
    if selected.query.weights:
        return WEIGHTED.name
    if selected.search and selected.search.metric:
        return selected.search.metric
    return "evaluations" if test == "objective" else "iterations"


def _check_looser_tolerance(tolerance: float, selected: Selected) -> None:
    """Refuse a tolerance on ‖g‖ at which the stored runs cannot be judged."""
    own = {sweep.conditions.tolerance for sweep in selected.sweeps.values()}
    loosest = max(stated or 0 for stated in own)
    if tolerance < loosest:
        message = f"it cannot be tighter than the sweep's own, {shortest_spelling(loosest)}"
        raise Invalid(message, "query", "tolerance")
    is_power_of_ten = tolerance == float(f"1e{round(math.log10(tolerance))}")
    if own != {tolerance} and not is_power_of_ten:
        message = "runs keep their counts at powers of ten, such as 1e-3"
        raise Invalid(message, "query", "tolerance")
