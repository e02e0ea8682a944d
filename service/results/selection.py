"""Finds what a query means before any cost is read: its sweeps, configurations and measure."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import sqlalchemy as sa

from an2c.db import configurations, runs, sweeps
from an2c.model.configurations import Configuration, Standing, group_repeats
from an2c.model.metrics import WEIGHTED
from an2c.model.plans import Reference, SuccessTest, SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.service.errors import Invalid, Missing
from an2c.service.results.comparability import edited_problems, some_of
from an2c.service.results.comparison import ComparedConfiguration, not_among
from an2c.service.results.measures import USUAL_TAU, CostMeasure
from an2c.service.results.references import known_values
from an2c.service.results.subsets import StoredSubset, stored_subset
from an2c.service.schemas.queries import Selection
from an2c.solver.registry import built_in
from an2c.workers.usercode.registry import CodeRegistry


@dataclass(frozen=True, kw_only=True)
class Selected:
    """The sweeps and the configurations that a query asks to compare."""

    query: Selection
    subset: StoredSubset

    sweep: SweepRecord
    """The sweep that was asked for."""

    sweeps: Mapping[int, SweepRecord]
    """That one first, and then those beside it, by id."""

    plans: Mapping[int, SweepPlan]

    stored: Sequence[Configuration]
    """All the configurations of these sweeps, whether they are compared or not."""

    configurations: Sequence[ComparedConfiguration]

    warnings: Sequence[str]
    """Those about code that changed between runs."""

    @property
    def plan(self) -> SweepPlan:
        """The plan of the sweep that was asked for."""
        return self.plans[self.sweep.id]

    def without_those_beside(self) -> Self:
        """Return the part that belongs to the sweep that was asked for, under its own labels."""
        own = self.sweep.id
        return replace(
            self,
            sweeps={own: self.sweep},
            plans={own: self.plan},
            stored=[found for found in self.stored if found.sweep_id == own],
            configurations=[
                replace(found, label=found.own_label)
                for found in self.configurations
                if found.sweep_id == own
            ],
        )


def select(
    connection: sa.Connection, sweep: SweepRecord, query: Selection, code: CodeRegistry
) -> Selected:
    """Read the sweeps and configurations that a query on this sweep means."""
    chosen = {sweep.id: sweep}
    for sweep_id in query.beside:
        other = sweeps.get(connection, sweep_id)
        if other is None:
            raise Missing(f"there is no sweep {sweep_id}", "query", "beside")
        chosen[sweep_id] = other
    subset = stored_subset(query, code)
    stored = configurations.of_sweeps(connection, list(chosen))
    compared = _only_those_named(_kept_configurations(stored), subset)
    versions = _versions_of_built_in_solvers(connection, compared)
    plans = {sweep_id: sweeps.plan(connection, sweep_id) for sweep_id in chosen}
    return Selected(
        query=query,
        subset=subset,
        sweep=sweep,
        sweeps=chosen,
        plans=plans,
        stored=stored,
        configurations=[_with_version(found, versions) for found in compared],
        warnings=[*_changed_solvers(versions), *edited_problems(plans.values())],
    )


def _kept_configurations(stored: Sequence[Configuration]) -> list[ComparedConfiguration]:
    """Return those that run on all problems, with a sweep's number on any label that two share."""
    kept = group_repeats(found for found in stored if found.standing == Standing.KEPT)
    uses = Counter(repeats.first.label for repeats in kept)
    compared = []
    for repeats in kept:
        first = repeats.first
        label = f"{first.label} #{first.sweep_id}" if uses[first.label] > 1 else first.label
        compared.append(ComparedConfiguration(repeats, label, first.code))
    return compared


def _only_those_named(
    compared: list[ComparedConfiguration], subset: StoredSubset
) -> list[ComparedConfiguration]:
    """Keep the solvers and the labels that the query names, and refuse any that are not there."""
    if variants := set(subset.variants):
        _require_all(variants, {found.variant for found in compared}, "variant")
        compared = [found for found in compared if found.variant in variants]
    if labels := set(subset.labels):
        known = {label for found in compared for label in (found.label, found.own_label)}
        _require_all(labels, known, "config")
        compared = [found for found in compared if labels & {found.label, found.own_label}]
    return compared


def _require_all(given: set[str], known: set[str], field: str) -> None:
    if missing := given - known:
        raise not_among(min(missing), sorted(known), field)


def _versions_of_built_in_solvers(
    connection: sa.Connection, compared: Sequence[ComparedConfiguration]
) -> dict[tuple[int, str], set[str]]:
    """Return, by sweep and solver, the versions that made the runs of its first configuration.

    Only a user's solver has its version stored with its configurations.
    """
    versions = {}
    for found in compared:
        first = found.stored.first
        key = (first.sweep_id, first.variant)
        if not found.code and key not in versions:
            versions[key] = runs.solver_versions(connection, first.id)
    return versions


def _with_version(
    compared: ComparedConfiguration, versions: Mapping[tuple[int, str], set[str]]
) -> ComparedConfiguration:
    if compared.code:
        return compared
    own = versions[compared.sweep_id, compared.variant]
    return replace(compared, code=min(own) if len(own) == 1 else None)


def _changed_solvers(versions: Mapping[tuple[int, str], set[str]]) -> Iterator[str]:
    for (sweep_id, variant), own in versions.items():
        if len(own) > 1:
            yield f"an2c changed during sweep {sweep_id}, so it has two versions of {variant}."


def choose_measure(connection: sa.Connection, selected: Selected) -> tuple[CostMeasure, list[str]]:
    """Return the measure for a query, and any warnings about how it was chosen.

    What the query does not ask for is as the search had it, or else as suits the solvers.
    """
    query = selected.query
    search = selected.plan.search
    test, warnings = _choose_test(connection, selected)
    metric = _choose_metric(selected, test)
    weights = query.weights or (search.weights if search else None)
    if metric == WEIGHTED.name and not weights:
        message = "the weighted metric needs them, such as evaluations:1,gradients:3"
        raise Invalid(message, "query", "weights")
    if test == "objective":
        reference = _choose_reference(selected)
        known = known_values(selected.sweeps, selected.plans) if reference == "best_known" else {}
        tau = query.tolerance or USUAL_TAU
        return CostMeasure(metric, weights, test, tau, reference, known), warnings
    if query.reference:
        warnings.append("reference has no effect, since it belongs to test=objective.")
    if query.tolerance:
        _check_looser_tolerance(query.tolerance, selected)
    return CostMeasure(metric, weights, test, query.tolerance), warnings


def _choose_test(connection: sa.Connection, selected: Selected) -> tuple[SuccessTest, list[str]]:
    search = selected.plan.search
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
    search = selected.plan.search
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
    if selected.plan.search and selected.plan.search.metric:
        return selected.plan.search.metric
    return "evaluations" if test == "objective" else "iterations"


def _check_looser_tolerance(tolerance: float, selected: Selected) -> None:
    """Refuse a tolerance on ‖g‖ at which the stored runs cannot be judged."""
    own = {sweep.conditions.tolerance for sweep in selected.sweeps.values()}
    loosest = max(stated or 0 for stated in own)
    if tolerance < loosest:
        message = f"it cannot be tighter than the sweep's own, {loosest:g}"
        raise Invalid(message, "query", "tolerance")
    is_power_of_ten = tolerance == float(f"1e{round(math.log10(tolerance))}")
    if own != {tolerance} and not is_power_of_ten:
        message = "runs keep their counts at powers of ten, such as 1e-3"
        raise Invalid(message, "query", "tolerance")
