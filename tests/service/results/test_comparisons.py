"""Which runs a query compares, what they cost, and what it warns of."""

import math
import subprocess
import sys

import numpy as np
import pytest

from an2c.model.conditions import CONDITIONS
from an2c.service.errors import Conflict, Invalid, Missing
from an2c.service.results.reader import Results
from an2c.service.schemas.queries import HeadToHeadQuery, PaperQuery, Selection, TableQuery
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.store import add, changing, claim_one, drain, keep, run, stored

ONE = {"kappa_C": "inf", "kappa_a": 100, "problems": ["ROSENBR"]}

OTHER_VALUES = {
    "max_simplex_gradients": 100,
    "tolerance": 1e-3,
    "max_iterations": 99,
    "time_limit": 99,
    "memory_limit": 999,
    "start_scale": 2,
    "stop": "relative_gradient",
    "norm": "inf",
    "max_evaluations": 99,
    "start_perturbation": 0.1,
    "noise": 0.1,
}


def test_each_cell_is_the_cost_of_its_run_and_a_failure_is_infinite(store, results):
    sweep = drain(store, add(store, reuse=False), changing(0, status="stalled"))
    comparison = results.comparison(sweep, Selection(metric="gradients"))
    assert comparison.costs.shape == (2, 4)
    assert np.isinf(comparison.costs).sum() == 2
    for found in stored(store, statuses=["solved"]):
        row = comparison.instances.index(found.record.instance)
        column = comparison.labels.index(found.configuration.label)
        assert comparison.costs[row, column] == found.record.gradient_evaluations


def test_a_problem_counts_only_once_every_configuration_has_finished_it(store, results):
    sweep = add(store)
    assert results.ranking(sweep, Selection()).items == []
    keep(store, [run(claim_one(store, sweep))])
    ranking = results.ranking(sweep, Selection())
    assert ranking.problems == 1
    assert ranking.problems_left_out == 1


def test_a_problem_whose_runs_differ_in_size_is_left_out(store, results):
    first = drain(store, add(store))
    other = ONE | {"kappa_a": 5}
    second = drain(store, add(store, **other), changing(n=3))
    comparison = results.comparison(first, Selection(beside=[second]))
    assert comparison.warnings == ["Left out, since their runs differ in size or bounds: ROSENBR."]


def test_a_label_that_two_sweeps_share_gets_their_numbers_and_selects_both(store, results):
    first = drain(store, add(store, **ONE))
    second = drain(store, add(store, **ONE, reuse=False), changing(code="another version"))
    (label,) = results.comparison(first, Selection()).labels
    both = results.comparison(first, Selection(beside=[second], config=[label]))
    assert both.labels == [f"{label} #{first}", f"{label} #{second}"]


@pytest.fixture
def overlapping(store):
    """Three sweeps that have the defaults under three labels, and no problem in common."""
    return [
        drain(store, add(store, kappa_C=None, kappa_a=[100, 10], problems=["ROSENBR", "BEALE"])),
        drain(store, add(store, kappa_C=None, kappa_a=None, problems=["BEALE", "CUBE"])),
        drain(store, add(store, kappa_C=["1e3", 5], kappa_a=None, problems=["BOX3"])),
    ]


def test_a_configuration_that_several_sweeps_ran_is_ranked_once(results, overlapping):
    first, *others = overlapping
    labels = results.comparison(first, Selection(beside=others)).labels
    assert labels == ["AN2CER kappa_a=100", "AN2CER kappa_a=10", "AN2CER kappa_C=5"]


@pytest.mark.parametrize("label", ["AN2CER", "AN2CER #2", "AN2CER kappa_a=100"])
def test_it_has_the_runs_of_all_its_sweeps_under_any_of_its_labels(results, overlapping, label):
    first, *others = overlapping
    query = TableQuery(beside=others, config=[label], columns=["gradients", "f"])
    table = results.problem_table_for(results.comparison(first, query), query)
    assert [row.problem for row in table.rows] == ["BEALE", "BOX3", "CUBE", "ROSENBR"]
    assert all(None not in row.entries[0].values for row in table.rows)


def test_of_two_runs_from_one_start_that_of_the_sweep_asked_for_counts(store, results):
    first = drain(store, add(store, **ONE), changing(iterations=7))
    second = drain(store, add(store, **ONE, reuse=False), changing(iterations=9))
    assert results.comparison(first, Selection(beside=[second])).costs.tolist() == [[7]]
    assert results.comparison(second, Selection(beside=[first])).costs.tolist() == [[9]]


def test_a_sweep_that_was_timed_anew_stays_apart_by_time(store, results):
    first, second = (drain(store, add(store, **ONE, reuse=False)) for _ in range(2))
    assert len(results.comparison(first, Selection(beside=[second], metric="time")).labels) == 2


def test_the_conditions_below_are_all_but_the_back_end_and_the_seed():
    assert {*OTHER_VALUES, "backend", "seed"} == set(CONDITIONS)


@pytest.mark.parametrize("name", OTHER_VALUES)
def test_sweeps_that_differ_in_a_condition_are_compared_only_if_mixed(store, results, name):
    first = add(store, **ONE)
    second = add(store, **ONE, **{name: OTHER_VALUES[name]})
    with pytest.raises(Conflict, match=f"the sweeps differ: {name} is "):
        results.comparison(first, Selection(beside=[second]))
    (warning,) = results.comparison(first, Selection(beside=[second], mixed=True)).warnings
    assert warning.startswith(f"The sweeps differ: {name} is ")


def test_a_seed_matters_only_where_something_is_random(store, results):
    plain = [add(store, **ONE, seed=seed) for seed in (1, 2)]
    assert results.comparison(plain[0], Selection(beside=plain)).warnings == []
    noisy = [add(store, **ONE, seed=seed, noise=0.1) for seed in (1, 2)]
    with pytest.raises(Conflict, match="seed is 1 in sweep 3, 2 in sweep 4"):
        results.comparison(noisy[0], Selection(beside=noisy))


def test_a_solver_without_iterations_turns_the_ranking_to_evaluations(store, results):
    sweep = drain(store, add(store, reuse=False), changing(0, iterations=None))
    ranking = results.ranking(sweep, Selection())
    assert ranking.metric == "evaluations"
    assert len(ranking.items) == 4
    by_iterations = results.ranking(sweep, Selection(metric="iterations"))
    assert len(by_iterations.items) == 3
    assert by_iterations.warnings[0].startswith("Left out, since their iterations are not known")


def test_a_killed_run_fails_any_other_test(store, results):
    sweep = drain(store, add(store, **ONE), changing(status="time_limit", marks=None))
    comparison = results.comparison(sweep, Selection(tolerance=0.1))
    assert comparison.costs.tolist() == [[math.inf]]
    assert comparison.warnings[0].startswith("1 killed runs have no record")


NEW_METRIC = """
import sys
from an2c.model import metrics
rejections = metrics.Metric("rejections", "rejected_steps", "rejected steps", "rej", "rej")
metrics.METRICS["rejections"] = metrics.ALL_METRICS["rejections"] = rejections

from an2c.db import Database
from an2c.service.results.reader import Results
from an2c.service.schemas.queries import Selection, TableQuery
from an2c.workers.usercode.registry import CodeRegistry
results = Results(Database(sys.argv[1]), CodeRegistry(()))
print(results.comparison(1, Selection(metric="rejections")).costs.item())
print(results.ranking(1, Selection(metric="rejections", tolerance=0.1)).warnings[0])
print(results.export(1, "problems.md", TableQuery(columns="rejections"))[0].decode())
"""


@pytest.mark.slow
def test_a_new_metric_needs_only_the_registry_even_if_checkpoints_lack_it(store):
    drain(store, add(store, **ONE), changing(rejected_steps=7))
    command = [sys.executable, "-c", NEW_METRIC, store.url.database]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    cost, warning, headings, *_ = printed.splitlines()
    assert cost == "7.0"
    assert warning.startswith("Left out, since their rejections are not known")
    assert headings.endswith(" rej |")


def test_a_failure_in_a_head_to_head_shows_what_it_spent(store, results):
    sweep = drain(store, add(store, **ONE | {"kappa_a": [100, 10]}, max_iterations=3))
    (item,) = results.head_to_head(sweep, HeadToHeadQuery()).items
    assert item.winner == "tie"
    assert item.first.status == "max_iterations"
    assert item.first.cost == 3


def test_a_table_shows_the_configurations_in_the_order_named(store, results):
    sweep = drain(store, add(store))
    named = results.comparison(sweep, Selection()).labels[::-2]
    query = TableQuery(config=named)
    assert results.problem_table_for(results.comparison(sweep, query), query).solvers == named


def test_a_report_says_why_its_sweep_is_waiting(store):
    results = Results(store, CodeRegistry(()), notice=lambda sweep: f"{sweep.state}: no worker")
    (report,) = results.export(add(store), "report.html", PaperQuery())
    assert b"queued: no worker" in report


@pytest.mark.parametrize(
    ("query", "refusal", "message"),
    [
        ({"beside": [9]}, Missing, "beside: there is no sweep 9"),
        ({"variant": ["AN2CX"]}, Invalid, "variant: these sweeps have no 'AN2CX'"),
        ({"metric": "weighted"}, Invalid, "weights: the weighted metric needs them"),
        ({"tolerance": 1e-9}, Invalid, "tolerance: it cannot be tighter"),
        ({"tolerance": 0.05}, Invalid, "tolerance: runs keep their counts at powers of ten"),
    ],
)
def test_a_query_that_does_not_fit_the_sweep_is_refused(store, results, query, refusal, message):
    with pytest.raises(refusal, match=message):
        results.comparison(add(store), Selection(**query))
