"""Objectives that blow up at a bound, and what a run says of a point on or near one."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import BFGS, Bounds

import an2c
from tests.solver.singular_problems import CUSPS, POLES, normal, power, separable
from tests.solver.support import needs_galahad

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

OURS = ["AN2CX", "AN2CKX"]
RIVALS = ["scipy-lbfgsb", pytest.param("galahad-trb", marks=needs_galahad)]
NEARNESS = "only because x is within the tolerance of a bound"
NO_MINIMUM = "the curvature is negative, so this is no minimum"
FEW_DOZEN = 48


def assert_found(result, case, most_iterations=FEW_DOZEN):
    assert result.success, result.message
    assert result.nit <= most_iterations
    solution = np.asarray(case.solution)
    room = np.minimum(solution - case.lower, case.upper - solution)
    sizes = np.minimum(room, np.maximum(np.abs(solution), 1))
    assert np.all(np.abs(result.x - solution) <= 1e-2 * sizes + 1e-12), result.x


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("given", ["hess", "jac"])
@pytest.mark.parametrize("problem", POLES)
def test_a_minimum_in_front_of_a_pole_takes_a_few_dozen_steps(problem, given, name):
    assert_found(POLES[problem].solve(name, given), POLES[problem])


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("problem", ["reciprocal", "logarithm", "variance", "intensities"])
def test_poles_are_met_whatever_the_units_of_f(problem, scale, name):
    case = POLES[problem]
    result = case.solve(name, scale=scale, stop="relative_gradient", tolerance=1e-7)
    assert_found(result, case, most_iterations=60)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize(
    "problem", ["reciprocal", "reciprocal at an upper bound", "weak logarithm"]
)
def test_poles_are_met_from_values_alone(problem, name):
    assert_found(POLES[problem].solve(name, "fun"), POLES[problem])


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("given", ["hess", "jac"])
def test_a_tiny_variance_is_estimated(given, name):
    case = normal(1e-4)
    assert_found(case.solve(name, given), case)


def test_differences_follow_a_variance_that_is_below_their_usual_step():
    case = normal(1e-3)._replace(x0=[0.5, 1e-7])
    result = case.solve("AN2CX", "fun", max_iterations=0)
    assert result.jac[1] == pytest.approx(case.jac(result.x)[1], rel=1e-6)


@pytest.mark.parametrize("distance", [1e-15, 1e-12, 1e-9, 1e-6, 1e-4])
@pytest.mark.parametrize("offset", [0, 1e3])
def test_differences_of_a_smooth_function_lose_nothing_near_a_bound(distance, offset):
    result = an2c.minimize(
        lambda x: np.exp(x[0]) - 1 + offset, [distance], bounds=[(0, 1)], max_iterations=0
    )
    assert result.jac == pytest.approx(np.exp(distance), abs=1e-7)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("given", ["hess", "hessp", "jac", "fun"])
@pytest.mark.parametrize("problem", CUSPS)
def test_a_derivative_may_be_infinite_on_a_bound(problem, given, name):
    assert_found(CUSPS[problem].solve(name, given), CUSPS[problem])


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("problem", [name for name in CUSPS if "NaN" not in name])
def test_rivals_too_get_past_an_infinite_derivative(problem, name):
    assert_found(CUSPS[problem].solve(name), CUSPS[problem], most_iterations=60)


@pytest.mark.parametrize("problem", ["infinite curvature", "infinite slope"])
def test_so_do_other_forms_of_the_hessian(problem):
    case = CUSPS[problem]
    assert_found(case.solve("AN2CX", hess=BFGS()), case, most_iterations=100)
    assert_found(case.solve("AN2CX", hess=lambda x: sparse.csr_array(case.hess(x))), case)
    for preconditioner in ("diagonal", "banded"):
        assert_found(case.solve("AN2CKX", preconditioner=preconditioner), case)


@pytest.mark.parametrize("name", OURS + RIVALS)
def test_an_infinite_slope_is_reported_as_it_is(name):
    result = power(0.5, 1).solve(name)
    assert (result.message, result.x[0], result.jac[0]) == ("solved", 0, np.inf)


@pytest.mark.parametrize("name", OURS + RIVALS)
def test_a_start_on_a_pole_is_moved_inside_and_the_message_says_so(name):
    case = POLES["reciprocal from its infinite bound"]
    result = case.solve(name)
    assert_found(result, case)
    assert "began a little inside the bounds" in result.message


@pytest.mark.parametrize("name", OURS + RIVALS)
@pytest.mark.parametrize("x0", [0.0, 1e-9])
def test_a_gradient_that_is_infinite_inside_too_solves_nothing(x0, name):
    slope = -np.inf if x0 == 0 else np.inf
    case = separable(lambda x: x, lambda x: x * 0 + slope, np.ones_like, x0, 0, None)
    assert case.solve(name).status == "numerical_error"


NARROW = separable(
    lambda x: ((x - 3e-7) / 1e-7) ** 2,
    lambda x: 2e14 * (x - 3e-7),
    lambda x: np.full(1, 2e14),
    9e-7,
    0,
    3e-7,
)


@pytest.mark.parametrize("name", [*OURS, *RIVALS, "scipy-nelder-mead", "scipy-cobyqa"])
@pytest.mark.parametrize("case", [NARROW, NARROW.mirrored()])
def test_a_verdict_that_rests_on_nearness_to_a_bound_says_so(case, name):
    result = case.solve(name)
    assert result.success
    assert NEARNESS in result.message
    assert "x[0] is 9e-07 from it" in result.message
    assert "1.2e+08" in result.message


def test_a_lower_tolerance_then_finds_the_minimum():
    assert_found(NARROW.solve("AN2CX", tolerance=1e-8), NARROW)


@pytest.mark.parametrize("name", ["AN2CX", "scipy-lbfgsb"])
@pytest.mark.parametrize(
    ("x0", "slope"), [(1.0, 5.0), (np.nextafter(1, 2), 5.0), (1 + 1e-9, 1e-7), (2.0, 5.0)]
)
def test_nothing_is_said_on_a_bound_or_where_the_slope_is_small_too(x0, slope, name):
    line = separable(lambda x: slope * x, lambda x: x * 0 + slope, np.zeros_like, x0, 1, 1)
    assert line.solve(name).message == "solved"


class Narrow:
    x0, lower = (9e-7,), 0

    def fun(self, x):
        return ((x[0] - 3e-7) / 1e-7) ** 2

    def grad(self, x):
        return 2e14 * (x - 3e-7)

    def hess(self, x):
        return np.full((1, 1), 2e14)


@pytest.mark.slow
def test_a_sweep_stores_that_message(tmp_path):
    variants = ["AN2CX", "scipy-lbfgsb"]
    sweep = an2c.sweep(variant=variants, problems=Narrow(), db=tmp_path / "a.db", progress=False)
    runs = sweep.runs()
    assert list(runs.status) == ["solved", "solved"]
    assert runs.message.str.contains(NEARNESS).all()


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize(
    ("hessian", "g", "lower", "upper", "is_minimum"),
    [
        ([[-2, 0], [0, -2]], [0, 0], -1, 1, False),  # a maximum inside
        ([[-2, 0], [0, -2]], [0, 0], 0, 1, False),  # in a corner
        ([[-2, 0], [0, -2]], [0, 0], -1, 0, False),
        ([[2, 0], [0, -2]], [0, 0], [-1, 0], 1, False),  # a saddle point on an edge
        ([[2, 0], [0, -2]], [1, 0], [0, -1], 1, False),  # along an edge
        ([[-2, 0], [0, -2]], [1, 1], 0, 1, True),  # the slopes hold both variables
        ([[2, 0], [0, -2]], [0, 0], [-1, 0], [1, 0], True),  # the concave one is fixed
        ([[0, 1], [1, 0]], [0, 0], 0, 1, True),  # xy falls only outside the box
        ([[0, 1], [1, 0]], [0, 0], [0, -1], [1, 0], False),
        ([[-1, 5], [5, 1]], [0, 0], 0, 1, False),  # the lowest eigenvector is not feasible
        ([[1, 5], [5, -1]], [0, 0], 0, 1, False),
        ([[2, 0], [0, 2]], [0, 0], 0, 1, True),
    ],
)
def test_a_hint_is_given_just_where_f_curves_down_within_the_box(
    hessian, g, lower, upper, is_minimum, name
):
    hessian = np.array(hessian, float)
    result = an2c.minimize(
        lambda x: g @ x + x @ hessian @ x / 2,
        np.zeros(2),
        jac=lambda x: g + hessian @ x,
        hess=lambda x: hessian,
        bounds=Bounds(lower, upper),
        variant=name,
    )
    assert result.success
    assert (NO_MINIMUM not in result.message) == is_minimum


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("n", [2, 300])
def test_a_saddle_point_on_a_bound_that_no_step_left_is_noticed(n, name):
    signs = np.append(np.ones(n - 1), -1)
    centre = np.append(np.ones(n - 1), 0)
    result = an2c.minimize(
        lambda x: signs @ (x - centre) ** 2,
        np.zeros(n),
        jac=lambda x: 2 * signs * (x - centre),
        hess=lambda x: sparse.diags_array(2 * signs),
        bounds=Bounds(0, 2),
        variant=name,
    )
    assert result.nit > 0
    assert NO_MINIMUM in result.message
