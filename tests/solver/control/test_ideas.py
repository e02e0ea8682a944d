"""Each idea in the control of σ, by itself and as AN2CX joins them."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from an2c.solver.control.base import acceptance_ratio
from an2c.solver.control.classic import ClassicControl
from an2c.solver.control.faster_fall import gradient_factor, interpolated_sigma
from an2c.solver.control.first_step import sigma_for_curvature
from an2c.solver.control.fitted_stretching import quartic_factor
from an2c.solver.control.length_limit import LengthLimit
from an2c.solver.control.nonmonotone import Nonmonotone
from an2c.solver.control.radius import RadiusControl
from an2c.solver.control.rounding import MEMORY, Rounding
from an2c.solver.control.scaling import Scaling
from an2c.solver.control.shortening import SigmaSearch
from an2c.solver.control.stretching import FixedStretching
from an2c.solver.control.watchdog import UphillStep, Watchdog
from an2c.solver.methods.extended import an2cx
from an2c.solver.registry import built_in
from an2c.solver.steps.base import Step
from an2c.solver.steps.curvature import CurvatureTest
from tests.solver.support import ROSENBROCK, Functions, point, run


def step(length=1.0, kind="regularised"):
    return Step(np.array([length]), 1.0, kind)


def test_rho_is_one_where_rounding_hides_both_decreases():
    assert acceptance_ratio(1e10, 1e10, 1e-20, guard=1e-5) == pytest.approx(1)
    assert acceptance_ratio(3, 2, 4, guard=1e-15) == pytest.approx(0.25)
    assert acceptance_ratio(3, math.nan, 4, guard=1e-15) == -math.inf


@pytest.mark.parametrize(("rho", "sigma"), [(0.99, 0.5), (0.5, 1), (0, 10), (math.nan, 10)])
def test_the_papers_control_moves_sigma_by_rho(rho, sigma):
    control = ClassicControl(built_in("AN2CE").settings({}))
    control.update(point(), step(), rho, point())
    assert control.sigma == sigma


def test_a_radius_follows_the_length_of_the_step():
    control = RadiusControl(built_in("TR2M").settings({"shrink": 4}))
    here = point()
    control.update(here, step(0.75), 1.0, point())
    assert 1 / control.sigma == pytest.approx(1.5)
    control.update(here, step(1.0), -1.0, here)
    assert 1 / control.sigma == pytest.approx(0.25)


@pytest.mark.parametrize(("contraction", "longest"), [(0.5, 2), (0, math.inf)])
def test_a_rejection_limits_steps_until_one_is_accepted(contraction, longest):
    limit = LengthLimit(CurvatureTest(1), contraction)
    limit.too_long(4)
    assert limit.longest("regularised") == longest
    limit.accepted(1)
    assert limit.longest("newton") == math.inf


def test_growth_is_limited_only_where_the_model_is_or_was_not_convex():
    curvature = CurvatureTest(1)
    limit = LengthLimit(curvature, 0.5, growth=6)
    limit.accepted(8)
    limit.accepted(1)
    assert limit.longest("newton") == 6 * 8 / 2
    assert limit.longest("regularised") == math.inf
    curvature.indefinite_iterates = 1
    assert limit.longest("regularised") == 6 * 8 / 2


def test_the_secant_is_exact_where_the_inverse_length_is_linear_in_the_root():
    def length(sigma):
        return 1 / (3 + math.sqrt(sigma))

    search = SigmaSearch(longest=0.1, gamma_2=4)
    second = search.next_sigma(1, length(1))
    assert second == 4
    assert length(search.next_sigma(second, length(second))) == pytest.approx(0.1)


def test_sigma_rises_by_degrees_while_the_length_does_not_change():
    search = SigmaSearch(longest=0.5, gamma_2=4)
    sigmas = [1]
    for _ in range(3):
        sigmas.append(search.next_sigma(sigmas[-1], length=1))
    assert sigmas == [1, 4, 4 * 16, 4 * 16 * 256]


def test_a_step_may_go_uphill_only_after_a_wait_and_below_a_recent_value():
    rule = Nonmonotone(memory=2, wait=3, only_regularised=True)
    for f, next_f in ((100, 10), (10, 5), (5, 1)):
        assert not rule.allows(step(), 9, eta_1=0.1)
        rule.accepted(f, next_f)
    assert rule.allows(step(), 9, eta_1=0.1)
    assert not rule.allows(step(), 11, eta_1=0.1)
    assert not rule.allows(step(kind="newton"), 9, eta_1=0.1)
    rule.forget()
    assert not rule.allows(step(), 9, eta_1=0.1)


def test_a_step_may_go_uphill_only_from_the_best_point():
    control = an2cx(built_in("AN2CX").settings({"sigma_0": 1, "monotone_steps": 0})).control
    control.update(point(f=10), step(), 0.5, point(f=1))
    assert control.accepts(point(f=1), step(), 9, rho=-8)
    assert not control.accepts(point(f=2), step(), 9, rho=-7)


def test_the_watchdog_gives_the_step_that_left_the_best_point():
    watchdog = Watchdog(most_steps=2)
    watchdog.accepted(is_above=True, sigma=9, length=9)
    watchdog.accepted(is_above=False, sigma=8, length=8)  # that excursion has paid off
    for sigma in (1, 2, 3):
        assert watchdog.take_overdue() is None
        watchdog.accepted(True, sigma, length=10 * sigma)
    assert watchdog.take_overdue() == UphillStep(sigma=1, length=10)
    assert watchdog.take_overdue() is None


def test_sigma_falls_with_the_gradient_and_the_models_error_but_never_rises():
    assert gradient_factor(4, 1, power=0.5) == 0.5
    assert gradient_factor(1, 4, power=0.5) == 1
    assert interpolated_sigma(10, 2, rho=1.5, decrease=8, length=2) == 1
    assert interpolated_sigma(0.1, 2, rho=1.5, decrease=8, length=2) == 0.1
    assert interpolated_sigma(1, 2, rho=1, decrease=8, length=2) == 1e-12


def factors_after(stretching, rhos):
    factors = []
    for rho in rhos:
        stretching.update(step(), rho)
        factors.append(stretching.factor(point(), step(), None))
    return factors


def test_a_given_stretch_goes_half_as_far_again_on_a_quartic():
    assert factors_after(FixedStretching(2), [1.2, 1.48]) == [2, 3]


def test_a_stretch_that_disappoints_is_tried_again_only_after_a_wait():
    assert factors_after(FixedStretching(2), [1.2, 0.1, 1.2, 1.2]) == [2, 1, 1, 2]


@pytest.mark.parametrize("fall", [0.01, 0.5, 0.99])
def test_the_fitted_stretch_ends_where_the_quartics_slope_is_zero(fall):
    rise, _ = quad(lambda t: (1 - fall * t / 3) ** 2, 0, quartic_factor(fall))
    assert rise == pytest.approx(1)


def history(objective, x0, variant="AN2CX", **parameters):
    """Return x and the iteration's record, after each iteration."""
    seen = []
    result = run(variant, objective, x0, parameters, observe=lambda *pair: seen.append(pair))
    assert result.status == "solved"
    return seen[1:]


def test_the_second_step_all_but_finds_the_minimum_of_a_quartic():
    quartic = Functions(lambda x: x[0] ** 4, lambda x: 4 * x**3, lambda x: np.diag(12 * x**2))
    x, _ = history(quartic, [5])[1]
    assert abs(x[0]) < 0.1
    x, _ = history(quartic, [5], stretch=1)[1]
    assert x[0] == pytest.approx(5 * (2 / 3) ** 2, rel=1e-3)


def quadratic(curvatures, minimum):
    h = np.array(curvatures, dtype=float)
    return Functions(
        lambda x: h @ (x - minimum) ** 2 / 2, lambda x: h * (x - minimum), lambda x: np.diag(h)
    )


def test_the_first_step_is_newtons_unless_that_is_longer_than_the_start():
    x, _ = history(quadratic([1, 3], 5), [4, 4])[0]
    assert x == pytest.approx([5, 5], rel=1e-5)
    x, _ = history(quadratic([1, 3], 500), [3, 4])[0]
    assert 1 < np.linalg.norm(x - [3, 4]) <= 5


def test_negative_curvature_raises_the_first_sigma():
    here = point(g=[2.0])
    downhill = np.array([-1.0])
    assert sigma_for_curvature(here, Step(downhill, 2 + 10 / 2, "newton")) == 3**2 / 2
    assert sigma_for_curvature(here, Step(downhill, 2 - 1 / 2, "regularised")) == 0


@pytest.mark.parametrize("variant", ["AN2CX", "AN2CKX"])
def test_a_given_first_sigma_and_floor_are_obeyed(variant):
    steps = history(ROSENBROCK, [-1.2, 1], variant, sigma_0=7, sigma_min=0.5)
    assert steps[0][1].sigma == 7
    assert min(iteration.sigma for _, iteration in steps) == 0.5
    steps = history(ROSENBROCK, [-1.2, 1], variant, sigma_min=0.5)
    assert min(iteration.sigma for _, iteration in steps) == 0.5


def test_a_convex_step_that_overshoots_is_followed_by_a_shorter_one():
    control = an2cx(built_in("AN2CX").settings({"sigma_0": 1, "scaling": 0})).control

    def step_for(point, sigma):
        return step(8 / math.sqrt(sigma))

    here = point(f=2)
    control.update(here, control.propose(here, step_for), 0.5, point(f=1))
    control.update(here, control.propose(here, step_for), 0.1, point(f=1))
    assert control.sigma == 1
    assert control.propose(here, step_for).s[0] <= 4


def test_rounding_is_judged_by_recent_values_where_f_cancels_to_zero():
    rounding = Rounding()
    rounding.accepted(1.0)
    assert 1e-15 < rounding.guard(0.0) < 1e-14
    for _ in range(MEMORY):
        rounding.accepted(1e-9)
    assert 0 < rounding.guard(0.0) < 1e-23


@pytest.mark.parametrize(("stiffness", "is_scaled"), [(1e8, True), (1, False)])
def test_a_small_variable_is_scaled_only_if_it_is_stiff(stiffness, is_scaled):
    objective = Functions(None, None, lambda x: np.diag([1.0, stiffness]))
    scaling = Scaling(0.1)
    scaled = scaling.scaled_point(point(g=[1, 1], x=[1, 1e-5], objective=objective))
    assert (scaling.d is not None) == is_scaled
    assert scaled.g == pytest.approx([100, 0.01] if is_scaled else [1, 1])
    assert scaled.given_hessian[0, 0] == pytest.approx(scaled.given_hessian[1, 1])


def test_turning_back_counts_the_step_uphill_as_rejected():
    given = {"sigma_0": 1, "watchdog": 1, "scaling": 0, "stretch": 1}
    control = an2cx(built_in("AN2CX").settings(given)).control

    def step_for(point, sigma):
        return step(8 / math.sqrt(sigma))

    best = point(f=1)
    above = point(f=3)
    control.update(best, control.propose(best, step_for), -1.0, above)
    assert not control.turns_back()
    control.update(above, control.propose(above, step_for), 0.95, point(f=2))
    assert control.sigma < 1
    assert control.turns_back()
    assert control.sigma == 4
    assert control.propose(best, step_for).s[0] <= 4
