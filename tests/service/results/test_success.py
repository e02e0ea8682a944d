"""What counts as solved, what a failure costs, and what a comparison warns of."""

import json

import pytest
import sqlalchemy as sa

from an2c.db import tables
from an2c.service.errors import Invalid
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.plan import plan
from an2c.service.results.builder import build_holdout_comparison
from an2c.service.schemas.queries import FigureQuery, NamedQuery, RunsQuery, Selection, TableQuery
from an2c.service.schemas.request import SweepRequest
from an2c.service.search.rounds import Search
from an2c.workers.usercode.registry import Available, CodeRegistry
from tests.support.store import SETTINGS, drain, read, record_of

SOME = ["ROSENBR", "BEALE", "BOX3", "HELIX"]
FEEBLE = {"variant": "scipy-nelder-mead", "max_evaluations": 6, "problems": ["ROSENBR"]}
SIMPLEX_SEARCH = {"budget": 8, "method": "sobol", "ranges": {"adaptive": {}}}
SEARCH = {"budget": 40, "method": "sobol", "ranges": {"gamma_1": {"low": 0.01, "high": 0.9}}}


def submitted(store, **fields):
    request = SweepRequest(**{"problems": SOME} | fields)
    return Lifecycle(store).submit(plan(request, SETTINGS))


def finished(store, sweep):
    search = Search(store, sweep, Available(), Lifecycle(store))
    while record_of(store, sweep).is_active:
        if record_of(store, sweep).kind == "search":
            search.advance()
        drain(store, sweep)
    return sweep


def ran(store, **fields):
    return finished(store, submitted(store, **fields))


def solved_percent(results, sweep, **query):
    return results.ranking(sweep, Selection(**query)).items[0].solved_percent


def warned(results, sweep, **query):
    return " ".join(results.comparison(sweep, Selection(**query)).warnings)


def exported(results, sweep, name, query=None):
    return b"".join(results.export(sweep, name, query)).decode()


# The objective test


@pytest.mark.parametrize(("reference", "wanted"), [(None, 0), ("best_known", 0), ("compared", 100)])
def test_a_small_fall_in_f_is_a_success_only_among_the_compared(store, results, reference, wanted):
    assert solved_percent(results, ran(store, **FEEBLE), reference=reference) == wanted


def test_a_solver_that_reaches_the_minimum_passes_against_the_best_known_value(store, results):
    sweep = ran(store, **FEEBLE | {"max_evaluations": 1000})
    assert solved_percent(results, sweep, tolerance=1e-7) == 100


@pytest.mark.parametrize("start", [{"start_scale": 10}, {"start_perturbation": 0.1}])
def test_a_value_holds_from_another_start_with_a_warning(store, results, start):
    sweep = ran(store, **FEEBLE, **start)
    assert solved_percent(results, sweep) == 0
    assert "reached from the standard starts" in warned(results, sweep)


@pytest.mark.parametrize(
    "fields",
    [
        {"problems": ["ARWHEAD:3"]},
        {"problems": ["INDEF"]},
        {"problems": ["HS4"], "ignore_bounds": True},
    ],
)
def test_where_no_value_applies_a_warning_says_so(store, results, fields):
    assert "No best known value applies to 1 of 1" in warned(results, ran(store, **FEEBLE | fields))


def test_a_reference_that_has_no_effect_is_not_dropped_in_silence(store, results):
    assert "reference has no effect" in warned(results, ran(store), reference="compared")
    with pytest.raises(Invalid, match="reference: only the objective test"):
        submitted(store, search=SEARCH | {"reference": "compared"})


@pytest.mark.parametrize(("reference", "wanted"), [(None, 0), ("compared", 100)])
def test_a_search_is_ranked_by_its_own_reference(store, results, reference, wanted):
    sweep = ran(store, **FEEBLE, search=SIMPLEX_SEARCH | {"reference": reference})
    assert solved_percent(results, sweep) == wanted


def test_a_search_of_an_earlier_release_keeps_the_compared_reference(store, results):
    sweep = submitted(store, **FEEBLE, search=SIMPLEX_SEARCH)
    earlier = results.plan(sweep).to_json()
    del earlier["usual_reference"]
    with store.write() as connection:
        connection.execute(sa.update(tables.sweeps).values(plan=earlier))
    finished(store, sweep)
    assert solved_percent(results, sweep) == 100
    assert json.loads(exported(results, sweep, "sweep.json"))["search"]["reference"] == "compared"


def test_a_figure_and_a_table_state_their_tau(store, results):
    sweep = ran(store, **FEEBLE)
    assert "τ = 1e-5" in results.figure(sweep, FigureQuery(tolerance=1e-5)).x_title
    assert "τ = 1e-5" in exported(results, sweep, "problems.md", TableQuery(tolerance=1e-5))


# The cost of a failure


@pytest.mark.parametrize(
    ("limits", "query", "cost"),
    [
        ({"max_evaluations": 100}, {"metric": "evaluations"}, 200),
        ({"max_evaluations": 50_000}, {"metric": "evaluations"}, 100_000),
        ({"max_evaluations": 100}, {"metric": "gradients"}, 200),
        ({"max_evaluations": 100}, {"weights": "evaluations:1,gradients:3"}, 800),
        ({"max_evaluations": 100, "max_iterations": 70}, {"metric": "iterations"}, 140),
        ({"max_iterations": 70}, {"metric": "evaluations"}, 140),
        ({"time_limit": 30}, {"metric": "time"}, 60),
    ],
)
def test_a_failure_costs_twice_the_limit_of_the_metric(store, results, limits, query, cost):
    sweep = ran(store, problems=["BEALE"], **limits)
    assert results.ranking(sweep, Selection(**query)).failure_cost == cost


@pytest.mark.parametrize("metric", ["evaluations", "time"])
def test_with_no_limit_a_failure_costs_twice_the_dearest_success(store, results, metric):
    sweep = ran(store, variant="scipy-nelder-mead", problems=["BEALE"], max_iterations=30)
    comparison = results.comparison(sweep, Selection(metric=metric, reference="compared"))
    assert comparison.scale.failure == 2 * comparison.costs.max()


# Tuning


@pytest.fixture
def search(store):
    return ran(store, search=SEARCH | {"holdout": 0.25})


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("problems.tex", TableQuery),
        ("problems.md", TableQuery),
        ("problems.csv", TableQuery),
        ("method.txt", NamedQuery),
        ("profile.tex", FigureQuery),
        ("profile.svg", FigureQuery),
    ],
)
def test_every_export_of_a_search_says_that_it_was_tuned(results, search, name, query):
    assert "AN2CER was tuned by the search in sweep 1" in exported(results, search, name, query())


def test_a_later_sweep_of_a_searchs_find_is_warned_only_on_the_searched(store, results, search):
    found = results.comparison(search, Selection()).configurations[-1].parameters["gamma_1"]
    later = ran(store, parameters={"gamma_1": found}, problems=[*SOME, "BARD"])
    assert "search in sweep 1 on 3 of these 5 problems" in warned(results, later)
    assert not warned(results, later, problem=["BARD", *results.plan(search).held_out])
    assert results.comparison(later, Selection()).not_shown > 1
    assert not warned(results, ran(store))


def test_our_tuned_defaults_are_warned_of_only_on_the_sets_they_were_chosen_on(store, results):
    sweep = ran(store, variant=["AN2CX", "AN2CER"], problems=[*SOME, "BARD", "CUBE", "HS8"])
    for half in ("tuning", "holdout"):
        assert "defaults of AN2CX were tuned on" in warned(results, sweep, problem_set=half)
    assert "tuned" not in warned(results, sweep, problem=["HS8"])


def test_a_pick_from_a_grid_beside_a_rival_is_warned_of(store, results):
    sweep = ran(store, variant=["AN2CER", "TR2M"], kappa_a=[1, 10], problems=["BEALE"])
    assert "1 of the 2" in warned(results, sweep, config=["AN2CER kappa_a=1", "TR2M"])
    assert not warned(results, sweep)


# Selections


@pytest.mark.parametrize("field", ["variant", "config"])
def test_a_holdout_allows_names_that_only_a_sweep_beside_has(store, results, search, field):
    own = results.comparison(search, Selection()).labels if field == "config" else ["AN2CER"]
    query = Selection(beside=[ran(store, variant="TR2M")], **{field: [*own, "TR2M"]})
    unseen = read(
        store, build_holdout_comparison, record_of(store, search), query, CodeRegistry(())
    )
    assert list(unseen.instances) == list(results.plan(search).held_out)
    assert results.advice(search, query).sentence


def test_a_hint_lists_its_choices_in_order(store, results):
    sweep = ran(store, variant=["TR2M", "AR2", "AN2CE", "TR2K", "AN2CX"], problems=["BEALE"])
    with pytest.raises(Invalid, match="'AN2CE', 'AN2CX', 'AR2', 'TR2K', 'TR2M'"):
        results.ranking(sweep, Selection(variant=["unheard"]))


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [(["B*"], {"BEALE", "BOX3"}), (["b?x3", "HELIX"], {"BOX3", "HELIX"}), (["Z*"], set())],
)
def test_a_pattern_means_the_same_in_a_list_of_runs_as_in_an_analysis(
    store, results, typed, wanted
):
    sweep = ran(store)
    listed = results.runs_of_sweep(sweep, RunsQuery(problem=typed)).items
    assert {run.problem for run in listed} == wanted
    assert set(results.comparison(sweep, Selection(problem=typed)).problems) == wanted
