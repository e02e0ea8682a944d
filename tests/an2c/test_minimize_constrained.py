"""`minimize` and `an2c solve` under general constraints."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning
from typer.testing import CliRunner

import an2c
from an2c.cli.commands import app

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
