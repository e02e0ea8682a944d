"""Searches on problems with general constraints, with real runs."""

from dataclasses import replace

import pytest

import an2c
from an2c.db import Database
from an2c.model.rounds import Caps
from an2c.model.runs import Status
from an2c.model.sweeps import SweepState
from an2c.service.lifecycle import Lifecycle
from an2c.service.search.rounds import Search
from an2c.workers.runner.running import run_batch
from an2c.workers.usercode.registry import Available
from tests.support import store

ONE = {"kappa_C": None, "kappa_a": None}


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    database = Database(str(tmp_path_factory.mktemp("constraints") / "store.db"))
    database.migrate()
    yield database
    database.close()


@pytest.fixture
def unchecked(monkeypatch):
    """Plans a search as an earlier release did, or as on problems that only a worker can make."""
    check = "an2c.service.planning.searches._without_constraint_metrics"
    monkeypatch.setattr(check, lambda search, *_: search)


@pytest.mark.parametrize("column", ["constraint_evaluations", "jacobian_evaluations"])
def test_a_run_is_cut_just_beyond_its_cap_and_not_at_it(database, column):
    grid = store.add(database, variant="scipy-slsqp", problems="HS71", reuse=False, **ONE)
    batch = store.claim_one(database, grid).batch

    def run_with(cap):
        caps = Caps({batch.configurations[0].id: cap}, {column: 1.0})
        return run_batch(replace(batch, caps=caps)).computed[0]

    whole = getattr(run_batch(batch).computed[0], column)
    assert run_with(whole).status == Status.SOLVED
    assert run_with(2).status == Status.CUT
    assert getattr(run_with(2), column) == 3


@pytest.mark.parametrize(
    "cost", [{"metric": "jacobians"}, {"weights": "iterations:1,constraints:2"}]
)
def test_a_search_that_counts_constraints_fails_where_there_are_none(database, unchecked, cost):
    sweep = store.add(database, search={"budget": 20} | cost, **ONE)
    rounds = Search(database, sweep, Available(), Lifecycle(database))
    while rounds.advance():
        store.drain(database, sweep)
    ended = store.record_of(database, sweep)
    assert ended.state is SweepState.FAILED
    assert f"by its {next(iter(cost))} it counts evaluations of general constraints" in ended.error


def dawdler(fun, x0, jac, constraints, waste=20):
    """Wastes some Jacobians before it starts; but with fewer than 5 it gives up, infeasible."""
    from scipy.optimize import minimize

    if waste < 5:
        return x0
    for k in range(waste):
        constraints[0].jac(x0 + k + 1)
    return minimize(fun, x0, jac=jac, constraints=constraints, method="SLSQP", tol=1e-14).x


def recorder(x0, jac, hess, record, waste=20):
    import numpy as np

    record(jacobians=waste)
    for _ in range(30):
        x0 = x0 - np.linalg.solve(hess(x0), jac(x0))
    return x0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "problems", "best"), [(dawdler, "HS6 HS7", 5), (recorder, "DENSCHNA", 1)]
)
def test_a_search_lowers_the_jacobians_of_solved_runs(tmp_path, unchecked, solver, problems, best):
    """An infeasible run is a failure, however cheap. A recorded name keeps its meaning."""
    search = {"budget": 20, "metric": "jacobians", "ranges": {"waste": [1, 5, 20]}}
    sweep = an2c.sweep(
        variant=solver, problems=problems, search=search, db=tmp_path / "a.db", workers=1
    )
    runs = sweep.runs()
    assert (runs.status == "infeasible").any() == (solver is dawdler)
    assert sweep.ranking(by="mean").waste[0] == best
    trials = sweep.trials()
    assert trials.waste[0] == 20
    assert trials.runs_spent.iloc[-1] == len(runs)
    assert trials.waste[trials.score.idxmin()] == best
