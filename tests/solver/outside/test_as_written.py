"""Solvers as their authors wrote them: classes, options, a returned `nit`, `record` and budgets."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import an2c
from an2c.solver.core.checkpoints import pack_checkpoints
from an2c.solver.core.result import Limits
from an2c.solver.outside.functions import as_variant, looks_like_a_solver, precedence
from an2c.solver.outside.recording import MOST_NAMES, Recording
from an2c.solver.parameters import ParameterError
from an2c.workers.usercode.digest import Digest
from tests.solver.support import Functions, run

BOWL = Functions(lambda x: x @ x / 2, lambda x: x.copy(), None)
HALVINGS = 20  # from 1 to below 1e-6


def on_bowl(solver, parameters=None, x0=(1.0,), **options):
    return run(as_variant(solver), BOWL, x0, parameters, **options)


class WithSolve:
    def __init__(self, step=0.1):
        self.step = step

    def solve(self, jac, x0):
        return x0 - self.step * jac(x0)


class WithCall:
    def __init__(self, step=0.1):
        self.step = step

    def __call__(self, jac, x0):
        return x0 - self.step * jac(x0)


class BuiltOnTheProblem:
    def __init__(self, jac, x0, /, step=0.1):
        self.x = x0 - step * jac(x0)

    def solve(self):
        return self.x


class StepInMethod:
    @staticmethod
    def solve(jac, x0, step=0.1):
        return x0 - step * jac(x0)


class OpenConstructor:
    def __init__(self, **options):
        self.options = options

    def solve(self, jac, x0):
        return x0 - self.options["step"] * jac(x0)


@dataclass
class WithFactory:
    options: dict = field(default_factory=lambda: {"step": 0.1, "sign": (-1,)})

    def solve(self, jac, x0):
        return x0 + self.options["sign"][0] * self.options["step"] * jac(x0)


def open_ended(jac, x0, **options):
    return x0 - options["step"] * jac(x0)


def nested(jac, x0, options={"search": {"step": 0.1, "sign": (-1,)}}):  # noqa: B006
    return x0 + options["search"]["sign"][0] * options["search"]["step"] * jac(x0)


def with_dict(jac, x0, options=None):
    return x0 - options["step"] * jac(x0)


def requiring_dict(f, x, options):
    return x - options["step"] * x


FORMS = [
    (WithSolve, "step"),
    (WithCall, "step"),
    (BuiltOnTheProblem, "step"),
    (StepInMethod, "step"),
    (StepInMethod(), "step"),
    (WithFactory, "options.step"),
    (nested, "options.search.step"),
    (an2c.Solver(OpenConstructor, {"step": 0.1}), "step"),
    (an2c.Solver(open_ended, {"step": an2c.Parameter(default=0.1, domain="(0, 1)")}), "step"),
    (an2c.Solver(with_dict, {"options": {"step": 0.1}}), "options.step"),
    (an2c.Solver(requiring_dict, {"options": {"step": 0.1}}), "options.step"),
]


@pytest.mark.parametrize(("solver", "name"), FORMS)
def test_each_form_has_its_parameter_and_receives_it(solver, name):
    assert as_variant(solver).defaults == {name: 0.1}
    assert list(on_bowl(solver, {name: 0.25}).x) == [0.75]
    assert list(on_bowl(solver).x) == [0.9]


@pytest.mark.parametrize("solver", [WithSolve(0.25), WithCall(0.25), partial(WithSolve, step=0.25)])
def test_an_object_or_a_partial_keeps_its_setting(solver):
    assert list(on_bowl(solver).x) == [0.75]


def test_minimize_takes_a_dict_as_the_solver_does():
    options = {"search": {"step": 0.25}}
    result = an2c.minimize(BOWL.fun, [1], jac=BOWL.grad, variant=nested, options=options)
    assert result.parameters == {"options.search.step": 0.25}


def test_a_declared_solvers_version_follows_its_function_and_its_defaults():
    solvers = [(open_ended, 0.1), (open_ended, 0.2), (with_dict, 0.1)]
    assert len({Digest(an2c.Solver(f, {"step": step})).version for f, step in solvers}) == 3


def test_a_limit_that_is_declared_as_none_follows_the_sweep_or_is_left_out():
    seen = {}

    def solver(fun, x0, **options):
        seen.update(options)

    declared = an2c.Solver(solver, {"maxfev": None, "inner": {"maxiter": None, "tol": 0.5}})
    on_bowl(declared, limits=Limits(max_iterations=7))
    assert seen == {"inner": {"maxiter": 7, "tol": 0.5}}


class RunsOtherwise:
    def run(self, fun, x0): ...


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (RunsOtherwise, "a method named solve or __call__"),
        (RunsOtherwise(), "an object with solve"),
        (requiring_dict, r"an2c.Solver\(requiring_dict, parameters={'options': {'step'"),
        (an2c.Solver(with_dict, {"step": 1}), r"parameters={'options': {'step': DEFAULT}}"),
        (an2c.Solver(WithSolve(), {"step": 1}), "give the class and not an object"),
        (an2c.Solver(open_ended, {"step": [1, 2]}), "declare step by a number"),
        (an2c.Solver(open_ended, ["step"]), "parameters must be a dict"),
    ],
)
def test_a_message_says_what_to_write(solver, message):
    with pytest.raises(ParameterError, match=message):
        as_variant(solver)


def test_a_class_of_problems_is_no_solver():
    class Problem(WithCall):
        def fun(self, x): ...

    assert not looks_like_a_solver(Problem)


def test_a_declaration_goes_before_a_function_and_that_before_a_class():
    assert precedence(an2c.Solver(open_ended)) < precedence(open_ended) < precedence(WithSolve)


def halving(jac, x0, stop_at=1e-6, nit=lambda k: k):
    k = 0
    while abs(g := jac(x0))[0] > stop_at:
        x0 = x0 - g / 2
        k += 1
    return OptimizeResult(x=x0, nit=nit(k))


def test_a_returned_nit_is_the_count_of_iterations():
    result = on_bowl(halving)
    assert result.counts.iterations == HALVINGS
    assert result.iterations_returned
    assert result.message == ""


def test_a_nit_that_goes_past_the_solution_says_so_and_changes_no_other_count():
    result = on_bowl(halving, {"stop_at": 2e-7})
    assert result.counts.iterations == HALVINGS + 3
    assert result.counts.gradient_evaluations == HALVINGS + 1
    assert "after it had met the tolerance" in result.message
    assert max(result.checkpoints.clocks) <= result.checkpoints.started + result.seconds
    assert pack_checkpoints(result.checkpoints, result.seconds, 8)


def test_a_solver_that_goes_on_for_long_has_no_count():
    result = on_bowl(halving, {"stop_at": 1e-30})
    assert result.status == "solved"
    assert not result.has_iterations


@pytest.mark.parametrize("nit", [None, -1, 2.5, "many", True, float("nan")])
def test_a_nit_that_is_no_count_is_not_taken(nit):
    assert not on_bowl(partial(halving, nit=lambda k: nit)).has_iterations


def test_a_nit_beyond_the_limit_is_a_failure():
    assert on_bowl(halving, limits=Limits(max_iterations=5)).status == "max_iterations"


def test_a_callback_outranks_a_nit():
    def solver(jac, x0, callback):
        callback(x0 / 2)
        return {"x": x0 / 2, "nit": 99}

    assert on_bowl(solver).counts.iterations == 1


def test_a_solver_that_cannot_return_is_stopped_at_its_solution():
    points = []

    def endless(jac, x0):
        while True:
            points.append(x0)
            x0 = x0 - jac(x0) / 2

    on_bowl(endless)
    assert len(points) == HALVINGS + 1


def recording_halver(jac, x0, record, callback=None):
    for k in range(1, 4):
        x0 = x0 / 2
        record(size=x0[0], steps=np.int64(k))
        if k == 2:
            record(second=True)
        callback(x0)


def test_a_value_belongs_to_the_iteration_that_the_next_callback_ends():
    result = an2c.minimize(BOWL.fun, [1], jac=BOWL.grad, variant=recording_halver, history=True)
    assert result.recorded == {"size": 0.125, "steps": 3, "second": 1}
    assert result.traces["size"] == [None, 0.5, 0.25, 0.125]
    assert result.traces["second"] == [None, None, 1]


def test_without_a_callback_a_trace_has_an_item_for_each_call():
    silent = partial(recording_halver, callback=lambda x: None)
    result = an2c.minimize(BOWL.fun, [1], jac=BOWL.grad, variant=silent, history=True)
    assert result.traces["steps"] == [None, 1, 2, 3]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"size": "big"}, "size must be one real number"),
        ({"size": np.ones(2)}, "size must be one real number"),
        ({"size": 1j}, "size must be one real number"),
        ({"a b": 1}, "letters, digits and underscores"),
        ({"recorded_x": 1}, "letters, digits and underscores"),
        ({f"n{k}": k for k in range(MOST_NAMES + 1)}, "is one more"),
    ],
)
def test_record_refuses_what_it_cannot_keep(values, message):
    with pytest.raises(ValueError, match=message):
        Recording().add(0, values)


def appends(fun, x0, record=None):
    if record is not None:
        record.append(fun(x0))
        record.sort(reverse=True)


def records_in_a_helper(fun, x0, record=None):
    def note():
        record(**{"f": fun(x0)})

    note()


@pytest.mark.parametrize(
    ("solver", "defaults", "records"),
    [
        (lambda fun, x0, record=False: x0, {"record": False}, False),
        (appends, {"record": None}, False),
        (partial(appends), {"record": None}, False),
        (lambda fun, x0, record=None: np.sort(x0, kind=record), {"record": None}, False),
        (lambda fun, x0, record=print: record(x0), {}, False),
        (an2c.Solver(lambda fun, x0, record: x0, {"record": 3}), {"record": 3}, False),
        (lambda fun, x0, record: x0, {}, True),
        (lambda fun, x0, record=None: record and record(f=fun(x0)), {}, True),
        (lambda fun, x0, record=lambda **_: None: record(f=fun(x0)), {}, True),
        (records_in_a_helper, {}, True),
    ],
)
def test_an_argument_named_record_is_ours_only_if_it_is_used_so(solver, defaults, records):
    variant = as_variant(solver)
    assert variant.defaults == defaults
    assert variant.spec.records == records
    on_bowl(solver)


def test_a_function_gets_its_own_dict_unless_a_value_differs():
    own = defaultdict(int, calls=0, log="out/a b.txt")

    def solver(fun, x0, counts=own):
        counts["starts"] += 1

    an2c.minimize(BOWL.fun, [1], variant=solver)
    on_bowl(solver, {"counts.calls": 5})
    assert own == {"calls": 0, "log": "out/a b.txt", "starts": 1}


@pytest.mark.parametrize(
    ("parameters", "limit", "wanted"),
    [({}, {}, 50), ({"max_evaluations": 7}, {}, 7), ({}, {"max_evaluations": 9}, 9)],
)
def test_a_budget_of_its_own_holds_unless_the_sweep_has_one(parameters, limit, wanted):
    received = []
    on_bowl(
        lambda fun, x0, max_evaluations=50: received.append(max_evaluations),
        parameters,
        limits=Limits(**limit),
    )
    assert received == [wanted]


@pytest.mark.parametrize(("fixed", "wanted"), [({}, 12), ({"max_evaluations": 9}, 9)])
def test_a_budget_of_k_times_n_plus_one_is_received_and_enforced(fixed, wanted):
    received = []

    def spender(fun, x0, max_evaluations):
        received.append(max_evaluations)
        while True:
            fun(x0)

    result = on_bowl(spender, x0=[1, 1, 1], limits=Limits(max_simplex_gradients=3, **fixed))
    assert received == [wanted]
    assert result.counts.function_evaluations == wanted
    assert result.status == "max_evaluations"


def test_minimize_takes_a_budget_as_text():
    result = an2c.minimize(BOWL.fun, [1, 1], variant="scipy-nelder-mead", max_evaluations="4(n+1)")
    assert result.nfev == 12
