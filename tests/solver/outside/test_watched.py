"""A user's solver costs the same whether it calls back or not."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import an2c
from an2c.solver.core.checkpoints import Checkpoints, pack_checkpoints
from an2c.solver.core.repeats import NoisyObjective
from an2c.solver.core.result import Limits
from an2c.solver.outside.functions import as_variant
from tests.solver.support import ROSENBROCK, Functions, run

BOWL = Functions(lambda x: x @ x / 2, lambda x: x.copy(), None)


def bfgs(fun, x0, jac, callback):
    return minimize(fun, x0, jac=jac, method="BFGS", callback=callback, options={"gtol": 0})


def reports_first(fun, x0, jac, callback):
    """Newton's method, which calls back before it asks for the gradient."""
    while True:
        x0 = x0 - np.linalg.solve(ROSENBROCK.hess(x0), jac(x0))
        callback(x0)
        fun(x0)


def reports_last(fun, x0, jac, callback):
    """Newton's method, which asks for the gradient, then for f, and then calls back."""
    g = jac(x0)
    while True:
        x0 = x0 - np.linalg.solve(ROSENBROCK.hess(x0), g)
        g = jac(x0)
        fun(x0)
        callback(x0)


SOLVERS = [bfgs, reports_first, reports_last]


def without_callback(solver):
    """Return the solver with no way to tell its iterations: no callback, and no `nit`."""
    return as_variant(lambda fun, x0, jac: solver(fun, x0, jac, lambda x: None).x)


def evaluations(result):
    return result.counts.function_evaluations, result.counts.gradient_evaluations


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("noise", [0, 1e-9])
def test_a_callback_changes_no_count(solver, noise):
    def noisy():
        return NoisyObjective(ROSENBROCK, noise, np.random.default_rng(0)) if noise else ROSENBROCK

    told = run(as_variant(solver), noisy())
    silent = run(without_callback(solver), noisy())
    assert told.status == silent.status == "solved"
    assert evaluations(told) == evaluations(silent)
    assert list(told.x) == list(silent.x)
    assert not silent.has_iterations


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("calls_back", [True, False])
@pytest.mark.parametrize("decades", [1, 4])
def test_a_checkpoint_is_what_a_run_to_that_tolerance_costs(solver, calls_back, decades):
    variant = as_variant(solver) if calls_back else without_callback(solver)
    long = run(variant)
    stored = Checkpoints.from_bytes(pack_checkpoints(long.checkpoints, long.seconds, 8))
    spent = stored.spent(stored.at_gradient(decades), long.seconds)
    short = run(variant, limits=Limits(tolerance=10.0**-decades))
    assert (spent["function_evaluations"], spent["gradient_evaluations"]) == evaluations(short)
    assert spent["iterations"] == short.counts.iterations


def test_a_users_bfgs_costs_what_the_built_in_one_does():
    assert run(as_variant(bfgs)).counts == run("scipy-bfgs").counts


def test_a_solver_of_least_squares_is_stopped_at_its_jacobian():
    def gauss_newton(residuals, x0, jacobian):
        while True:
            x0 = x0 - np.linalg.solve(jacobian(x0).toarray(), residuals(x0))

    problem = an2c.load_problem("ROSENBR")
    result = run(as_variant(gauss_newton), problem, limits=Limits(max_evaluations=50))
    assert result.status == "solved"
    assert result.counts.gradient_evaluations == 3


def test_a_trial_point_on_a_higher_plateau_is_no_solution():
    def overshooting(fun, x0, jac):
        for x in (x0, x0 - 50, 0 * x0):
            jac(x)

    well = Functions(lambda x: -np.exp(-x @ x), lambda x: 2 * x * np.exp(-x @ x), None)
    assert run(as_variant(overshooting), well, [1.0]).f == -1


@pytest.mark.parametrize(("reports", "iterations"), [(True, 1), (False, None)])
def test_only_a_solver_that_calls_back_has_an_iteration(reports, iterations):
    def probing(fun, x0, jac, callback):
        while True:
            jac(0 * x0)
            fun(x0)
            if reports:
                callback(0 * x0)

    result = an2c.minimize(BOWL.fun, [1.0, 2.0], jac=BOWL.grad, variant=probing)
    assert result.success
    assert (result.nit, result.nfev, result.njev) == (iterations, 0, 1)


def test_the_history_has_the_iteration_in_which_the_run_was_stopped():
    def seldom(fun, x0, jac, callback):
        callback(x0 / 2)
        while True:
            jac(0 * x0)
            fun(x0)

    result = an2c.minimize(BOWL.fun, [2.0], jac=BOWL.grad, variant=seldom, history=True)
    assert [step.f for step in result.history] == [2, 0.5, 0]


def test_a_solver_may_run_another_inside_it():
    def nested(fun, x0, jac):
        return an2c.minimize(fun, x0, jac=jac, variant=bfgs, tolerance=1e-12)

    assert an2c.minimize(rosen, [-1.2, 1], jac=rosen_der, variant=nested).success


def test_a_solution_may_be_higher_than_an_earlier_point():
    def nonmonotone(fun, x0, jac):
        for x in (-0.3, 1.0, 2.0):
            fun(np.array([x]))
            jac(np.array([x]))

    wells = Functions(
        lambda x: 3 * x[0] ** 4 - 4 * x[0] ** 3 + (x[0] - 1) ** 2 * (10 * x[0] + 1),
        lambda x: (x - 1) * (12 * x**2 + 30 * x - 8),
        None,
    )
    result = run(as_variant(nonmonotone), wells, [3.0])
    assert result.status == "solved"
    assert evaluations(result) == (2, 2)
