"""A run of a user's code depends on its configuration and its repeat, and on no earlier run."""

import subprocess
import sys
from itertools import count
from textwrap import dedent

import numpy as np
import pytest

from an2c.model.conditions import Conditions
from an2c.workers.messages import ReusableRun
from an2c.workers.node.supervisor import supervise
from an2c.workers.usercode.naming import name_own_code
from an2c.workers.usercode.registry import CodeRegistry
from tests.workers.batches import Bowl, batch, configuration

pytestmark = pytest.mark.slow

(BOWL,) = name_own_code({"problems": Bowl()}).own_code
SWEEPS = count()


@pytest.fixture
def run(pool):
    """A function that runs a solver on a problem in a child, once for each of the `repeats`."""

    def run(solver, problem=BOWL, repeats=(0, 0, 0), **more):
        wanted = [configuration(k + 1, "solve", "key", repeat) for k, repeat in enumerate(repeats)]
        more = {"own_solvers": {"solve": solver.code}, "own_problem": problem} | more
        sent = batch(*wanted, problem=problem.name, sweep=str(next(SWEEPS)), **more)
        return supervise(sent, pool=pool)

    return run


@pytest.fixture
def load(tmp_path):
    """A function that returns what a file with this text offers."""

    def load(text):
        (tmp_path / "mine.py").write_text(dedent(text))
        registry = CodeRegistry([tmp_path / "mine.py"])
        registry.require_files()
        return registry.current()

    return load


def handed(field, value):
    (own,) = name_own_code({field: value}).own_code
    return own


def firsts(outcome):
    """Return the first entry of each computed run's x, or the message of one that has none."""
    return [np.frombuffer(run.x)[0] if run.x else run.message for run in outcome.computed]


STATEFUL = {
    "dict": 'STATE = {"step": 1}\ndef step():\n STATE["step"] /= 2\n return STATE["step"]',
    "global": "STEP = 1\ndef step():\n global STEP\n STEP /= 2\n return STEP",
    "generator": "STEPS = (2.0**-k for k in range(1, 9))\ndef step(): return next(STEPS)",
    "cache": (
        "from functools import cache\n@cache\ndef steps(): return [0.125, 0.25, 0.5]\n"
        "def step(): return steps().pop()"
    ),
}


@pytest.mark.parametrize("kind", STATEFUL)
def test_a_loaded_file_is_as_imported_in_every_run(run, load, tmp_path, kind):
    (tmp_path / "stepping.py").write_text(STATEFUL[kind])
    found = load("from stepping import step\ndef solve(fun, x0): return x0 * step()")
    assert firsts(run(found.own_solvers["solve"])) == [0.5] * 3


def test_a_file_that_no_run_changes_is_imported_once_for_each_sweep(run, load, tmp_path):
    log = tmp_path / "imports.txt"
    found = load(f"print(1, file=open({str(log)!r}, 'a'))\ndef solve(fun, x0): return x0")
    log.unlink()
    run(found.own_solvers["solve"])
    run(found.own_solvers["solve"])
    assert log.read_text().split() == ["1", "1"]


def test_a_file_that_cannot_be_imported_twice_gets_a_new_process(run, load):
    text = """
    import sys
    assert not hasattr(sys, "registered")
    sys.registered = True
    STEPS = [0.125, 0.25, 0.5]
    def solve(fun, x0): return x0 * STEPS.pop()
    """
    assert firsts(run(load(text).own_solvers["solve"])) == [0.5] * 3


class Noisy(Bowl):
    def __init__(self):
        self.random = np.random.default_rng(1)

    def fun(self, x):
        return self.random.random()


def scaled_by_f(fun, x0):
    return x0 * fun(x0)


@pytest.mark.parametrize("given", [Noisy(), Noisy], ids=["object", "class"])
def test_a_problem_that_holds_a_generator_starts_it_again(run, given):
    first, *others = firsts(run(handed("variant", scaled_by_f), handed("problems", given)))
    assert 0 < first < 1
    assert others == [first, first]


def test_a_solver_and_a_problem_of_one_file_share_its_state_within_a_run(run, load):
    text = """
    BUILT = []
    class Well:
        x0 = [1.0]
        def __init__(self): BUILT.append(0.5)
        def fun(self, x): return x @ x
        def grad(self, x): return 2 * x
    def solve(fun, x0): return x0 * sum(BUILT)
    """
    found = load(text)
    outcome = run(found.own_solvers["solve"], found.own_problems["Well"])
    assert firsts(outcome) == [0.5] * 3
    assert outcome.why_not_reusable == {}


DRAWING = [
    "import numpy as np\ndef solve(fun, x0): return x0 * np.random.rand()",
    "import numpy as np\ndef solve(fun, x0): return x0 * np.random.default_rng().random()",
    "from numpy.random import rand\ndef solve(fun, x0): return x0 * rand()",
    "from random import random\ndef solve(fun, x0): return x0 * random()",
]


@pytest.mark.parametrize("text", DRAWING)
def test_a_solver_that_draws_has_a_run_for_each_repeat_and_seed(run, module, text):
    solver = handed("variant", module(text).solve)
    three = firsts(run(solver, repeats=range(3), reusable=[]))
    assert len(set(three)) == 3
    assert firsts(run(solver, repeats=[2, 1, 0])) == three[::-1]
    assert firsts(run(solver, repeats=[0], conditions=Conditions(seed=1))) != three[:1]


def test_a_run_that_drew_stands_only_for_its_own_repeat(run, module):
    solver = handed("variant", module(DRAWING[0]).solve)
    (second,) = run(solver, repeats=[1]).computed
    stored = ReusableRun("key", second.identity, None, 0.0, run_id=9)
    assert run(solver, repeats=range(3), reusable=[stored]).copies == [(2, stored)]


def test_a_solver_that_draws_nothing_is_computed_once(run):
    outcome = run(handed("variant", scaled_by_f), repeats=range(3), reusable=[])
    assert (len(outcome.computed), len(outcome.copies)) == (1, 2)


def test_a_problem_that_draws_as_it_is_built_is_the_same_in_every_repeat(run):
    class Drawn(Bowl):
        def __init__(self):
            self.x0 = np.random.rand(2) + np.random.default_rng().random()

    solver = handed("variant", lambda fun, x0: x0)
    problem = handed("problems", Drawn)
    assert firsts(run(solver, problem, repeats=[0])) == firsts(run(solver, problem, repeats=[1]))


def test_a_setting_that_a_run_makes_does_not_reach_the_next(run, module):
    text = """
    import decimal
    def solve(fun, x0):
        decimal.getcontext().prec += 1
        return x0 * decimal.getcontext().prec
    """
    assert firsts(run(handed("variant", module(text).solve))) == [29] * 3


JAX_SCRIPT = """
import sys, jax, jax.numpy as jnp, an2c
class Valley:
    x0 = [-1.2, 1.0]
    def fun(self, x): return 100 * jnp.square(x[1] - x[0] ** 2) + jnp.square(1 - x[0])
    def grad(self, x): return jax.grad(self.fun)(x)
def bits(fun, x0): return 0 * x0 + jnp.finfo(jnp.ones(1).dtype).bits
for doubles in (True, False):
    jax.config.update("jax_enable_x64", doubles)
    runs = an2c.sweep(variant=bits, problems=Valley(), db=sys.argv[1], workers=1).runs()
    print(round(runs.f[0]))
"""


def test_jaxs_precision_is_the_scripts_and_part_of_the_version(tmp_path):
    command = [sys.executable, "-c", JAX_SCRIPT, tmp_path / "an2c.db"]
    printed = subprocess.check_output(command, text=True, cwd=tmp_path)
    expected = [100 * (bits - bits**2) ** 2 + (1 - bits) ** 2 for bits in (64, 32)]
    assert [int(line) for line in printed.split()] == pytest.approx(expected)


C_CALLBACKS = """
from ctypes import CFUNCTYPE, POINTER, c_double
Halving = CFUNCTYPE(c_double, POINTER(c_double))
One = c_double * 1

@Halving
def half(values):
    return values[0] / 2

def solve(fun, x0):
    return x0 * half(One(1)) * Halving(lambda values: values[0])(One(0.5))
"""


@pytest.mark.parametrize("way", ["handed", "loaded"])
def test_c_callbacks_travel_and_have_a_version(run, load, module, way):
    if way == "loaded":
        solver = load(C_CALLBACKS).own_solvers["solve"]
    else:
        solver = handed("variant", module(C_CALLBACKS).solve)
    outcome = run(solver)
    assert firsts(outcome) == [0.25] * 3
    assert outcome.why_not_reusable == {}


NUMBA = """
import numba
STEP = 0.5

@numba.njit
def scaled(x):
    return x * STEP

@numba.njit("float64(float64)")
def same(x):
    return x

@numba.vectorize
def each(x):
    return x

@numba.cfunc("float64(float64)")
def for_c(x):
    return x

@numba.experimental.jitclass([("one", numba.float64)])
class Held:
    def __init__(self):
        self.one = 1.0

def solve(fun, x0):
    return each(x0) * scaled(same(for_c.ctypes(Held().one)))
"""


def test_numba_functions_have_one_version_in_every_process_compiled_or_not(load, module):
    here = module(NUMBA)
    here.solve(None, np.ones(1))
    there = load(NUMBA).own_solvers["solve"].code
    assert handed("variant", here.solve).code.version == there.version
    assert there.why_not_reusable is None


def test_a_numba_function_is_compiled_again_when_a_global_has_changed(run, module):
    mine = module(NUMBA)
    assert firsts(run(handed("variant", mine.solve), repeats=[0])) == [0.5]
    mine.STEP = 0.25
    assert firsts(run(handed("variant", mine.solve), repeats=[0])) == [0.25]


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_an_annotation_may_name_what_only_a_type_checker_imports(run, module, load):
    text = """
    from dataclasses import dataclass
    @dataclass
    class Options:
        step: Missing = 0.5
    def solve(fun, x0: Missing) -> Missing:
        return x0 * Options().step
    """
    for solver in (handed("variant", module(text).solve), load(text).own_solvers["solve"]):
        outcome = run(solver, repeats=[0])
        assert (firsts(outcome), outcome.why_not_reusable) == ([0.5], {})
        assert solver.code.must_match is False  # what was handed over still travels by value
