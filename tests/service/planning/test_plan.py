"""From a request to a plan: grids, searches, limits, and what is stored."""

import json
import math

import pytest

from an2c.model.conditions import Conditions
from an2c.model.ranges import Choices, Interval
from an2c.model.sweeps import SweepKind
from an2c.problems import family
from an2c.service.errors import Invalid
from an2c.service.planning.plan import plan
from an2c.service.planning.retrying import raised_limits
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.settings import Settings

SEARCH = {"budget": 100, "ranges": {"kappa_a": {"low": 1, "high": 10}}}


def planned(settings=None, **fields):
    request = SweepRequest(**{"problems": ["BEALE", "ROSENBR"]} | fields)
    return plan(request, Settings(**settings or {}))


def labels(found):
    return [configuration.label for configuration in found.configurations]


def test_each_variant_takes_the_parameters_that_it_has():
    found = planned(variant=["an2cer", "AR2"], kappa_a=[1, 2, 2.0])
    assert labels(found) == ["AN2CER kappa_a=1", "AN2CER kappa_a=2", "AR2"]
    assert found.sweep.kind is SweepKind.GRID
    assert found.sweep.total == 6
    assert found.sweep.name == "AN2CER, AR2 on 2 problems"


def test_further_grids_replace_the_default_one_and_overlap_only_once():
    found = planned(grids=[{"kappa_a": [1, 2]}, {"kappa_a": [2, 3]}])
    assert labels(found) == ["AN2CER kappa_a=1", "AN2CER kappa_a=2", "AN2CER kappa_a=3"]


def test_each_repeat_has_a_configuration():
    found = planned(repeats=3, noise=0.1)
    assert [configuration.repeat for configuration in found.configurations] == [0, 1, 2]
    assert found.sweep.total == 6


def test_a_sweep_on_one_whole_set_is_named_after_it():
    assert planned(problems=None, problem_set="Small").sweep.name == "AN2CER on small"


def test_the_stored_request_keeps_the_keys_and_values_that_stores_hold():
    stored = planned(problems="beale", norm=math.inf).stored.request | {"grids": []}
    assert json.dumps(stored) == (
        '{"name": "AN2CER on 1 problem", "grids": [], "search": null, "ignore_bounds": false, '
        '"backend": "compiled", "start_scale": 1.0, "repeats": 1, "seed": 0, '
        '"start_perturbation": 0, "noise": 0, "stop": "gradient", "norm": "inf", '
        '"tolerance": 1e-06, "max_iterations": 5000, "max_evaluations": null, '
        '"time_limit": 3600, "memory_limit": 8000.0, "reuse": true, "history": false, '
        '"problems": ["BEALE"]}'
    )


@pytest.mark.parametrize("fields", [{"kappa_C": [1, "inf"]}, {"search": SEARCH}])
def test_the_stored_request_gives_the_same_plan_again(fields):
    first = planned(**fields)
    again = planned(**json.loads(json.dumps(first.stored.request, allow_nan=False)))
    assert again.stored == first.stored
    assert again.sweep == first.sweep


def test_a_search_starts_with_its_ranges_and_no_configurations():
    ranges = {"κ_a": {"low": 1, "high": 10}, "kappa_c": [1, math.inf, 1]}
    found = planned(search=SEARCH | {"ranges": ranges})
    assert found.sweep.kind is SweepKind.SEARCH
    assert found.sweep.total == 100
    assert found.configurations == []
    assert found.stored.search.variants[0].ranges == {
        "kappa_a": Interval(1, 10, "log"),
        "kappa_C": Choices([1, "Infinity"]),
    }


@pytest.mark.parametrize(
    ("given", "metric"),
    [
        ({}, "iterations"),
        ({"test": "objective"}, "evaluations"),
        ({"test": "objective", "metric": "iterations"}, "iterations"),
        ({"weights": "gradients:2"}, "weighted"),
    ],
)
def test_a_searchs_metric_follows_from_its_test_and_weights(given, metric):
    assert planned(search=SEARCH | given).stored.search.metric == metric


def test_whole_families_are_held_out():
    search = SEARCH | {"budget": 1000, "holdout": 0.5}
    stored = planned(problems=None, problem_set="small", search=search).stored
    held = {family(p.problem) for p in stored.problems if p.instance in stored.held_out}
    searched = {family(p.problem) for p in stored.problems if p.instance not in stored.held_out}
    assert not held & searched
    assert 0.5 <= len(stored.held_out) / len(stored.problems) < 0.7


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"variant": "AR2", "kappa_a": 1}, r"kappa_a: no chosen variant \(AR2\) uses kappa_a"),
        ({"grids": [{"kappa_a": []}]}, "grids.0.kappa_a: the list is empty"),
        ({"kappa_a": 1, "parameters": {"κ_a": 2}}, "kappa_a: it is given twice"),
        ({"problems": "HS1"}, "HS1 has bounds, which AN2CER cannot take"),
        ({"repeats": 2}, "repeats: they could not differ.*set start_perturbation or noise, or"),
        ({"memory_limit": 1e5}, "memory_limit: the limit is 8000 MB"),
        ({"settings": {"max_runs": 1}}, "has 2 runs; the limit is 1 "),
        ({"settings": {"max_configurations": 1}, "kappa_a": [1, 2]}, "has 2 configurations"),
        ({"settings": {"max_problems": 1}}, "give from 1 to 1 problems"),
        ({"problems": "ARWHEAD:9999999"}, "AN2C_MAX_VARIABLES"),
        ({"search": SEARCH, "kappa_C": [1, 2]}, "search: a search takes each variant once"),
        ({"search": SEARCH | {"budget": 3}}, "search.budget: .* need 4"),
        ({"search": SEARCH | {"metric": "weighted"}}, "search.weights: "),
        ({"search": SEARCH | {"holdout": True}, "problems": "BEALE"}, "two families or more"),
        ({"search": SEARCH | {"ranges": {"kappa_a": [1]}}}, "kappa_a: give two or more"),
        ({"search": SEARCH | {"ranges": {"kappa_a": {"low": 2, "high": 1}}}}, "low must be below"),
    ],
)
def test_a_refusal_names_its_field(fields, said):
    with pytest.raises(Invalid, match=said):
        planned(**fields)


def test_a_retry_raises_the_limits_that_are_set_tenfold_up_to_their_most():
    conditions = Conditions(max_iterations=7, time_limit=5e8, memory_limit=100).stated()
    assert raised_limits(conditions, Retry()) == {"max_iterations": 70, "time_limit": 1e9}


def test_a_retry_raises_only_the_limits_that_it_names():
    assert raised_limits(Conditions().stated(), Retry(time_limit=4000)) == {"time_limit": 4000}


@pytest.mark.parametrize(
    ("limits", "was"), [({"max_iterations": 10}, "5000"), ({"max_evaluations": 10}, "none")]
)
def test_a_retry_lowers_no_limit(limits, was):
    with pytest.raises(Invalid, match=f"must not be lower than it was, which is {was}$"):
        raised_limits(Conditions().stated(), Retry(**limits))
