"""What is stored of a constrained run, however it ends."""

import json
import time
import zlib

import pytest

from an2c.model.conditions import Conditions
from an2c.workers.node.supervisor import supervise
from tests.workers.batches import batch, configuration

pytestmark = [pytest.mark.usefixtures("ledger"), pytest.mark.slow]


def hanging(fun, x0, cons, bounds):
    fun(x0)
    cons(x0)
    time.sleep(600)


def slow_to_judge(fun, x0, cons, bounds):
    from an2c.solver.constraints.nonnegative import NonnegativeFit

    solve = NonnegativeFit.solve

    def slowly(*arguments):
        NonnegativeFit.solve = solve
        time.sleep(2)
        return solve(*arguments)

    NonnegativeFit.solve = slowly
    return x0 + 0.125


def test_only_a_constrained_run_has_the_fields_of_constraints(pool):
    slsqp = configuration(1, "scipy-slsqp")
    bounded = batch(slsqp, problem="HS71", ignore_bounds=False, history=True)
    (run,) = supervise(bounded, pool=pool).computed
    rows = json.loads(zlib.decompress(run.history))
    assert (run.status, run.m) == ("solved", 2)
    assert run.f == pytest.approx(17.0140173)
    assert run.constraint_evaluations >= run.jacobian_evaluations > 1
    assert (rows[0][6], rows[-1][6]) == (12, run.violation)

    (run,) = supervise(batch(slsqp, history=True), pool=pool).computed
    assert run.status == "solved"
    assert not run.is_constrained
    assert len(json.loads(zlib.decompress(run.history))[0]) == 6


def test_a_solver_that_takes_no_constraints_is_refused_by_the_worker_too(pool):
    (run,) = supervise(batch(configuration(1), problem="HS6"), pool=pool).computed
    assert run.status == "problem_error"
    assert "HS6 has general constraints, and AN2CER takes none" in run.message


def test_a_killed_run_keeps_its_counts_and_no_infeasible_f(pool):
    glimpses = []
    limit = Conditions(time_limit=0.2)
    limited = batch(
        configuration(1, "hanging"), problem="HS71", solvers=[hanging], conditions=limit
    )
    (run,) = supervise(limited, pool=pool, show=glimpses.append).computed
    assert (run.status, run.m, run.constraint_evaluations, run.f) == ("time_limit", 2, 1, None)
    assert (glimpses[-1].progress.f, glimpses[-1].progress.violation) == (16, 12)


def test_a_run_is_not_killed_for_the_time_that_its_judge_takes(pool):
    slow = configuration(1, "slow_to_judge")
    limit = Conditions(time_limit=0.4)
    limited = batch(slow, problem="HS71", solvers=[slow_to_judge], conditions=limit)
    (run,) = supervise(limited, pool=pool).computed
    assert run.status == "infeasible"
    assert run.seconds < 0.4
