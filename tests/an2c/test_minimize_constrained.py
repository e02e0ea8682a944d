"""`minimize` and `an2c solve` under general constraints."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning
from typer.testing import CliRunner

import an2c
from an2c.cli.commands import app
from an2c.problems.own import OwnProblem
from an2c.solver.outside.functions import as_variant
from tests.solver.support import run

HS71_MINIMUM = 17.0140173

ON_CIRCLE = {"type": "eq", "fun": lambda x, radius: x @ x - radius**2, "args": (2,)}
IN_CIRCLE = NonlinearConstraint(lambda x: x @ x, -np.inf, 4, jac=lambda x: 2 * x)
ABOVE = LinearConstraint([0, 1], -1, np.inf)


@pytest.mark.parametrize("variant", [None, "scipy-trust-constr"])
@pytest.mark.parametrize("circle", [ON_CIRCLE, IN_CIRCLE])
def test_scipys_forms_are_solved_with_differences_for_what_is_missing(variant, circle):
    result = an2c.minimize(np.sum, [-1, 0], constraints=[circle, ABOVE], variant=variant)
    assert (result.status, result.variant) == ("solved", variant or "scipy-slsqp")
    assert result.x == pytest.approx([-np.sqrt(3), -1], abs=1e-5)
    assert result.violation <= 1e-6


def test_a_solver_gets_the_lagrangians_hessian_from_differences_which_are_counted():
    seen = []

    def solver(fun, x0, lagrangian_hess, lagrangian_hessp):
        seen.append(lagrangian_hess(x0, [3, 5], 2).toarray())
        seen.append(lagrangian_hessp(x0, [3, 5], np.ones(2), 2))

    result = an2c.minimize(np.prod, [1, 2], constraints=[ON_CIRCLE, ABOVE], variant=solver)
    assert seen[0] == pytest.approx(np.array([[6, 2], [2, 6]]), abs=1e-4)
    assert seen[1] == pytest.approx([8, 8], abs=1e-4)
    assert result.counts["constraint_evaluations"] > result.counts["jacobian_evaluations"] > 0


def test_scipy_hands_constraints_to_a_method_that_takes_them():
    method = an2c.method("scipy-slsqp")
    result = scipy.optimize.minimize(np.sum, [-1, 0], constraints=IN_CIRCLE, method=method)
    assert result.fun == pytest.approx(-2 * np.sqrt(2), abs=1e-5)
    with pytest.raises(ValueError, match="AN2CER takes no general constraints"):
        scipy.optimize.minimize(np.sum, [-1, 0], constraints=IN_CIRCLE, method=an2c.AN2CER)


def test_a_problems_constraints_count_when_given_and_are_not_dropped_in_silence():
    p = an2c.load_problem("HS71")

    def run(**more):
        return an2c.minimize(p.fun, p.x0, jac=p.grad, bounds=p.bounds, **more)

    for constraints in (p, p.constraints):
        assert run(constraints=constraints).fun == pytest.approx(HS71_MINIMUM)
    assert run(constraints=()).fun == pytest.approx(4)
    with pytest.warns(OptimizeWarning, match="has general constraints, which this call leaves out"):
        assert "violation" not in run()


def test_the_command_solves_a_constrained_problem_and_lists_such_problems():
    def output(line):
        result = CliRunner().invoke(app, line.split())
        return result.output + str(result.exception or "")

    solved = output("solve HS71 --history")
    assert "HS71 (n = 4, m = 2), scipy-slsqp: solved" in solved
    assert solved.count("violation") == 2
    assert "HS71 has general constraints, which AN2CX cannot" in output(
        "solve HS71 --variant AN2CX"
    )
    listed = output("problems HS4 --constraints linear --constraints equality --m-min 2")
    assert [line.split()[0] for line in listed.splitlines()[2:]] == ["HS48", "HS49"]


@pytest.mark.parametrize("again", [lambda x: np.sqrt(x @ x) - 1, lambda x: 0.3 * x @ x - 0.3])
@pytest.mark.parametrize("in_a_sweeps_form", [False, True])
def test_estimated_gradients_of_dependent_constraints_make_no_point_stationary(
    again, in_a_sweeps_form
):
    circle = [{"type": "eq", "fun": fun} for fun in (lambda x: x @ x - 1, again)]

    def distance(x):
        return (x[0] - 2) ** 2 + (x[1] + 1) ** 2

    def judged(x):
        variant = as_variant(lambda fun, x0, constraints: x0)
        if in_a_sweeps_form:
            given = SimpleNamespace(fun=distance, x0=x, constraints=circle)
            return run(variant, OwnProblem("twice", given), np.array(x))
        return an2c.minimize(distance, x, constraints=circle, variant=lambda fun, x0, cons: x0)

    # At (0.6, 0.8) the gradient is (−2.8, 3.6), and its part along the circle (−3.52, 2.64).
    assert judged([0.6, 0.8]).gradient_norm == pytest.approx(3.52 / 3.6, rel=1e-3)
    assert judged(np.array([2, -1]) / np.sqrt(5)).gradient_norm < 1e-9


def test_cobyqa_gives_the_constraints_whole_points_though_a_variable_is_fixed():
    disc = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, -np.inf, 1)
    bounds = [(0.6, 0.6), (None, None)]
    result = an2c.minimize(np.sum, [0, 0], bounds=bounds, constraints=disc, variant="scipy-cobyqa")
    assert result.x == pytest.approx([0.6, -0.8], abs=1e-5)


class Plane(an2c.Problem):
    """A user's subclass, in which m counts something else."""

    name, n, x0, m = "plane", 2, np.zeros(2), 7
    hess = hessp = None

    def fun(self, x):
        return (x - 1) @ (x - 1)

    def grad(self, x):
        return 2 * (x - 1)


@pytest.mark.parametrize(
    "stated",
    [
        {"constraints": LinearConstraint([1, 1], ub=1)},
        {"cons": lambda x: [x.sum()], "constraint_upper": 1},
    ],
)
def test_a_users_subclass_of_problem_is_held_to_the_constraints_that_it_sets(stated):
    problem = Plane()
    for name, value in stated.items():
        setattr(problem, name, value)
    result = an2c.minimize(problem.fun, problem.x0, jac=problem.grad, constraints=problem)
    assert result.x == pytest.approx([0.5, 0.5])


@pytest.mark.filterwarnings("error")
def test_a_users_subclass_with_an_m_of_its_own_has_no_constraints():
    problem = Plane()
    problem.constraints = ()
    assert an2c.minimize(problem.fun, problem.x0, jac=problem.grad).x == pytest.approx([1, 1])


def test_a_problem_given_as_constraints_does_not_lose_its_bounds_in_silence():
    p = an2c.load_problem("HS71")
    with pytest.warns(OptimizeWarning, match="HS71 has bounds too"):
        an2c.minimize(p.fun, p.x0, jac=p.grad, constraints=p, max_iterations=1)
