"""When one run may stand in for another."""

import pytest

from an2c.model.conditions import Conditions
from an2c.workers.messages import ReusableRun
from an2c.workers.runner.reuse import ReuseIndex
from an2c.workers.runner.running import run_batch
from tests.workers.batches import batch, configuration

STORED = ReusableRun("key", "identity", kappa_C=100.0, curvature_ratio=10.0, run_id=5)


@pytest.mark.parametrize(
    ("ratio", "kappa_C", "is_reused"),
    [(10, 1000, True), (10, 11, True), (10, 10, False), (200, 1000, False), (200, 100, True)],
)
def test_another_kappa_gives_the_same_run_only_if_neither_is_reached(ratio, kappa_C, is_reused):
    index = ReuseIndex([STORED._replace(curvature_ratio=ratio)])
    found = index.find(configuration(1, reuse_key="key", kappa_C=kappa_C), ["identity"])
    assert (found is not None) == is_reused


def test_the_key_and_the_identity_must_both_match():
    index = ReuseIndex([STORED])
    assert index.find(configuration(1, reuse_key="other", kappa_C=100), ["identity"]) is None
    assert index.find(configuration(1, reuse_key="key", kappa_C=100), ["other"]) is None


def counts_to_the_limit(fun, x0, callback, max_iterations):
    for _ in range(max_iterations):
        callback(0 * x0 + [3.0, 0.5])  # BEALE's solution


def never_asks(fun, x0, callback):
    callback(0 * x0 + [3.0, 0.5])


def scheduled(fun, x0, jac, callback, max_iterations):
    for k in range(1, max_iterations + 1):
        step = 0.01 if 10 * k < max_iterations else 0.1
        callback(x0 := x0 - step * jac(x0))


def identity_under(max_iterations, variant, *solvers):
    conditions = Conditions(max_iterations=max_iterations)
    outcome = run_batch(batch(configuration(1, variant), conditions=conditions, solvers=solvers))
    return outcome.computed[0].identity


def test_a_limit_is_part_of_the_identity_only_of_a_run_that_met_it():
    assert identity_under(100, "AN2CER") == identity_under(200, "AN2CER")
    assert identity_under(1, "AN2CER") != identity_under(2, "AN2CER")


@pytest.mark.parametrize(("solver", "is_same"), [(counts_to_the_limit, False), (never_asks, True)])
def test_a_limit_binds_a_users_solver_that_asks_for_it(solver, is_same):
    lower = identity_under(100, solver.__name__, solver)
    higher = identity_under(200, solver.__name__, solver)
    assert (lower == higher) == is_same


def test_a_solver_that_only_compares_with_the_limit_is_run_again_under_a_higher_one():
    wanted = configuration(1, "scheduled")
    same = {"problem": "DENSCHNB", "solvers": [scheduled]}
    (low,) = run_batch(batch(wanted, conditions=Conditions(max_iterations=500), **same)).computed
    stored = ReusableRun(wanted.reuse_key, low.identity, None, 0.0, run_id=9)
    (high,) = run_batch(batch(wanted, reusable=[stored], **same)).computed
    assert (low.iterations, high.iterations) == (113, 522)
