"""A plain function becomes a solver, and is counted and judged from outside."""

from enum import Enum
from typing import Literal

import numpy as np
import pytest

from an2c.solver.core.result import Limits
from an2c.solver.outside.functions import as_variant
from an2c.solver.parameters import ParameterError
from an2c.solver.variant import Variant
from tests.solver.support import run


class Rule(Enum):
    FR = 1
    PR = 2


@pytest.mark.parametrize(
    ("function", "needs"),
    [
        (lambda f, start: None, "fun"),
        (lambda fun, x0, jac, hess=None: None, "grad"),
        (lambda fun, x0, jac, hessp: None, "hessp"),
        (lambda fun, x0, hessp, hess: None, "hess"),
        (lambda residuals, x0, hess: None, "residuals"),
    ],
)
def test_a_function_needs_what_it_requires(function, needs):
    assert as_variant(function).spec.needs == needs


def test_other_arguments_are_parameters_of_their_kind():
    received = []

    def solver(fun, x0, rule=Rule.FR, step: float = 1, side: Literal["l", "r"] = "l", shape=(1,)):
        received.append(rule)

    variant = as_variant(solver)
    kinds = {parameter.name: parameter.kind for parameter in variant.parameters}
    assert kinds == {"rule": "choice", "step": "number", "side": "choice"}
    run(variant, parameters={"rule": "pr"})
    assert received == [Rule.PR]


def test_an_argument_that_nothing_supplies_is_refused():
    with pytest.raises(ParameterError, match="the argument radius of lambda needs a default"):
        as_variant(lambda fun, x0, radius: None)


@pytest.mark.parametrize(("answer", "status"), [([1, 1], "solved"), ([1, 2], "stalled")])
def test_our_own_uncounted_gradient_decides(answer, status):
    result = run(as_variant(lambda fun, x0: answer))
    assert result.status == status
    assert result.counts.gradient_evaluations == 0
    assert not result.has_iterations


def test_a_solver_is_stopped_at_the_limit_and_ends_at_its_best_iterate():
    def solve(objective, x0, parameters):
        for k in range(objective.max_iterations + 1):
            x = np.array([k, 0.0])
            objective.fun(x)
            objective.iterate(x)

    result = run(Variant("climber", "", solve=solve), limits=Limits(max_iterations=3))
    assert result.status == "max_iterations"
    assert result.counts.function_evaluations == 3
    assert list(result.x) == [0, 0]
    assert result.limits_read == {"max_iterations"}
    assert result.ended_by_us
