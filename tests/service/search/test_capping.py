"""Runs that a search cuts short, from the worker to the results."""

import math
from dataclasses import replace

import pytest

from an2c.db import Database, failures, searches
from an2c.model.configurations import Standing
from an2c.model.rounds import Caps
from an2c.model.runs import Status
from an2c.service.lifecycle import Lifecycle
from an2c.service.results.builder import build_comparison
from an2c.service.results.trials import trials
from an2c.service.schemas.queries import Selection
from an2c.service.search.rounds import Search
from an2c.workers.runner.running import run_batch
from an2c.workers.usercode.registry import Available, CodeRegistry
from tests.support import store

ONE = {"kappa_C": None, "kappa_a": None}
PROBLEMS = ["ROSENBR", "BEALE", "CUBE", "HELIX", "SISSER"]

# With γ₁ near 1 a large σ₀ takes hundreds of iterations to fall.
RANGES = {"sigma_0": [1, 1e3, 1e6, 1e9, 1e12], "gamma_1": [0.1, 0.5, 0.9, 0.95, 0.97, 0.98]}


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    database = Database(str(tmp_path_factory.mktemp("capping") / "store.db"))
    database.migrate()
    yield database
    database.close()


def searched(database, reuse=True, **search):
    search = {"budget": 80, "method": "sobol", "ranges": RANGES} | search
    sweep = store.add(database, problems=PROBLEMS, search=search, reuse=reuse, **ONE)
    rounds = Search(database, sweep, Available(), Lifecycle(database))
    while rounds.advance():
        store.drain(database, sweep)
    return sweep


def runs_of(database, sweep):
    return [run for run in store.stored(database) if run.configuration.sweep_id == sweep]


def cut_runs(database, sweep):
    return [run for run in runs_of(database, sweep) if run.record.status == Status.CUT]


def trials_of(database, sweep):
    record = store.record_of(database, sweep)
    return trials(store.read(database, build_comparison, record, Selection(), CodeRegistry())).items


@pytest.fixture(scope="module")
def sweep(database):
    return searched(database)


@pytest.mark.parametrize("variant", ["AN2CER", "scipy-bfgs"])
@pytest.mark.parametrize("terms", [{"iterations": 1.0}, {"function_evaluations": 2.0}])
def test_a_run_is_cut_just_beyond_its_cap_and_not_at_it(database, variant, terms):
    grid = store.add(database, variant=variant, problems="ROSENBR", reuse=False, **ONE)
    batch = store.claim_one(database, grid).batch
    ((column, weight),) = terms.items()

    def run_with(cap):
        caps = Caps({batch.configurations[0].id: weight * cap}, terms)
        return run_batch(replace(batch, caps=caps)).computed[0]

    whole = getattr(run_batch(batch).computed[0], column)
    assert run_with(whole).status == Status.SOLVED
    assert run_with(5).status == Status.CUT
    assert getattr(run_with(5), column) == 6


def test_a_run_is_cut_by_its_time(database):
    batch = store.claim_one(
        database, store.add(database, problems="CUBE", reuse=False, **ONE)
    ).batch
    caps = Caps({batch.configurations[0].id: 0.0}, {"seconds": 1.0})
    assert run_batch(replace(batch, caps=caps)).computed[0].status == Status.CUT


def test_only_dropped_configurations_have_cut_runs(database, sweep):
    assert {run.configuration.standing for run in cut_runs(database, sweep)} == {Standing.DROPPED}


def test_a_cut_run_is_no_failure(database, sweep):
    assert store.read(database, failures.by_cause, sweep) == []
    assert store.read(database, failures.by_problem, sweep) == []


def test_trials_count_their_cut_runs(database, sweep):
    tried = trials_of(database, sweep)
    assert sum(trial.runs_cut for trial in tried) == len(cut_runs(database, sweep))
    assert tried[-1].runs_spent == store.record_of(database, sweep).done
    assert all(trial.estimated for trial in tried if trial.runs_cut)


def test_a_cut_run_is_not_reused_and_a_whole_one_in_its_place_changes_no_trial(database, sweep):
    grid = store.add(database, problems=PROBLEMS, parameters=RANGES, **ONE)
    store.drain(database, grid)
    assert store.record_of(database, grid).reused
    assert cut_runs(database, grid) == []

    again = searched(database)
    assert cut_runs(database, again) == []
    first, second = (
        [(trial.config, trial.standing, trial.runs) for trial in trials_of(database, search)]
        for search in (sweep, again)
    )
    assert second == first


def test_capping_can_be_turned_off(database):
    assert cut_runs(database, searched(database, reuse=False, capping=False)) == []


def test_the_caps_of_all_rounds_that_share_a_batch_reach_the_worker(database):
    search = {"budget": 500, "ranges": {"sigma_0": {"low": 1, "high": 1e12}}}
    sweep = store.add(database, problems=PROBLEMS, search=search, reuse=False, **ONE)
    rounds = Search(database, sweep, Available(), Lifecycle(database))
    sent = {}
    for _ in range(4):
        assert rounds.advance()
        while claimed := store.claim_one(database, sweep):
            batch = claimed.batch
            caps = batch.caps.by_configuration if batch.caps else {}
            sent |= {(batch.instance, config_id): cap for config_id, cap in caps.items()}
            store.keep(database, [store.run(claimed)])
    ordered = {
        (taken.number, instance, config_id): cap
        for taken in store.read(database, searches.rounds_of, sweep)
        for instance, caps in taken.runs.items()
        for config_id, cap in caps.items()
        if cap < math.inf
    }
    assert {number for number, _, _ in ordered} == {4, 5, 6, 7}
    assert sent == {(instance, config_id): cap for (_, instance, config_id), cap in ordered.items()}
