"""A solver that swallows our exceptions ends at once, with the true cause and its best point."""

import ctypes
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from an2c.solver.core.result import Limits
from an2c.solver.outside import escaping
from an2c.solver.outside.functions import as_variant
from tests.solver.support import Functions, run
from tests.support.processes import environment

MOST_TURNS = 10_000  # of a loop that stands for an endless one
BOWL = Functions(lambda x: x @ x / 2, lambda x: x.copy(), None)


@pytest.fixture(autouse=True)
def forget_left_solvers(monkeypatch):
    monkeypatch.setattr(escaping, "_left_solvers", [])


def through_c(step):
    """Call `step` from the C library's qsort, which ignores what goes wrong in it."""
    compare = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
    ctypes.CDLL(None).qsort((ctypes.c_int * 2)(), 2, 4, compare(lambda *_: step() or 0))


def catching_all(step):
    with suppress(BaseException):
        step()


def translating(step):
    try:
        step()
    except BaseException:
        raise RuntimeError("forced stop") from None


def halving(swallow, turns):
    """Return a solver that halves x, and adds each of its turns to a list."""

    def solver(fun, x0, jac):
        def step():
            fun(x0)
            x0[:] -= jac(x0) / 2

        for turn in range(MOST_TURNS):
            turns.append(turn)
            swallow(step)
        return np.full(len(x0), 1e9)

    return as_variant(solver)


def failing_gradient(x):
    if x[0] < 0.2:
        raise ZeroDivisionError("in the gradient")
    return x.copy()


@pytest.mark.parametrize("swallow", [through_c, catching_all, translating])
@pytest.mark.parametrize(
    ("limits", "status", "x"),
    [(Limits(), "solved", 2.0**-20), (Limits(max_evaluations=4), "max_evaluations", 2.0**-3)],
)
def test_a_swallowed_stop_ends_the_run(swallow, limits, status, x):
    turns = []
    result = run(halving(swallow, turns), BOWL, [1.0], limits=limits)
    assert result.status == status
    assert list(result.x) == [x]
    assert len(turns) < 40


@pytest.mark.parametrize(("swallow", "most_turns"), [(through_c, 4), (catching_all, 3 + 100 + 11)])
def test_a_swallowed_error_passes_through_with_the_lowest_point(swallow, most_turns):
    turns = []
    kept = []
    broken = Functions(BOWL.fun, failing_gradient, None)
    with pytest.raises(ZeroDivisionError, match="in the gradient"):
        run(halving(swallow, turns), broken, [1.0], keep_point=kept.append)
    assert len(turns) <= most_turns
    assert kept == [0.125]


def test_a_solver_that_gives_up_at_an_error_has_that_as_its_cause():
    def solver(fun, x0, jac):
        catching_all(lambda: jac(x0 / 10))
        return x0

    with pytest.raises(ZeroDivisionError, match="in the gradient"):
        run(as_variant(solver), Functions(BOWL.fun, failing_gradient, None), [1.0])


def test_a_solver_may_catch_an_error_and_go_on():
    def solver(fun, x0, jac):
        catching_all(lambda: jac(x0 / 10))
        return x0 - jac(x0) / 2

    result = run(as_variant(solver), Functions(BOWL.fun, failing_gradient, None), [1.0])
    assert result.status == "stalled"
    assert "ZeroDivisionError: in the gradient" in result.message


def test_a_solver_that_tidies_up_is_not_left():
    def solver(fun, x0, jac):
        try:
            jac(0 * x0)
        finally:
            fun(x0)

    assert run(as_variant(solver), BOWL, [1.0]).status == "solved"
    assert not escaping.has_left_a_solver()


@pytest.mark.slow
def test_python_exits_quietly_with_a_solver_left_in_it():
    code = """if True:
        import an2c
        def deaf(fun, x0, jac):
            while True:
                try:
                    x0 = x0 - jac(x0) / 2
                except BaseException:
                    pass
        print(an2c.minimize(lambda x: x @ x / 2, [1.0], jac=lambda x: x, variant=deaf).status)
        """
    command = [sys.executable, "-c", code]
    output = subprocess.check_output(
        command, env=environment(), stderr=subprocess.STDOUT, timeout=120
    )
    assert output == b"solved\n"
