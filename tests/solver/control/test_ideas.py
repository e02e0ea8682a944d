"""Each idea in the control of σ, by itself and as AN2CX joins them."""

import math

import numpy as np
import pytest

from an2c.solver.control.base import acceptance_ratio
from an2c.solver.control.classic import ClassicControl
from an2c.solver.control.faster_fall import gradient_factor, interpolated_sigma
from an2c.solver.control.length_limit import LengthLimit
from an2c.solver.control.nonmonotone import Nonmonotone
from an2c.solver.control.radius import RadiusControl
from an2c.solver.control.scaling import Scaling
from an2c.solver.control.shortening import SigmaSearch
from an2c.solver.control.stretching import Stretching
from an2c.solver.control.watchdog import UphillStep, Watchdog
from an2c.solver.methods.extended import an2cx
from an2c.solver.registry import built_in
from an2c.solver.steps.base import Step
from an2c.solver.steps.curvature import CurvatureTest
from tests.solver.support import Functions, point


def step(length=1.0, kind="regularised"):
    return Step(np.array([length]), 1.0, kind)


def test_rho_is_one_where_rounding_hides_both_decreases():
    assert acceptance_ratio(1e10, 1e10, 1e-20) == pytest.approx(1)
    assert acceptance_ratio(3, 2, 4) == pytest.approx(0.25)
    assert acceptance_ratio(3, math.nan, 4) == -math.inf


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
    limit.rejected(4)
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

    search = SigmaSearch(longest=0.01, gamma_2=4)
    second = search.next_sigma(1, length(1))
    assert second == 4
    assert length(search.next_sigma(second, length(second))) == pytest.approx(0.01)


def test_a_step_may_go_uphill_only_from_the_best_point_and_below_a_recent_value():
    rule = Nonmonotone(memory=2, only_regularised=True)
    for f, next_f in ((100, 10), (10, 5), (5, 1)):
        rule.accepted(f, next_f)
    assert rule.allows(1, step(), 9, eta_1=0.1)
    assert not rule.allows(1, step(), 11, eta_1=0.1)
    assert not rule.allows(2, step(), 9, eta_1=0.1)
    assert not rule.allows(1, step(kind="newton"), 9, eta_1=0.1)
    rule.forget()
    assert not rule.allows(1, step(), 9, eta_1=0.1)


def test_the_watchdog_gives_the_step_that_left_the_best_point():
    watchdog = Watchdog(most_steps=2)
    watchdog.accepted(5, 1, sigma=9, length=9)
    watchdog.accepted(0, 1, sigma=8, length=8)  # that excursion has paid off
    for sigma in (1, 2, 3):
        assert watchdog.take_overdue() is None
        watchdog.accepted(5, 0, sigma, length=10 * sigma)
    assert watchdog.take_overdue() == UphillStep(sigma=1, length=10)
    assert watchdog.take_overdue() is None


def test_sigma_falls_with_the_gradient_and_the_models_error_but_never_rises():
    assert gradient_factor(4, 1, power=0.5) == 0.5
    assert gradient_factor(1, 4, power=0.5) == 1
    assert interpolated_sigma(10, 2, rho=1.5, decrease=8, length=2) == 1
    assert interpolated_sigma(0.1, 2, rho=1.5, decrease=8, length=2) == 0.1
    assert interpolated_sigma(1, 2, rho=1, decrease=8, length=2) == 1e-12


def test_steps_are_stretched_twice_and_then_three_times_on_a_quartic():
    stretching = Stretching(2)
    stretching.update(1.2, was_regularised=True)
    assert stretching.factor == 2
    stretching.update(1.48, was_regularised=True)
    assert stretching.factor == 3


def test_a_stretch_that_disappoints_is_tried_again_only_after_a_wait():
    stretching = Stretching(2)
    factors = []
    for rho in (1.2, 0.1, 1.2, 1.2):
        stretching.update(rho, was_regularised=True)
        factors.append(stretching.factor)
    assert factors == [2, 1, 1, 2]


@pytest.mark.parametrize(("stiffness", "is_scaled"), [(1e8, True), (1, False)])
def test_a_small_variable_is_scaled_only_if_it_is_stiff(stiffness, is_scaled):
    objective = Functions(None, None, lambda x: np.diag([1.0, stiffness]))
    scaling = Scaling(0.1)
    scaled = scaling.scaled_point(point(g=[1, 1], x=[1, 1e-5], objective=objective))
    assert (scaling.d is not None) == is_scaled
    assert scaled.g == pytest.approx([100, 0.01] if is_scaled else [1, 1])
    assert scaled.given_hessian[0, 0] == pytest.approx(scaled.given_hessian[1, 1])


def test_turning_back_counts_the_step_uphill_as_rejected():
    control = an2cx(built_in("AN2CX").settings({"watchdog": 1, "scaling": 0})).control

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
