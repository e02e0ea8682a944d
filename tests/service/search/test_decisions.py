"""What a search decides, apart from the store: its budget, scores, verdicts and proposals."""

import math
from dataclasses import replace

import numpy as np
import pytest

from an2c.analysis.statistics import Scale
from an2c.model.configurations import Configuration, Repeats, Standing
from an2c.model.plans import Choices, Interval, PlannedProblem, SearchPlan, SweepPlan
from an2c.service.search.budget import Budget, Stages, rounds_at_once
from an2c.service.search.candidates import Candidate, Candidates, configurations_of
from an2c.service.search.judging import finalists, judge
from an2c.service.search.proposing import SOBOL_POINTS, Proposals
from an2c.service.search.reading import visible_runs
from an2c.service.search.scoring import Scored, score
from an2c.solver import find_variant

AN2CER = find_variant("AN2CER")
PLAN = SweepPlan(
    request={"repeats": 2},
    problems=[PlannedProblem(f"P{k}", f"P{k}", 1.0) for k in range(10)],
    held_out=["P0", "P1"],
)
STAGES = Stages.of(PLAN, seed=0)
SEARCH = SearchPlan(
    variant="AN2CER",
    fixed={},
    ranges={"kappa_a": Interval(1, 1e4, "log")},
    method="tpe",
    budget=1000,
    seed=0,
    metric="iterations",
    weights=None,
    test="gradient",
)


def candidate(number=0, standing=Standing.SCREENING, in_round=0, parameters=None):
    return Candidate(number, parameters or {}, in_round, standing, Repeats({}))


def screened(*scores):
    return [Scored(candidate(number), value, value, 1) for number, value in enumerate(scores)]


def numbers(candidates):
    return [found.number for found in candidates]


def proposals(tried=(), **changes):
    return Proposals(replace(SEARCH, **changes), AN2CER, tried)


def test_each_problem_has_one_stage():
    assert len(STAGES.screening) == 2
    assert {problem.instance for problem in STAGES.held_out} == {"P0", "P1"}
    assert sorted([*STAGES.screening, *STAGES.rest, *STAGES.held_out]) == PLAN.problems


def test_the_stages_follow_from_the_seed():
    assert Stages.of(PLAN, seed=0) == STAGES
    assert Stages.of(PLAN, seed=1) != STAGES


def test_the_starts_begin_with_all_repeats_of_the_screening():
    wanted = [(problem.instance, repeat) for problem in STAGES.screening for repeat in (0, 1)]
    assert STAGES.starts[: STAGES.screening_runs] == wanted
    assert len(STAGES.starts) == 16


@pytest.mark.parametrize(("budget", "lag"), [(20, 1), (499, 1), (500, 2), (10**6, 8)])
def test_only_a_long_search_overlaps_its_rounds(budget, lag):
    assert rounds_at_once(budget, runs_of_one=10) == lag


def test_a_budget_sets_runs_aside_for_what_is_queued_and_likely():
    budget = Budget(runs=100, stages=STAGES, tried=10, kept=1, undecided=4)
    assert budget.left == 50 - 10 * 2 - 6 - 2 * 2
    assert budget.most_to_keep == 3
    assert budget.most_to_propose == 4
    assert replace(budget, runs=10**6).most_to_propose == 12
    assert replace(budget, runs=60).most_to_propose == 0


@pytest.mark.parametrize(
    ("standing", "in_round", "runs"),
    [
        (Standing.SCREENING, 9, 0),
        (Standing.SCREENING, 8, 4),
        (Standing.KEPT, 7, 4),
        (Standing.KEPT, 6, 16),
        (Standing.DROPPED, 0, 4),
        (Standing.KEPT, None, 16),
    ],
)
def test_a_round_sees_only_what_is_a_lag_old(standing, in_round, runs):
    found = candidate(standing=standing, in_round=in_round)
    assert visible_runs(found, current_round=10, lag=2, stages=STAGES) == runs


def test_candidates_gather_repeats_and_count_standings():
    stored = [
        Configuration(
            id=index,
            sweep_id=1,
            label=label,
            variant="AN2CER",
            parameters={},
            standing=Standing.SCREENING,
            repeat=index % 2,
        )
        for index, label in enumerate("aabb")
    ]
    candidates = Candidates(stored)
    _, second = candidates
    candidates.move([second], Standing.KEPT)
    assert [found.standing for found in candidates] == [Standing.SCREENING, Standing.KEPT]
    assert candidates.count(Standing.SCREENING) == 1
    assert candidates.count(Standing.KEPT) == 1
    assert configurations_of([second]) == stored[2:]


def test_a_screened_candidate_is_estimated_by_the_gap_of_the_complete_ones():
    costs = [np.exp([1.0, 5.0]), np.exp([2.0])]
    complete, partial = score([candidate(0), candidate(1)], costs, 1, Scale(1, 0, 1e6))
    assert complete.screening_score == pytest.approx(1)
    assert complete.overall_score == pytest.approx(3)
    assert partial.screening_score == pytest.approx(2)
    assert partial.overall_score == pytest.approx(4)


def test_a_failure_is_scored_at_its_cost():
    (failed,) = score([candidate()], [np.array([math.inf])], 1, Scale(1, 0, 100))
    assert failed.overall_score == pytest.approx(math.log(100))


def test_the_defaults_and_the_best_quarter_are_kept():
    verdict = judge(screened(9, 2, 5, 1, 6, 7, 8, 4), most_to_keep=None)
    assert numbers(verdict.kept) == [0, 3, 1]
    assert numbers(verdict.dropped) == [2, 4, 5, 6, 7]


def test_a_short_budget_keeps_the_defaults_first():
    verdict = judge(screened(9, 1, 5, 6), most_to_keep=1)
    assert numbers(verdict.kept) == [0]
    assert numbers(verdict.dropped) == [1, 2, 3]


def test_earlier_candidates_set_the_bar_but_are_not_judged_again():
    earlier = [Scored(candidate(k, Standing.KEPT), 1, 1, 1) for k in range(3)]
    verdict = judge([*earlier, Scored(candidate(3), 2, 2, 1)], most_to_keep=None)
    assert verdict.kept == []
    assert numbers(verdict.dropped) == [3]


def test_the_finalists_are_the_defaults_and_a_better_winner():
    assert numbers(finalists(screened(3, 2, 1))) == [0, 2]
    assert numbers(finalists(screened(1, 1, 2))) == [0]


def test_the_first_proposal_is_the_defaults():
    first = proposals().propose(count=4, tried=0, scored=[])
    assert first[0].label == "AN2CER"
    assert len({configured.label for configured in first}) == 4


def test_no_configuration_is_proposed_twice():
    tried = [AN2CER.settings({"kappa_a": 1})]
    source = proposals(tried, ranges={"kappa_a": Choices([1, 2, 3])})
    new = source.propose(count=12, tried=1, scored=[])
    assert sorted(configured.parameters["kappa_a"] for configured in new) == [2, 3]
    assert source.propose(count=12, tried=3, scored=[]) == []


def test_values_that_do_not_go_together_are_passed_over():
    source = proposals(fixed={"eta_2": 0.5}, ranges={"eta_1": Interval(0.1, 0.9, "linear")})
    new = source.propose(count=12, tried=1, scored=[])
    assert 0 < len(new) < 12
    assert all(configured.parameters["eta_1"] <= 0.5 for configured in new)


def test_tpe_takes_over_once_enough_is_known():
    scored = [
        Scored(candidate(k, parameters={"kappa_a": 1.0 + k}), k, k, 1) for k in range(SOBOL_POINTS)
    ]

    def proposed(method, known):
        return proposals(method=method).propose(2, SOBOL_POINTS, known)

    assert proposed("tpe", scored[:-1]) == proposed("sobol", scored)
    assert proposed("tpe", scored) != proposed("sobol", scored)
    assert proposed("tpe", scored) == proposed("tpe", scored)
