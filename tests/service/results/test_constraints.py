"""Analyses, lists and exports of runs on problems with general constraints."""

import csv
import io
import math

import pytest
import sqlalchemy as sa

from an2c import tables
from an2c.db import configurations, constraints
from an2c.model.recorded import pack_recorded
from an2c.model.runs import CONSTRAINT_FIELDS
from an2c.service.errors import Conflict, Invalid
from an2c.service.results import references
from an2c.service.schemas.changes import ChangesQuery
from an2c.service.schemas.queries import (
    HeadToHeadQuery,
    NamedQuery,
    RunsQuery,
    Selection,
    TableQuery,
)
from an2c.service.schemas.store import StoreQuery
from an2c.solver.core.checkpoints import COUNTED, CheckpointLog, pack_checkpoints
from tests.service.importing.test_reading import read as read_table
from tests.service.results.test_success import exported, ran, submitted
from tests.support.store import changing, drain, read

SOLVERS = ["scipy-slsqp", "scipy-trust-constr"]
NEVER = math.inf


def edited(store, first, second, problem="HS71", **fields):
    """Runs both solvers on one problem, and gives their two runs these fields."""
    request = {"variant": SOLVERS, "problems": [problem], "reuse": False} | fields
    sweep = submitted(store, **request)
    changes = {
        found.id: (first, second)[SOLVERS.index(found.variant)]
        for found in read(store, configurations.of_sweeps, [sweep])
    }

    def edit(outcome):  # the two runs share a batch only if earlier ones were quick
        outcome.computed[:] = [run._replace(**changes[run.config_id]) for run in outcome.computed]

    return drain(store, sweep, edit)


def path(*feasible_values):
    """The checkpoints of a run whose lowest feasible f was this after each iteration."""
    log = CheckpointLog(started=0.0, starts_feasible=feasible_values[0] < NEVER)
    for k, f in enumerate(feasible_values):
        log.add(f, 0, k, (k,) * len(COUNTED))
    return {"marks": pack_checkpoints(log, len(feasible_values), density=8)}


def costs(results, sweep, **query):
    return results.comparison(sweep, Selection(**query)).costs.tolist()


def table_of(results, sweep, name, query=None):
    return list(csv.DictReader(io.StringIO(exported(results, sweep, name, query))))


@pytest.fixture
def mixed(store):
    """SLSQP on problems with 2, 1 and no constraints."""
    return ran(store, variant="scipy-slsqp", problems=["HS71", "HS6", "ROSENBR"])


# The tests of success


@pytest.mark.parametrize(
    ("first", "second", "wanted"),
    [
        # From an infeasible start, the bar is 100 + 1e-3·100.
        ((NEVER, NEVER, 100.2, 100.05, 100.0), (NEVER, 100.2), [3, math.inf]),
        # Two runs that first become feasible at the minimum differ only by rounding.
        ((NEVER, 1e-9), (NEVER, NEVER, 3e-7), [1, 2]),
        ((NEVER, 5.0), (NEVER, NEVER), [1, math.inf]),
        ((NEVER, NEVER), (NEVER, NEVER), [math.inf, math.inf]),
        # From a feasible start it is 100 + 1e-3·(101 − 100).
        ((101.0, 100.05, 100.0), (101.0, 100.05), [2, math.inf]),
    ],
)
def test_the_objective_test_takes_only_feasible_points(store, results, first, second, wanted):
    sweep = edited(store, path(*first), path(*second))
    query = {"test": "objective", "reference": "compared", "metric": "constraints"}
    assert costs(results, sweep, **query) == [wanted]


def test_a_best_known_value_applies_after_an_infeasible_start(store, results, monkeypatch):
    def best_known(instance, backend, keeps_bounds, n, f0):
        return 17.0 if f0 is None else None  # f at the first feasible point is not f₀

    monkeypatch.setattr(references, "_best_known", best_known)
    sweep = edited(store, path(NEVER, 18.0, 17.01), path(NEVER, 17.02))
    assert costs(results, sweep, test="objective") == [[2, math.inf]]


def test_a_start_below_the_minimum_does_not_pass_the_objective_test(store, results):
    sweep = ran(store, variant=SOLVERS, problems=["HS71"])  # f₀ = 16, and the minimum is 17.01
    ((slsqp, trust_constr),) = costs(results, sweep, test="objective", metric="iterations")
    assert 1 < slsqp < math.inf
    assert 1 < trust_constr < math.inf


def test_a_looser_tolerance_costs_what_a_sweep_at_it_does(store, results):
    fields = {"variant": "scipy-slsqp", "problems": ["HS71", "HS6", "HS39"]}
    tight, loose = (ran(store, **fields, tolerance=tolerance) for tolerance in (1e-8, 1e-2))
    for metric in ("iterations", "constraints", "jacobians"):
        at_loose = costs(results, tight, tolerance=1e-2, metric=metric)
        assert at_loose == costs(results, loose, metric=metric)
        assert at_loose != costs(results, tight, metric=metric)
    assert all(run.violation <= 1e-2 for run in results.runs(RunsQuery(), [loose]).items)


def test_the_objective_test_needs_one_meaning_of_feasible(store, results):
    fields = {"variant": "scipy-slsqp", "problems": ["HS71", "ROSENBR"]}
    tight, loose = (ran(store, **fields, tolerance=tolerance) for tolerance in (1e-8, 1e-2))
    with pytest.raises(Conflict, match="tolerance is 1e-8"):
        costs(results, tight, test="objective", beside=[loose])
    with pytest.raises(Conflict, match="tolerance was 1e-8"):
        results.changes(loose, ChangesQuery(old=tight, test="objective"))
    assert len(costs(results, tight, test="objective", beside=[loose], m_max=0)) == 1


# An f at an infeasible point


@pytest.mark.parametrize(("violation", "is_feasible"), [(1e-4, True), (0.5, False), (None, False)])
def test_a_run_that_passes_on_its_way_may_end_infeasible(store, results, violation, is_feasible):
    strayed = {"status": "max_iterations", "violation": violation}
    alike = edited(store, {}, strayed)
    assert len(costs(results, alike, tolerance=1e-3, same_minimum=True)) == is_feasible

    lower = edited(store, {}, strayed | {"f": -5.0})
    query = HeadToHeadQuery(tolerance=1e-3, first=SOLVERS[0])
    (bout,) = results.head_to_head(lower, query).items
    assert (bout.second.status, bout.second.feasible) == ("solved", is_feasible)
    assert bout.different_minima == is_feasible

    columns = TableQuery(tolerance=1e-3, columns=["f"], config=SOLVERS)
    cell = "**-5.000e+00**" if is_feasible else "-5.000e+00†"
    assert f"| HS71 | 4 | 2 | 1.701e+01 | {cell} |" in exported(
        results, lower, "problems.md", columns
    )
    (row,) = table_of(results, lower, "problems.csv", columns)
    assert (row["m"], row[f"{SOLVERS[1]} feasible"]) == ("2", str(is_feasible))


def test_an_infeasible_end_is_named_in_tables_and_comparisons(store, results):
    old = edited(store, {}, {})
    new = edited(store, {}, {"status": "infeasible", "violation": 0.25, "f": -5.0})
    query = TableQuery(columns=["iterations", "f", "violation"], config=SOLVERS)
    latex = exported(results, new, "problems.tex", query)
    assert r"\textit{C} & $-$5.000e+00$^\dagger$ & 2.5e$-$01 \\" in latex
    assert r"\cmidrule(lr){4-6} \cmidrule(lr){7-9}" in latex
    assert "C: infeasible." in latex
    assert "infeasible by 2.5e-01" in results.changes(new, ChangesQuery(old=old)).markdown


# Metrics


def test_a_problem_without_constraints_costs_none_of_their_evaluations(results, mixed):
    runs = sorted(results.runs(RunsQuery(), [mixed]).items, key=lambda run: run.problem)
    wanted = [[run.function_evaluations + 2 * (run.constraint_evaluations or 0)] for run in runs]
    comparison = results.comparison(mixed, Selection(weights="evaluations:1,constraints:2"))
    assert comparison.costs.tolist() == wanted
    assert comparison.header()["constrained_problems"] == 2
    assert "1 of 3 problems there are no general constraints" in " ".join(comparison.warnings)


@pytest.mark.parametrize(
    ("limits", "query", "wanted"),
    [
        ({"max_iterations": 70}, {"metric": "constraints"}, 140),
        ({"max_evaluations": 100}, {"metric": "jacobians"}, 200),
        ({"max_evaluations": 100}, {"weights": "evaluations:1,constraints:3"}, 800),
    ],
)
def test_a_failure_costs_twice_the_limit(store, results, limits, query, wanted):
    sweep = ran(store, variant="scipy-slsqp", problems=["HS71"], **limits)
    assert results.comparison(sweep, Selection(**query)).scale.failure == wanted


def test_without_constraints_their_metrics_are_refused_unless_recorded(store, results):
    plain = ran(store, problems=["BEALE"])
    with pytest.raises(Invalid, match="problems with general constraints"):
        costs(results, plain, metric="jacobians")
    with pytest.raises(Invalid, match="problems with general constraints"):
        costs(results, plain, weights="jacobians:2")
    with pytest.raises(Invalid, match="violation needs"):
        exported(results, plain, "problems.md", TableQuery(columns=["violation"]))

    own = submitted(store, problems=["CUBE"])
    drain(store, own, changing(recorded=pack_recorded({"jacobians": 7})))
    with store.write() as connection:
        connection.exec_driver_sql(f"UPDATE configs SET code = 'mine' WHERE sweep_id = {own}")
    assert costs(results, own, metric="jacobians") == [[7]]
    for name in ("jacobians", "recorded_jacobians"):
        assert costs(results, own, weights=f"{name}:2") == [[14]]


def test_the_advice_is_not_a_call_that_would_drop_the_constraints(results, mixed):
    assert results.advice(mixed, Selection()).python.startswith("an2c.sweep(variant='scipy-slsqp'")
    assert results.advice(mixed, Selection(m_max=0)).python.startswith("an2c.minimize(")


# Filters


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ({"m_min": 1}, ["HS6", "HS71"]),
        ({"m_min": 2}, ["HS71"]),
        ({"m_max": 1}, ["HS6", "ROSENBR"]),
        ({"m_max": 0}, ["ROSENBR"]),
        ({"m_min": 3}, []),
    ],
)
def test_runs_sweeps_and_the_store_are_filtered_by_m_alike(results, mixed, query, wanted):
    listed = results.runs(RunsQuery(sort="problem", **query), []).items
    assert [run.problem for run in listed] == wanted
    assert results.comparison(mixed, Selection(**query)).problems == wanted
    assert results.store(StoreQuery(**query)).ranking().problems == len(wanted)


def test_a_run_that_does_not_know_its_m_is_filtered_by_its_problems(store, results):
    edited(store, {}, {"status": "crashed", **dict.fromkeys(CONSTRAINT_FIELDS)})
    assert len(results.runs(RunsQuery(m_min=2), []).items) == 2
    assert not results.runs(RunsQuery(m_max=0), []).items


def test_runs_are_filtered_and_sorted_by_violation(store, results):
    edited(store, {"violation": 0.0}, {"violation": math.inf})
    edited(store, {"violation": 0.5}, {"violation": None})

    def violations(**query):
        return [run.violation for run in results.runs(RunsQuery(**query), []).items]

    assert violations(sort="-violation") == [math.inf, 0.5, 0.0, None]
    assert violations(violation_min=1e-6) == [math.inf, 0.5]
    assert violations(violation_max=0) == [0.0]


@pytest.mark.parametrize(
    ("query", "sweep_ids"),
    [(constraints.exist_in, [1]), (constraints.counts, [1, 2]), (constraints.counts, None)],
)
def test_a_store_without_constraints_is_not_scanned_for_them(store, query, sweep_ids):
    statements = []
    with store.read() as connection:
        sa.event.listen(connection, "before_cursor_execute", lambda *a: statements.append(a[2:4]))
        query(connection, sweep_ids)
        statement, parameters = statements[-1]
        steps = connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", parameters).all()
    assert "runs_with_constraints" in str(steps)


# Exports


def test_only_a_constrained_sweeps_table_has_the_columns_and_has_them_last(store, results, mixed):
    plain = ran(store, variant="scipy-slsqp", problems=["BEALE"])
    (before, *_), (after, *_) = (table_of(results, k, "runs.csv") for k in (plain, mixed))
    assert list(after) == [*before, *CONSTRAINT_FIELDS]
    without, with_them = (
        tables.runs_table(results.runs(RunsQuery(), [k]).model_dump(mode="json")["items"])
        for k in (plain, mixed)
    )
    assert list(with_them) == [*without, *CONSTRAINT_FIELDS]


@pytest.mark.parametrize(("problem", "heading"), [("BEALE", "m"), ("HS71", "parameter_m")])
def test_a_parameter_called_m_keeps_its_column_without_constraints(
    store, results, problem, heading
):
    sweep = ran(store, variant="scipy-slsqp", problems=[problem])
    with store.write() as connection:
        connection.exec_driver_sql(
            """UPDATE configs SET variant = 'mine', parameters = '{"m": 7}'"""
        )
    (row,) = table_of(results, sweep, "runs.csv")
    assert row[heading] == "7"
    listed = results.runs(RunsQuery(), [sweep]).model_dump(mode="json")["items"]
    assert list(tables.runs_table(listed)[heading]) == [7]
    again = read_table(exported(results, sweep, "runs.csv"))
    assert again.configurations[0].parameters == {"m": 7}
    assert again.runs[0].m == (2 if problem == "HS71" else None)


@pytest.mark.parametrize("name", ["runs.csv", "runs.parquet"])
def test_our_own_table_comes_back_with_its_constraints(store, results, name):
    sweep = ran(store, variant="scipy-slsqp", problems=["HS71", "ROSENBR", "BURKEHAN"])
    fields = ("problem", "status", *CONSTRAINT_FIELDS)
    before = results.runs(RunsQuery(), [sweep]).items
    after = read_table(b"".join(results.export(sweep, name))).runs
    assert "infeasible" in {run.status for run in after}
    assert [[getattr(run, field) for field in fields] for run in after] == [
        [getattr(run, field) for field in fields] for run in before
    ]


@pytest.mark.parametrize(
    ("query", "said", "unsaid"),
    [
        ({"m_max": 0}, ["‖g‖₂ ≤ 1e-6"], "constraint"),
        ({"m_min": 1}, ["variables and 1 to 2 general constraints", "violation"], "‖g‖"),
        ({"tolerance": 1e-3}, ["2 of them with 1 to 2", "‖g‖₂ ≤ 0.001", "at most 0.001"], "f_L"),
        ({"test": "objective"}, ["at a feasible point", "max(1, |f_L|)"], "counted as solved when"),
    ],
)
def test_the_method_states_the_rules_that_were_used(results, mixed, query, said, unsaid):
    paragraph = exported(results, mixed, "method.txt", NamedQuery(**query))
    assert [phrase for phrase in said if phrase not in paragraph] == []
    assert unsaid not in paragraph
