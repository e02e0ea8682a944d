"""A user's problem is run as it was stated, or refused."""

from types import SimpleNamespace

import numpy as np
import optiprofiler
import pytest

import an2c
from an2c.problems.errors import ProblemError
from an2c.problems.loading import load
from an2c.problems.own import OwnProblem, own_entry
from an2c.problems.spec import resolve
from an2c.solver.core.box import Box
from an2c.solver.outside.functions import as_variant
from tests.solver.support import run


def square(x):
    return np.sum((x - 3) ** 2)


def slope(x):
    return 2 * (x - 3)


def bowl(**more):
    return SimpleNamespace(**{"x0": np.zeros(2), "fun": square, "grad": slope} | more)


def loaded(given):
    return load(resolve("mine", own={"MINE": own_entry("mine", given)}))


@pytest.mark.parametrize(
    "given",
    [
        bowl(lower=-1, upper=[1, None]),
        bowl(lb=-1, ub=[1, np.inf]),
        bowl(xl=[-1, -1], xu=[1, np.inf]),
        bowl(bl=-1, upper_bounds=[1, np.inf]),
        bowl(bounds=[(-1, 1), (-1, None)], lb=-1),
        optiprofiler.Problem(square, [0, 0], xl=[-1, -1], xu=[1, np.inf]),
    ],
)
def test_bounds_are_read_under_each_usual_name(given):
    problem = loaded(given)
    assert (list(problem.lower), list(problem.upper)) == ([-1, -1], [1, np.inf])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (bowl(lb=0, xl=1), "lb and xl give different bounds"),
        (bowl(xu=[1, 2, 3]), "xu is read as bounds"),
        (bowl(lb=2, ub=1), "no room for variable 0"),
        (bowl(grad=None, jac=True), "jac of mine must be a function"),
    ],
)
def test_a_fault_is_named(given, message):
    with pytest.raises(ProblemError, match=message):
        loaded(given)


@pytest.mark.parametrize("none", [None, (), [], np.empty((0, 2))])
def test_empty_constraints_are_none(none):
    assert loaded(bowl(constraints=none)).n == 2


@pytest.mark.parametrize(
    ("given", "offers"),
    [
        (bowl(grad=None), ()),
        (optiprofiler.Problem(square, [0, 0]), ()),
        (optiprofiler.Problem(square, [0, 0], grad=slope), ("grad",)),
        (optiprofiler.Problem(square, [0, 0], grad=slope, hess=np.diag), ("grad", "hess", "hessp")),
    ],
)
def test_a_problem_offers_what_it_was_given(given, offers):
    assert own_entry("mine", given).offers == offers


@pytest.mark.parametrize("upper", [np.inf, 1.0])
def test_a_problem_with_only_values_is_judged_by_differences_at_the_ends(upper):
    points = []

    def fun(x):
        points.append(x)
        return square(x)

    problem = OwnProblem("mine", bowl(fun=fun, grad=None, ub=upper))
    result = run("scipy-nelder-mead", problem, [0.5, 0.2], box=Box.of(problem.lower, problem.upper))
    assert result.status == "solved"
    assert "from differences" in result.message
    assert np.max(points) <= upper
    assert len(points) - result.counts.function_evaluations == 2 * (1 + 2 * problem.n)


def test_a_solver_gets_none_for_an_optional_derivative_that_the_problem_lacks():
    received = []
    solver = as_variant(lambda fun, x0, jac=None, hess=None: received.extend([jac, hess]))
    result = run(solver, OwnProblem("mine", bowl(grad=None)), [0, 0])
    assert received == [None, None]
    assert result.gradient == pytest.approx([-6, -6])


@pytest.mark.slow
def test_a_sweep_takes_values_alone_and_bounds_and_refuses_the_rest(tmp_path):
    def sweep(variant, problem):
        return an2c.sweep(variant=variant, problems=[problem], db=tmp_path / "db", progress=False)

    bounded = optiprofiler.Problem(lambda x: np.sum((x - 3) ** 2), [0.5, 0.2], xu=[1, 1])
    assert list(sweep("scipy-nelder-mead", bounded).runs().f) == pytest.approx([8])
    with pytest.raises(ValueError, match="needs grad"):
        sweep("scipy-lbfgsb", bounded)
    with pytest.raises(ValueError, match="has general constraints, which scipy-lbfgsb cannot"):
        sweep("scipy-lbfgsb", bowl(cons=np.sum, constraint_upper=1))
