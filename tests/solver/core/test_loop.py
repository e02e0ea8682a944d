"""How the outer loop ends, and what it returns."""

import math

import numpy as np
import pytest

from an2c.model.conditions import Conditions
from an2c.solver.core.box import Box
from an2c.solver.core.descent import DescentMonitor
from an2c.solver.core.repeats import Randomness
from an2c.solver.core.result import UNLIMITED, Limits
from tests.solver.support import ROSENBROCK, Functions, point, run

SADDLE = Functions(
    lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2,
    lambda x: np.array([2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)]),
    lambda x: np.diag([2, 12 * x[1] ** 2 - 4]),
)


@pytest.mark.parametrize(
    ("limits", "status", "iterations"),
    [
        (Limits(max_iterations=3), "max_iterations", 3),
        (Limits(max_evaluations=3), "max_evaluations", 2),
        (Limits(time_limit=1e-12), "time_limit", 0),
    ],
)
def test_each_limit_ends_a_run(limits, status, iterations):
    result = run("AN2CER", limits=limits)
    assert result.status == status
    assert result.counts.iterations == iterations


def test_an_unsolved_run_returns_its_best_point_and_not_its_last():
    history = []
    run("AN2CX", observe=lambda x, iteration: history.append(iteration.f))
    first_rise = next(k for k in range(1, len(history)) if history[k] > history[k - 1])
    assert run("AN2CX", limits=Limits(max_iterations=first_rise)).f == history[first_rise - 1]


def test_a_start_that_is_not_finite_costs_no_gradient():
    result = run("AN2CER", Functions(lambda x: math.inf, None, None))
    assert result.status == "numerical_error"
    assert result.counts.gradient_evaluations == 0


@pytest.mark.parametrize("name", ["AN2CER", "AN2CKX"])
def test_a_first_order_method_names_the_twin_that_leaves_its_saddle(name):
    assert f"SO{name} would go on" in run(name, SADDLE, [0, 0], hints=True).message
    escaped = run(f"SO{name}", SADDLE, [0, 0], hints=True)
    assert escaped.message == ""
    assert escaped.lambda_min == pytest.approx(2)


def test_a_point_on_a_bound_with_an_infinite_gradient_is_rejected():
    root = Functions(
        lambda x: x[0] ** 2 - 1e-3 * np.sqrt(x[0]) + x[0],
        lambda x: 2 * x - 5e-4 / np.sqrt(x) + 1,
        lambda x: np.diag(2 + 2.5e-4 * x**-1.5),
    )
    result = run("AN2CX", root, [1], box=Box(np.zeros(1), np.full(1, np.inf)))
    assert result.status == "solved"
    assert result.counts.rejected_steps > 0


def test_only_steps_that_lower_neither_f_nor_the_gradient_are_idle():
    start = point(f=1, g=[1])
    monitor = DescentMonitor(start)
    monitor.note(start, point(f=1, g=[1]))
    assert monitor.idle_steps == 1
    monitor.note(start, point(f=1, g=[0.5]))
    assert monitor.idle_steps == 0


def test_limits_follow_from_conditions():
    conditions = Conditions(tolerance=1e-3, time_limit=5, stop="relative_gradient", norm=math.inf)
    assert Limits.of(conditions) == Limits(1e-3, 5000, 5, UNLIMITED, True, math.inf)
    assert Limits.of(Conditions(max_evaluations=7)).max_evaluations == 7


def test_a_repeat_depends_on_the_seed_the_problem_and_its_number():
    def start(seed, instance, repeat):
        randomness = Randomness.of(Conditions(seed=seed, start_perturbation=0.1))
        return randomness.start(np.zeros(1), instance, repeat).item()

    assert start(0, "A", 0) == start(0, "A", 0)
    assert len({start(0, "A", 0), start(1, "A", 0), start(0, "B", 0), start(0, "A", 1)}) == 4
    assert not Randomness.of(Conditions(noise=0.1)).moves_start


@pytest.mark.parametrize("name", ["AN2CX", "scipy-lbfgsb"])
def test_a_noisy_run_reports_true_values(name):
    noisy = Randomness.of(Conditions(noise=0.01)).objective(ROSENBROCK, "ROSENBR", 0)
    result = run(name, noisy, limits=Limits(max_iterations=5))
    assert noisy.fun(result.x) != result.f
    assert result.f == ROSENBROCK.fun(result.x)
    assert result.gradient_norm == pytest.approx(np.linalg.norm(ROSENBROCK.grad(result.x)))
