"""A plain function becomes a solver, and is counted and judged from outside."""

import sys
from enum import Enum
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, minimize

from an2c.solver.core.result import Limits
from an2c.solver.outside.functions import as_variant
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.variant import Variant
from tests.solver.support import Functions, run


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


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize(
    "form",
    [tuple, lambda x: (x, 0.0, 7), lambda x: [list(x), 0.0], lambda x: {"x": x, "nit": 7}],
)
def test_x_is_found_in_what_a_solver_returns(form, n):
    x = np.arange(1.0, n + 1)
    bowl = Functions(lambda x: x @ x, lambda x: 2 * x, None)
    assert list(run(as_variant(lambda fun, x0: form(x)), bowl, 9 * x).x) == list(x)


def test_a_tuple_that_does_not_start_with_x_is_explained():
    with pytest.raises(ValueError, match="a tuple that starts with x"):
        run(as_variant(lambda fun, x0: (0.0, x0)))


def test_an_annotation_that_cannot_be_evaluated_costs_no_other():
    def solver(fun: "OnlyForChecks", x0, side: "Literal['l', 'r']" = "l"):  # noqa: F821
        pass

    assert as_variant(solver).declared["side"].domain == ("l", "r")


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_an_annotation_may_name_what_is_imported_only_for_type_checks():
    def solver(fun: OnlyForChecks, x0, step: float = 1):  # noqa: F821
        pass

    assert as_variant(solver).declared["step"].kind == "number"


LIMITS = Limits(tolerance=1e-7, max_iterations=77, max_evaluations=88)


def custom(fun, x0, args=(), tol=1e-2, maxiter=10, maxfev=20, **options):
    return OptimizeResult(x=x0, message=f"{tol} {maxiter} {maxfev}")


def test_a_custom_method_gets_the_sweeps_limits_and_is_bound_by_them():
    result = run(as_variant(custom), limits=LIMITS)
    assert result.message == "1e-07 77 88"
    assert result.limits_read == {"max_iterations"}


def test_a_limit_that_the_user_sets_stands():
    variant = as_variant(partial(custom, tol=0.5))
    result = run(variant, parameters={"maxiter": 3}, limits=LIMITS)
    assert result.message == "0.5 3 88"
    assert not result.limits_read


def test_a_default_stands_where_the_sweep_has_no_such_limit():
    assert run(as_variant(custom)).message == "1e-06 5000 20"


def test_a_declared_parameter_keeps_its_default_whatever_its_name():
    def inexact(fun, x0, tol: Annotated[float, Parameter(domain="(0, 1)")] = 0.1):
        return OptimizeResult(x=x0, message=tol)

    assert run(as_variant(inexact)).message == "0.1"


def test_a_custom_method_finds_the_limits_among_its_options():
    def method(fun, x0, args, **options):
        return OptimizeResult(x=x0, message=f"{options['tol']} {options['maxiter']}")

    assert run(as_variant(method), limits=LIMITS).message == "1e-07 77"


@pytest.mark.filterwarnings("ignore:Method BFGS does not use")
def test_a_custom_method_may_hand_its_options_on_to_scipy():
    def method(fun, x0, args, **others):
        return minimize(fun, x0, args, method="BFGS", options={"gtol": 0}, **others)

    assert run(as_variant(method)).status == "solved"
