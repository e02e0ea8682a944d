"""What a solver says of itself, and budgets of k(n + 1), from a request to rankings and exports."""

import csv
import io
from contextlib import closing

import numpy as np
import pytest
from pydantic import ValidationError

from an2c.db import Database
from an2c.service.errors import Conflict, Invalid
from an2c.service.planning.retrying import raised_limits
from an2c.service.results.reader import Results
from an2c.service.schemas import queries
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.schemas.responses import History
from an2c.service.web.figures.histories import history_plots
from an2c.tables import runs_table
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.own_code import planned_with_code, swept
from tests.support.store import add, drain, planned, record_of

PROBLEMS = ["DENSCHNA", "ARWHEAD:5"]


def newton(jac, hess, x0, callback, record, waste=1):
    for k in range(1, 100):
        x0 = x0 - np.linalg.solve(hess(x0), jac(x0))
        record(Wasted=waste * k, share=waste * 1e-4, iterations=7, σ=np.inf, fall=-1.0)
        callback(x0)


def counting(jac, hess, x0, tol, overshoots_above=99):
    """Newton's method with no callback, which on larger problems does not stop at `tol`."""
    for k in range(100):
        if np.linalg.norm(g := jac(x0)) <= tol and len(x0) <= overshoots_above:
            return {"x": x0, "nit": k}
        x0 = x0 - np.linalg.solve(hess(x0), g)


def results_of(store):
    return Results(store, CodeRegistry(()))


def recording_sweep(store):
    fields = {"parameters": {"waste": [1, 3]}, "problems": PROBLEMS, "history": True}
    return swept(store, variant=newton, **fields)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A store on SQLite, whose first sweep has recorded values."""
    with closing(Database(str(tmp_path_factory.mktemp("counts") / "an2c.db"))) as database:
        database.migrate()
        recording_sweep(database)
        yield database


def costs(store, sweep=1, **query):
    return results_of(store).comparison(sweep, Selection(**query)).costs


def test_a_recorded_count_is_a_metric_in_either_store(store):
    sweep = recording_sweep(store)
    assert (costs(store, sweep, metric="Wasted") == costs(store, sweep) * [1, 3]).all()
    assert costs(store, sweep, metric="σ").size == 0
    assert results_of(store).recorded_names([sweep]) == [
        "Wasted",
        "fall",
        "iterations",
        "share",
        "σ",
    ]


def test_a_name_that_is_taken_needs_the_prefix(shared):
    assert (costs(shared, metric="recorded_iterations") == 7).all()


def test_a_recorded_count_can_be_weighted(shared):
    weighted = costs(shared, weights="Iterations:1,recorded_Wasted:2")
    assert (weighted == costs(shared) * [3, 7]).all()


def test_small_real_values_do_not_tie(shared):
    ranking = results_of(shared).ranking(1, Selection(metric="share"))
    assert [item.pi for item in ranking.items] == pytest.approx([1, 7 / 9])


def test_a_negative_value_is_no_cost(shared):
    (warning,) = results_of(shared).ranking(1, Selection(metric="fall")).warnings
    assert warning.startswith("Left out, since their fall are not known")


def test_a_misspelt_name_is_refused_with_a_hint(shared):
    with pytest.raises(Invalid, match="did you mean Wasted"):
        costs(shared, metric="wastd")


def test_the_objective_test_cannot_count_a_recorded_value(shared):
    with pytest.raises(Conflict, match="only for a whole run"):
        costs(shared, metric="Wasted", test="objective")


def test_the_table_of_runs_has_a_column_for_each_name(shared):
    page = results_of(shared).runs_of_sweep(1, queries.RunsQuery())
    table = runs_table(page.model_dump(mode="json")["items"])
    assert list(table.Wasted) == list(table.waste * table.iterations)
    assert set(table.recorded_iterations) == {7}
    assert set(table["σ"]) == {np.inf}


def test_the_exported_runs_have_them_too(shared):
    text = b"".join(results_of(shared).export(1, "runs.csv")).decode()
    assert {row["recorded_share"] for row in csv.DictReader(io.StringIO(text))} == {
        str(1e-4),
        str(3 * 1e-4),
    }


@pytest.mark.parametrize("name", ["problems.tex", "ranking.tex", "method.tex", "profile.tex"])
def test_an_export_names_the_metric_in_latex(shared, name):
    query = queries.PaperQuery(metric="recorded_iterations")
    text = b"".join(results_of(shared).export(1, name, query)).decode()
    assert "iterations" in text
    assert "recorded_iterations" not in text


def test_a_runs_plots_have_its_traces(shared):
    run = results_of(shared).stored_run(1)
    plot = history_plots(History.from_stored(run.record.history))["Recorded Wasted"]
    waste = run.configuration.parameters["waste"]
    assert plot.figure["data"][0]["y"] == [waste * (k + 1) for k in range(run.record.iterations)]


@pytest.mark.parametrize(
    ("variant", "search", "message"),
    [
        ("AN2CER", {"metric": "iteratons"}, "takes no record; did you mean iterations"),
        (counting, {"weights": "recorded_x:1"}, "counting takes no record"),
        (newton, {"metric": "Wasted", "test": "objective"}, "only for a whole run"),
    ],
)
def test_a_search_is_refused_a_cost_that_it_cannot_know(variant, search, message):
    name = {"AN2CER": "kappa_a", counting: "overshoots_above", newton: "waste"}[variant]
    whole = {"budget": 20, "ranges": {name: {"low": 1, "high": 9}}, **search}
    with pytest.raises(Invalid, match=message):
        planned_with_code(variant=variant, problems=PROBLEMS, search=whole)


def test_a_returned_nit_ranks_as_a_callbacks_count_does(shared):
    sweep = swept(shared, variant=counting, problems=PROBLEMS)
    assert (costs(shared, sweep)[:, 0] == costs(shared)[:, 0]).all()
    comparison = results_of(shared).comparison(sweep, Selection())
    assert "are the solver's own count" in results_of(shared).method_for(comparison, {})


def test_a_returned_nit_is_not_known_at_a_looser_tolerance(shared):
    sweep = swept(shared, variant=counting, problems=PROBLEMS)
    assert results_of(shared).ranking(sweep, Selection(tolerance=0.01)).metric == "evaluations"


def test_a_run_that_returned_no_nit_does_not_count_as_one_iteration(shared):
    sweep = swept(shared, variant=counting, parameters={"overshoots_above": 2}, problems=PROBLEMS)
    assert results_of(shared).ranking(sweep, Selection()).metric == "evaluations"


def test_an_undeclared_option_is_met_with_how_to_declare_it():
    with pytest.raises(Invalid, match=r"an2c.Solver\(lambda, parameters={'step': DEFAULT}\)"):
        planned_with_code(variant=lambda fun, x0, **k: x0, parameters={"step": 1}, problems="BEALE")


def test_a_request_may_nest_its_parameters_as_the_solver_does():
    request = SweepRequest(parameters={"options": {"search": {"step": [1, 2]}}})
    assert request.parameters == {"options.search.step": [1, 2]}


@pytest.mark.parametrize("text", ["100(n+1)", "100 * (n + 1)", " 100·(N+1)"])
def test_a_budget_is_read_as_its_k(text):
    conditions = SweepRequest(max_evaluations=text).conditions()
    assert (conditions.max_evaluations, conditions.max_simplex_gradients) == (None, 100)


@pytest.mark.parametrize("text", ["100*n", "0(n+1)", "1.5(n+1)", "2**9(n+1)", "len('x')*(n+1)"])
def test_a_budget_is_no_expression(text):
    with pytest.raises(ValidationError, match=r"such as 100\(n\+1\)"):
        SweepRequest(max_evaluations=text)


def test_a_budget_is_part_of_the_reuse_key():
    budgets = [None, 30, "30(n+1)", "31(n+1)"]
    keys = {planned(max_evaluations=budget).configurations[0].reuse_key for budget in budgets}
    assert len(keys) == len(budgets)


def test_a_request_without_the_new_fields_is_stored_as_earlier_releases_stored_it():
    assert {"max_simplex_gradients", "keep_output"}.isdisjoint(planned().stored.request)


@pytest.fixture(scope="module")
def budgeted(shared):
    fields = {"kappa_C": None, "kappa_a": None, "variant": "scipy-nelder-mead"}
    return drain(shared, add(shared, **fields, problems=PROBLEMS, max_evaluations="3(n+1)"))


def test_each_problem_gets_its_own_budget(shared, budgeted):
    runs = results_of(shared).runs_of_sweep(budgeted, queries.RunsQuery(sort="n")).items
    assert [run.function_evaluations for run in runs] == [9, 18]


def test_a_failure_costs_twice_the_largest_budget(shared, budgeted):
    assert results_of(shared).ranking(budgeted, Selection()).failure_cost == 36


def test_the_paragraph_on_the_method_states_the_budget(shared, budgeted):
    comparison = results_of(shared).comparison(budgeted, Selection())
    assert "a budget of 3(n + 1) evaluations" in results_of(shared).method_for(comparison, {})


def test_a_retry_raises_the_budget(shared, budgeted):
    conditions = record_of(shared, budgeted).conditions
    assert raised_limits(conditions, Retry())["max_simplex_gradients"] == 30
    assert raised_limits(conditions, Retry(max_evaluations="5(n+1)")) == {
        "max_simplex_gradients": 5
    }
