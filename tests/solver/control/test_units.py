"""AN2CX and AN2CKX take the same steps whatever the unit of f."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import an2c
from an2c.solver.core.box import Box
from an2c.solver.core.result import Limits
from tests.solver.support import Functions, run

# Convex, singular, indefinite at the start, and in a curved valley.
PROBLEMS = ["ARWHEAD", "POWELLSG", "BEALE", "ROSENBR"]
LARGE_CONVEX = "POWELLSG:500"
LARGE_INDEFINITE = "DIXMAANB:100"
BADLY_SCALED = "BROWNBS"  # on which rounding errors grow until two runs part


def path(variant, problem, factor, box=None, parameters=None):
    """Return the iterates of a run on f times the factor, with the tolerance multiplied too."""
    objective = Functions(
        lambda x: factor * problem.fun(x),
        lambda x: factor * problem.grad(x),
        lambda x: factor * csr_array(problem.hess(x)).toarray(),
    )
    iterates = []
    result = run(
        variant,
        objective,
        problem.x0,
        parameters,
        Limits(tolerance=1e-6 * factor),
        box=box,
        observe=lambda x, iteration: iterates.append(x),
    )
    assert result.status == "solved"
    return np.array(iterates)


@pytest.mark.parametrize("variant", ["AN2CX", "AN2CKX"])
@pytest.mark.parametrize("name", [*PROBLEMS, LARGE_CONVEX, BADLY_SCALED])
def test_a_factor_that_causes_no_rounding_changes_no_bit_of_any_step(variant, name):
    problem = an2c.load_problem(name)
    usual = path(variant, problem, 1)
    for factor in (2.0**-20, 2.0**20):
        np.testing.assert_array_equal(path(variant, problem, factor), usual)


@pytest.mark.parametrize("variant", ["AN2CX", "AN2CKX"])
def test_it_changes_only_the_last_digits_where_eigenvectors_steer_the_steps(variant):
    """The rounding in LAPACK's eigenvectors depends on the size of the matrix's entries."""
    problem = an2c.load_problem(LARGE_INDEFINITE)
    usual = path(variant, problem, 1)
    for factor in (2.0**-20, 2.0**20):
        np.testing.assert_allclose(path(variant, problem, factor), usual, rtol=0, atol=1e-9)


@pytest.mark.parametrize("variant", ["AN2CX", "AN2CKX"])
@pytest.mark.parametrize("name", [*PROBLEMS, LARGE_INDEFINITE])
def test_the_steps_do_not_depend_on_the_unit_of_f(variant, name):
    problem = an2c.load_problem(name)
    usual = path(variant, problem, 1)
    for factor in (1e-6, 1e6):
        np.testing.assert_allclose(path(variant, problem, factor), usual, rtol=1e-4, atol=1e-6)


def test_rounding_does_not_decide_a_step_that_is_exactly_as_long_as_allowed():
    problem = an2c.load_problem(BADLY_SCALED)
    for factor in (1e-6, 1, 1e6):
        start, first, *_ = path("AN2CX", problem, factor)
        assert np.linalg.norm(first - start) == pytest.approx(np.linalg.norm(start))


@pytest.mark.parametrize("variant", ["AN2CX", "AN2CKX"])
@pytest.mark.parametrize("name", ["HS2", "HS38", "HATFLDB"])
def test_nor_do_they_within_bounds_until_the_run_stops(variant, name):
    """The projected gradient is cut by distances in x, so a run may stop sooner or later."""
    problem = an2c.load_problem(name)
    box = Box.of(problem.lower, problem.upper)
    usual = path(variant, problem, 1, box)
    for factor in (1e-6, 1e6):
        other = path(variant, problem, factor, box)
        common = min(len(usual), len(other))
        assert common >= 4
        np.testing.assert_allclose(other[:common], usual[:common], rtol=1e-4, atol=1e-6)


def test_a_given_first_sigma_is_in_the_unit_of_f():
    problem = an2c.load_problem("ROSENBR")
    usual = path("AN2CX", problem, 1, parameters={"sigma_0": 1})
    other = path("AN2CX", problem, 2.0**-20, parameters={"sigma_0": 1})
    assert not np.allclose(other[1], usual[1])
    alike = path("AN2CX", problem, 2.0**-20, parameters={"sigma_0": 2.0**-20})
    np.testing.assert_array_equal(alike, usual)
