"""What a search decides, apart from the store."""

import math
import zlib

import numpy as np
import pytest

from an2c.analysis.statistics import Scale
from an2c.model.lessons import OWN_GROUP, EarlierTrial
from an2c.model.ranges import Choices, Interval, SearchedVariant
from an2c.service.search.budget import Budget, Pacing, rounds_at_once
from an2c.service.search.earlier import EarlierCosts
from an2c.service.search.engine import Setup
from an2c.service.search.history import History, Order
from an2c.service.search.offline import OfflineSearch
from an2c.service.search.outlook import family_weights
from an2c.service.search.space import Space
from an2c.solver import find_variant

AN2CER = find_variant("AN2CER")
SCALE = Scale(floor=1.0, shift=10.0, failure=10_000.0)
RANGES = {"kappa_a": Interval(1, 1e4, "log"), "sigma_0": Interval(1e-3, 1e3, "log")}
PROBLEMS = 24
TELLING = 6
"""Only so many of the problems, the first, care about the parameters."""


def space_of(ranges=RANGES, forbidden=()):
    return Space([SearchedVariant("AN2CER", {}, ranges, {}, forbidden)], {"AN2CER": AN2CER})


def distance(parameters):
    return math.hypot(math.log10(parameters["kappa_a"] / 5), math.log10(parameters["sigma_0"] / 30))


def cost(configured, start):
    if start >= TELLING:
        return 50.0
    scatter = zlib.crc32(f"{configured.label} {start}".encode()) % 5
    return 30 + 40 * distance(configured.parameters) ** 2 + scatter


def searched(cost=cost, runs=400, problems=PROBLEMS, **changes):
    usual = {"space": space_of(), "families": [f"F{k}" for k in range(problems)], "seed": 0}
    search = OfflineSearch(Setup(budget=Budget(runs), **usual | changes), cost, SCALE)
    search.found = search.run()
    return search


@pytest.fixture(scope="module")
def search():
    return searched()


def test_it_finds_the_minimum(search):
    assert distance(search.found.best.parameters) < 0.3


def test_it_spends_nearly_all_of_its_budget_and_no_more(search):
    assert 400 - PROBLEMS < search.found.runs <= 400


def test_most_configurations_are_dropped_after_a_few_runs(search):
    assert np.median(search.engine.history.known) <= PROBLEMS / 4


def test_later_configurations_start_on_the_problems_that_tell(search):
    history = search.engine.history
    later = history.is_ordered[len(history) // 2 :]
    brief = later[later.sum(axis=1) <= TELLING]
    assert brief[:, :TELLING].sum() > 0.8 * brief.sum()


def test_no_configuration_is_tried_twice(search):
    assert len({found.label for found in search.tried}) == len(search.tried)


def test_the_defaults_come_first_and_run_on_every_problem(search):
    assert search.tried[0].parameters == AN2CER.settings({})
    assert search.engine.history.is_ordered[0].all()


def test_the_seed_decides_the_trials():
    first, again, other = ([c.label for c in searched(runs=120, seed=k).tried] for k in (1, 1, 2))
    assert first == again
    assert first != other


def test_sobol_points_do_not_depend_on_the_costs():
    def labels(cost):
        return [found.label for found in searched(cost, runs=200, learns=False).tried[:15]]

    assert labels(cost) == labels(lambda configured, start: 1000 - cost(configured, start) / 2)


@pytest.mark.parametrize(("problems", "runs"), [(1, 2), (1, 9), (3, 6), (24, 48), (24, 70)])
@pytest.mark.parametrize("lag", [1, 3])
def test_the_least_budgets_try_something_and_are_kept(problems, runs, lag):
    search = searched(runs=runs, problems=problems, lag=lag)
    assert len(search.tried) > 1
    assert search.found.runs <= runs


@pytest.mark.parametrize("constant", [0.0, 7.0, math.inf])
def test_where_all_cost_the_same_the_defaults_win(constant):
    search = searched(lambda configured, start: constant, runs=150)
    assert search.found.best == search.tried[0]


def test_a_small_space_is_exhausted_but_for_what_is_forbidden():
    ranges = {"kappa_a": Choices([1, 5, 100]), "sigma_0": Choices([1, 30])}
    space = space_of(ranges, forbidden=[{"kappa_a": [5], "sigma_0": [30]}])
    search = searched(space=space, runs=5000)
    tried = {(found.parameters["kappa_a"], found.parameters["sigma_0"]) for found in search.tried}
    assert tried == {(1, 1), (1, 30), (5, 1), (100, 1), (100, 30)}
    assert search.found.best.label == "AN2CER kappa_a=1 sigma_0=30"


def test_twelve_relatives_have_fewer_than_two_votes():
    weights = family_weights(["DIXMAAN"] * 12 + ["BEALE"])
    assert weights[-1] < weights[:12].sum() < 2 * weights[-1]


def test_repeats_do_not_count_as_relatives():
    once = family_weights(["A", "A", "B"])
    assert 3 * family_weights(["A"] * 6 + ["B"] * 3, repeats=3)[::3] == pytest.approx(once)


def test_a_large_family_does_not_steer_the_search():
    def opposed(configured, start):
        wanted = 3.5 if start < 12 else 0.5
        return 20 * math.exp(abs(math.log10(configured.parameters["kappa_a"]) - wanted))

    search = searched(opposed, problems=18, families=["DIXMAAN"] * 12 + list("ABCDEF"))
    assert np.median([found.parameters["kappa_a"] for found in search.tried[-20:]]) < 30


def test_only_hopeless_runs_are_cut_and_their_configurations_are_dropped():
    def stumbles(configured):
        return zlib.crc32(configured.label.encode()) % 6 == 0

    def with_stumbles(configured, start):
        return 4000 if start == 0 and stumbles(configured) else cost(configured, start)

    search = searched(with_stumbles)
    history = search.engine.history
    (cut,) = (history.costs > history.caps).any(axis=1).nonzero()
    assert len(cut)
    hopeful = [k for k, c in enumerate(search.tried) if distance(c.parameters) < 1]
    assert all(stumbles(search.tried[number]) for number in set(cut) & set(hopeful))
    assert history.is_dropped[cut].all()
    assert np.isinf(history.caps[0]).all()


def test_a_run_beyond_its_cap_counts_alike_whether_it_was_cut_or_reused():
    history = History(columns=1, starts=3)
    history.add([np.zeros(1)])
    history.order([Order(0, start, 90.0) for start in range(3)])
    history.costs[0] = [math.inf, 300, 90]
    cut, reused, within = history.logs(np.array([0]), SCALE)[0]
    assert within < cut == reused < SCALE.logs(math.inf)


def test_a_budget_in_seconds_becomes_runs_at_the_pace_so_far():
    history = History(columns=1, starts=4)
    budget = Budget(runs=1000, core_seconds=10.0, reserved=6)
    assert budget.for_the_race(history) == 4
    history.add([np.zeros(1)])
    history.costs[0] = 1
    history.seconds[0] = 0.1
    assert budget.for_the_race(history) == 94
    assert budget._replace(runs=50).for_the_race(history) == 44


def test_a_large_budget_gives_each_new_configuration_more_runs():
    assert rounds_at_once(1000, 60) == 1
    assert rounds_at_once(10**6, 60) == 8
    assert Pacing.of(1000, 60, lag=1).first == 4
    assert Pacing.of(10**6, 60, lag=8).first == 15


@pytest.mark.parametrize("group", [OWN_GROUP, 1])
def test_earlier_trials_lead_a_short_search_to_the_minimum(search, group):
    history = search.engine.history
    best_first = sorted(range(len(history)), key=lambda k: distance(search.tried[k].parameters))
    trials = []
    for number in best_first[::2]:
        known = {f"P{k}": c for k, c in enumerate(history.costs[number]) if not math.isnan(c)}
        trials.append(EarlierTrial("AN2CER", search.tried[number].parameters, group, known))
    earlier = EarlierCosts.of(trials, space_of(), [(f"P{k}", 0) for k in range(PROBLEMS)])
    taught = searched(runs=90, seed=1, earlier=earlier)
    assert distance(taught.found.best.parameters) < 0.3
    assert distance(searched(runs=90, seed=1).found.best.parameters) > 0.3
