"""Which runs a question to the whole store compares, and what it says of the others."""

import random
from dataclasses import replace

import pytest

from an2c.db import configurations, tables
from an2c.model.configurations import Standing
from an2c.model.lessons import Lessons
from an2c.service.errors import Invalid, Missing
from an2c.service.planning.plan import plan
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import SweepRequest
from an2c.service.schemas.store import StoreQuery
from an2c.service.settings import Settings
from tests.support.filling import all_with, fill

FEW = ["BEALE", "CUBE", "BARD"]
MANY = [*FEW, "BOX3", "HELIX", "ROSENBR", "SISSER", "GULF", "MEXHAT"]
IMPORTED = {"imported_at": 1.0, "trusted": False}


def ranked(results, **query):
    return results.store(StoreQuery(**query)).ranking()


def labels(ranking):
    return sorted(item.config for item in ranking.items)


def means(ranking):
    return {item.config: round(item.mean) for item in ranking.items}


def drop(store, sweep, *labels):
    with store.write() as connection:
        ids = [c.id for c in configurations.of_sweeps(connection, [sweep]) if c.label in labels]
        configurations.set_standing(connection, ids, Standing.DROPPED)


def by_kappa_a(configuration, problem):
    noise = random.Random(problem + configuration.label).uniform(0.9, 1.1)
    return {"iterations": round(noise * (100 + configuration.parameters["kappa_a"]))}


def test_an_empty_store_says_so(results):
    assert ranked(results).recommendation == "No stored run passes these filters."


def test_one_sweep_gets_its_own_ranking_and_verdict(store, results):
    sweep = fill(store, by_kappa_a, kappa_a=[1, 10, 100], problems=MANY)
    own = results.ranking(sweep, Selection()).model_dump()
    whole = ranked(results).model_dump(exclude={"items": {"__all__": {"sweeps", "imported"}}})
    assert own["recommendation"].startswith("Use AN2CER kappa_a=1:")
    assert {name: whole[name] for name in own} == own


def test_a_verdict_rests_on_all_sweeps_together(store, results):
    for problem in MANY:
        fill(store, by_kappa_a, kappa_a=[1, 100], problems=[problem])
    assert results.store(StoreQuery()).advice().significant


# Equal configurations


def test_equal_configurations_are_one_however_they_were_spelt(store, results):
    fill(store, kappa_a=[100, 10], problems=FEW)
    fill(store, variant="an2cer", parameters={"κ_a": "1e1"}, problems=FEW)
    fill(store, problems=FEW)
    ranking = ranked(results)
    assert {item.config: item.sweeps for item in ranking.items} == {
        "AN2CER kappa_a=100": [1, 3],
        "AN2CER kappa_a=10": [1, 2],
    }
    assert ranking.runs == ranking.conditions.runs == 6


def test_of_two_runs_the_newer_counts_and_not_the_better(store, results):
    fill(store, all_with(iterations=5), problems=FEW)
    fill(store, all_with(iterations=50), problems=FEW)
    assert means(ranked(results)) == {"AN2CER": 50}


def test_any_of_its_labels_selects_all_its_runs(store, results):
    fill(store, kappa_a=[100, 10], problems=FEW)
    fill(store, problems=["HELIX"])
    assert ranked(results, config=["AN2CER"]).problems == 4


# Versions


def test_versions_stay_apart(store, results):
    fill(store, all_with(code="old", iterations=50), problems=FEW)
    fill(store, problems=FEW)
    ranking = ranked(results)
    assert means(ranking) == {"AN2CER #1": 50, "AN2CER #2": 10}
    assert "AN2CER has run in 2 versions, which stay apart." in ranking.warnings
    assert labels(ranked(results, config=["AN2CER #1"])) == ["AN2CER #1"]


def test_a_gain_is_not_measured_against_another_versions_defaults(store, results):
    fill(store, all_with(code="old", iterations=50), problems=MANY)
    fill(store, kappa_a=[1, 2], problems=MANY)
    assert not results.store(StoreQuery()).advice().significant


def test_each_version_has_its_own_effects(store, results):
    fill(store, all_with(code="old"), kappa_a=[1, 2], problems=FEW)
    fill(store, kappa_a=[1, 2], problems=FEW)
    assert len({item.code for item in results.store(StoreQuery()).effects().items}) == 2


def test_a_version_that_changed_during_a_sweep_is_not_mixed_in(store, results):
    fill(store, lambda _, problem: {"code": "old"} if problem == "BEALE" else {}, problems=FEW)
    ranking = ranked(results)
    assert ranking.problems == 2
    assert ranking.warnings[0].startswith("an2c changed during sweep 1.")


def test_a_killed_run_that_recorded_no_version_is_its_solvers_failure(store, results):
    fill(store, problems=FEW)
    fill(store, all_with(status="time_limit", code=None, n=None), problems=["HELIX"])
    assert [item.solved_percent for item in ranked(results).items] == [75]


# Conditions


@pytest.fixture
def two_tolerances(store):
    fill(store, kappa_a=[1, 2], problems=FEW, tolerance=1e-3)
    for _ in range(3):  # more stored runs, but they are the same three
        fill(store, problems=FEW)


def test_the_conditions_with_most_distinct_runs_are_used(results, two_tolerances):
    ranking = ranked(results)
    assert ranking.conditions.key == "tolerance:0.001"
    assert [(one.key, one.runs) for one in ranking.other_conditions] == [("tolerance:1e-6", 3)]
    assert "tolerance:1e-6 (3 runs)" in ranking.warnings[0]


@pytest.mark.parametrize("spelling", ["tolerance:1e-6", "Tolerance=0.000001, stop:gradient"])
def test_a_field_chooses_other_conditions(results, two_tolerances, spelling):
    assert ranked(results, conditions=spelling).sweeps == [2, 3, 4]


@pytest.mark.parametrize(
    ("query", "refusal", "message"),
    [
        ({"conditions": "tolerance:0.5"}, Invalid, r"choose from tolerance:0.001 \(6 runs\); "),
        ({"conditions": "tolerence:1"}, Invalid, "did you mean tolerance"),
        ({"conditions": "tolerance"}, Invalid, "give tolerance one value"),
        ({"sweep": [9]}, Missing, "sweep: there is no sweep 9"),
        ({"config": ["AN2CER kappa_a=3"]}, Invalid, "config: these sweeps have no"),
        ({"variant": ["AN2CERR"]}, Invalid, "did you mean AN2CER"),
    ],
)
def test_what_is_not_there_is_refused(results, two_tolerances, query, refusal, message):
    with pytest.raises(refusal, match=message):
        ranked(results, **query)


@pytest.mark.parametrize(("noise", "others"), [(0, 0), (0.1, 1)])
def test_a_seed_parts_runs_only_where_something_is_random(store, results, noise, others):
    for seed in (1, 2):
        fill(store, problems=FEW, noise=noise, seed=seed)
    assert len(ranked(results).other_conditions) == others


def test_a_problem_counts_with_or_without_its_bounds_but_never_both(store, results):
    fields = {"variant": "AN2CX", "problems": ["HS2"]}
    fill(store, all_with(iterations=50), **fields, kappa_a=[1, 2])
    fill(store, **fields, kappa_a=1, ignore_bounds=True)
    ranking = ranked(results)
    assert set(means(ranking).values()) == {50}
    assert "with and without their bounds, or were edited: HS2" in ranking.warnings[0]


# Holes


@pytest.fixture
def holes(store):
    fill(store, kappa_a=[1, 2, 3], problems=MANY[:8])
    fill(store, kappa_a=[3, 4], problems=FEW)
    fill(store, kappa_a=[1], problems=MANY[8:])


def test_a_full_block_is_compared_and_the_rest_is_named(results, holes):
    ranking = ranked(results)
    assert (len(ranking.items), ranking.problems, ranking.problems_left_out) == (3, 8, 1)
    assert ranking.warnings == [
        "Left out for lack of 8 runs: 1 configuration (AN2CER kappa_a=4) and 1 problem (MEXHAT)."
    ]
    assert [(one.problems, one.reason) for one in ranking.left_out.configurations] == [
        (3, "lacks_runs")
    ]


def test_all_configurations_can_be_preferred(results, holes):
    ranking = ranked(results, prefer="configurations")
    assert (len(ranking.items), ranking.problems) == (4, 3)


@pytest.mark.parametrize(
    ("query", "shape"),
    [
        ({"parameter": ["kappa_a:3.."]}, (2, 3)),
        ({"problem": ["B*"]}, (3, 3)),
        ({"sweep": [2, 3]}, (2, 3)),
        ({"variant": ["TR2M"]}, (0, 0)),
        ({"n_min": 3}, (0, 0)),
    ],
)
def test_the_filters_apply_before_the_block_is_chosen(results, holes, query, shape):
    ranking = ranked(results, **query)
    assert (len(ranking.items), ranking.problems) == shape


def test_a_bound_on_n_parts_the_sizes_of_one_problem(store, results):
    sized = ["ARWHEAD:10", "ARWHEAD:500", "ENGVAL1:200"]
    fill(store, lambda _, problem: {"n": int(problem.partition(":")[2])}, problems=sized)
    assert results.store(StoreQuery(n_min=101)).comparison.problems == sized[1:]


def test_failures_do_not_move_the_block(store, results):
    def failing(configuration, problem):
        is_bad = configuration.parameters["kappa_a"] == 1 and problem != "BEALE"
        return {"status": "stalled"} if is_bad else {}

    fill(store, failing, kappa_a=[1, 2], problems=FEW)
    assert ranked(results).problems == 3
    solved = ranked(results, status=["solved"])
    assert (len(solved.items), solved.problems) == (2, 1)
    assert solved.warnings[0].startswith("Only 1 of 3 problems count")


@pytest.fixture
def cut_short(store):
    """The third is the best of all, but for the one problem on which a search gave up on it."""

    def outcome(configuration, problem):
        if configuration.parameters["kappa_a"] != 3:
            return {}
        return {"status": "cut", "iterations": 900} if problem == "BEALE" else {"iterations": 1}

    drop(store, fill(store, outcome, kappa_a=[1, 2, 3], problems=MANY), "AN2CER kappa_a=3")


def test_the_block_is_not_fitted_around_a_run_that_was_cut_short(results, cut_short):
    ranking = ranked(results)
    assert (len(ranking.items), ranking.problems, ranking.missing_runs) == (2, 9, 1)
    assert [one.reason for one in ranking.left_out.configurations] == ["dropped"]


def test_a_dropped_configuration_counts_where_it_has_every_run(results, cut_short):
    assert len(ranked(results, problem=["CUBE", "BARD"]).items) == 3


def test_a_cut_run_that_is_made_again_counts_in_full(store, results, cut_short):
    fill(store, all_with(status="max_iterations"), kappa_a=3, problems=["BEALE"])
    ranking = ranked(results)
    assert (ranking.runs, ranking.runs_solved, ranking.missing_runs) == (27, 26, 0)


def test_repeats_are_paired_and_those_that_some_lack_are_named(store, results):
    random_starts = {"problems": FEW, "start_perturbation": 0.1}
    fill(store, kappa_a=[1, 2], repeats=4, **random_starts)
    fill(store, kappa_a=[3], repeats=3, **random_starts)
    ranking = ranked(results)
    assert (len(ranking.items), ranking.repeats, ranking.left_out.repeats) == (3, 3, [3])
    chosen = ranked(results, repeat=[2, 3])
    assert (len(chosen.items), chosen.repeats) == (2, 2)


def test_a_solver_without_the_metric_does_not_shape_the_block(store, results):
    fill(store, all_with(factorisations=3), kappa_a=[1, 2], problems=FEW)
    fill(store, variant=["scipy-bfgs", "scipy-lbfgsb", "scipy-newton-cg"], problems=FEW[:2])
    ranking = ranked(results, metric="factorisations")
    assert (len(ranking.items), ranking.problems) == (2, 3)
    assert {one.reason for one in ranking.left_out.configurations} == {"unmeasured"}


def test_effects_say_when_the_configurations_are_no_grid(store, results):
    fill(store, kappa_a=[100, 10], problems=FEW)
    assert not results.store(StoreQuery()).effects().warnings
    fill(store, kappa_C=5, problems=FEW)
    assert "no full grid" in results.store(StoreQuery()).effects().warnings[0]


# Tuning and imports


def test_a_searchs_find_is_said_to_be_tuned_whichever_sweep_is_asked(store, results):
    search = fill(store, kappa_a=[100, 7], problems=FEW)
    as_searches(store)
    later = fill(store, kappa_a=[7, 100], problems=MANY)
    said = f"tuned by the search in sweep {search} on 3 of these 9 problems"
    assert said in ranked(results).recommendation
    assert said in ranked(results, sweep=[later]).recommendation


def as_searches(store):
    with store.write() as connection:
        connection.execute(tables.sweeps.update().values(kind="search"))


def test_many_searches_that_found_one_configuration_share_a_sentence(store, results):
    for _ in range(3):
        fill(store, kappa_a=[100, 7], problems=FEW)
    as_searches(store)
    later = fill(store, kappa_a=[7, 100], problems=FEW)
    comparison = results.store(StoreQuery(sweep=[later])).comparison
    assert "tuned by the searches in sweeps 1, 2, 3 on all 3" in comparison.tuning_warning
    assert comparison.not_shown == 6


def test_the_trials_that_a_search_started_from_lower_the_level_once(store, results):
    earlier = fill(store, kappa_a=[1, 2, 3], problems=FEW)
    search = {"budget": 10, "start_from": [earlier]}
    planned = plan(SweepRequest(problems=FEW, search=search), Settings()).stored
    later = fill(store, kappa_a=[100, 7], problems=FEW)
    with store.write() as connection:
        stored = replace(planned, lessons=Lessons(tried=3)).to_json()
        row = tables.sweeps.update().where(tables.sweeps.c.id == later)
        connection.execute(row.values(kind="search", plan=stored))
    assert results.store(StoreQuery(sweep=[later])).comparison.not_shown == 3
    assert results.store(StoreQuery()).comparison.not_shown == 0


def test_configurations_that_a_filter_hides_still_lower_the_level(store, results):
    fill(store, kappa_a=[1, 2, 3, 100], problems=FEW)
    assert results.store(StoreQuery(parameter=["kappa_a:3.."])).comparison.not_shown == 2


def test_untrusted_runs_never_stand_in_for_ours(store, results):
    fill(store, problems=FEW)
    fill(store, all_with(iterations=1), IMPORTED, problems=MANY)
    ranking = ranked(results)
    assert means(ranking) == {"AN2CER #1": 10, "AN2CER #2": 1}
    assert [item.imported for item in ranking.items] == [True, False]
    assert "Imported in sweep 2, and not checked here: AN2CER #2." in ranking.warnings
    assert labels(ranked(results, imported=False)) == ["AN2CER"]


def test_an_import_of_runs_that_are_here_is_left_out_with_a_word(store, results):
    fill(store, problems=FEW)
    fill(store, sweep=IMPORTED, problems=FEW)
    ranking = ranked(results)
    assert labels(ranking) == ["AN2CER"]
    assert ranking.warnings[0].endswith("those imported in sweep 2.")


def test_trusted_runs_fill_holes_but_ours_come_first(store, results):
    fill(store, problems=["BEALE"])
    fill(store, all_with(iterations=1), IMPORTED | {"trusted": True}, problems=["BEALE", "CUBE"])
    answers = results.store(StoreQuery())
    assert answers.comparison.costs.tolist() == [[10], [1]]
    assert answers.ranking().warnings == ["The runs of sweep 2 were imported, and are trusted."]


def test_copies_of_imported_runs_are_mentioned(store, results):
    fill(store, all_with(reused=True, imported=True), problems=FEW)
    assert ranked(results).warnings == ["Of these runs, 3 came from imported sweeps, by reuse."]
