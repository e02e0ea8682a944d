"""The rivals that take constraints solve, count, stop and keep silent."""

import math
import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import an2c
from an2c.model.runs import Status
from an2c.solver.core.box import Box
from an2c.solver.core.result import Limits
from an2c.solver.outside.declared_pattern import DeclaredPattern, Widened
from an2c.solver.parameters import ParameterError
from an2c.solver.registry import BUILT_IN, built_in, find_variant
from tests.solver.support import run


def installed(name):
    """Return the solver as a test's parameter, which outside CI is skipped without its package."""
    variant = built_in(name)
    is_missing = variant.version is None and not os.environ.get("CI")
    reason = f"{variant.package} is not installed"
    return pytest.param(name, marks=pytest.mark.skipif(is_missing, reason=reason))


IPOPT = installed("ipopt")
NATIVE = [IPOPT, installed("uno-filtersqp")]
WITH_DERIVATIVES = [*NATIVE, "scipy-slsqp", "scipy-trust-constr"]
ALL = [*WITH_DERIVATIVES, "scipy-cobyqa"]

MINIMA = {"HS71": 17.0140173, "HS35": 1 / 9, "HS7": -math.sqrt(3), "HS14": 1.39346498}
"""From Hock and Schittkowski's collection. Between them they have each kind of constraint."""

CALLS = {
    "fun": "function_evaluations",
    "grad": "gradient_evaluations",
    "cons": "constraint_evaluations",
    "cons_jacobian": "jacobian_evaluations",
    "lagrangian_hess": "hessian_evaluations",
}


def solved(name, problem, parameters=None, **limits):
    p = an2c.load_problem(problem) if isinstance(problem, str) else problem
    return run(name, p, p.x0, parameters, Limits(**limits), box=Box.of(p.lower, p.upper))


class Altered:
    """A problem with some of its members replaced."""

    def __init__(self, name, **members):
        self.problem = an2c.load_problem(name)
        vars(self).update(members)

    def __getattr__(self, name):
        return getattr(self.problem, name)


def interfered_with(member, act, at_call):
    """Return HS71, which does something before one call of one of its functions."""
    altered = Altered("HS71", calls=0)

    def function(*arguments):
        altered.calls += 1
        if altered.calls == at_call:
            act()
        return getattr(altered.problem, member)(*arguments)

    setattr(altered, member, function)
    return altered


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("problem", MINIMA)
def test_it_finds_the_published_minimum_in_silence(name, problem, capfd):
    result = solved(name, problem, tolerance=1e-5)
    assert result.status == "solved"
    assert result.f == pytest.approx(MINIMA[problem], abs=1e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", WITH_DERIVATIVES)
@pytest.mark.parametrize("problem", ["ROSENBR", "HS2", "HS4", "HS38"])
def test_it_solves_a_problem_with_only_bounds_or_none(name, problem):
    assert solved(name, problem).status == "solved"


@pytest.mark.parametrize("name", NATIVE)
def test_its_own_tests_do_not_stop_it_short_of_a_tight_tolerance(name):
    result = solved(name, "HS71", tolerance=1e-11)
    assert result.status == "solved"
    assert result.violation <= 1e-11


@pytest.mark.parametrize("name", NATIVE)
def test_exact_hessians_give_newtons_speed_and_the_pattern_is_not_charged(name):
    counts = solved(name, "HS71").counts
    assert counts.iterations <= 8
    assert counts.hessian_evaluations == counts.iterations


@pytest.mark.parametrize("name", ALL)
def test_a_run_is_the_same_after_another(name):
    first = solved(name, "HS14")
    solved(name, "HS35")
    again = solved(name, "HS14")
    assert first.x.tobytes() == again.x.tobytes()
    assert first.counts == again.counts


@pytest.mark.parametrize("name", ALL)
def test_limits_end_it(name):
    result = solved(name, "HS100", max_iterations=2)
    assert (result.status, result.counts.iterations) == ("max_iterations", 2)
    result = solved(name, "HS100", max_evaluations=3)
    assert result.status == "max_evaluations"
    assert result.counts.function_evaluations <= 3


@pytest.mark.parametrize("name", NATIVE)
@pytest.mark.parametrize("member", CALLS)
@pytest.mark.parametrize("at_call", [2, 4])
def test_an_error_of_the_problem_comes_out_through_native_code(name, member, at_call, capfd):
    problem = interfered_with(member, lambda: 1 / 0, at_call)
    with pytest.raises(ZeroDivisionError):
        solved(name, problem)
    assert problem.calls == at_call
    assert capfd.readouterr() == ("", "")
    assert solved(name, "HS71").status == "solved"


@pytest.mark.parametrize("name", NATIVE)
def test_an_interrupt_comes_out_through_native_code(name):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solved(name, interfered_with("fun", lambda: signal.raise_signal(signal.SIGINT), 3))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("name", WITH_DERIVATIVES)
@pytest.mark.parametrize("beyond", [math.nan, math.inf, -math.inf])
def test_a_trial_value_that_is_not_finite_is_a_rejection(name, beyond):
    def fun(x):
        return x[0] - math.log(x[0]) if x[0] > 0 else beyond

    derivatives = {"jac": lambda x: 1 - 1 / x, "hess": lambda x: 1 / x**2}
    assert an2c.minimize(fun, [10.0], variant=name, **derivatives).success


@pytest.mark.parametrize("name", NATIVE)
def test_it_declares_a_problem_infeasible(name):
    # The product of four variables between 1 and 5 cannot exceed 625.
    problem = an2c.load_problem("HS71")
    is_inequality = problem.constraint_lower < problem.constraint_upper
    problem.constraint_lower = problem.constraint_lower + 1000 * is_inequality
    result = solved(name, problem)
    assert result.status is Status.INFEASIBLE
    assert result.violation > 100


@pytest.mark.parametrize("name", [IPOPT])
def test_bounds_are_never_relaxed_beyond_the_tolerance(name):
    result = solved(name, "HS72", {"bound_relax_factor": 1e-3}, tolerance=1e-8)
    assert result.status == "solved"
    assert 0 < result.violation <= 1e-8


def test_cobyqa_is_charged_once_for_the_constraints_at_each_point():
    counts = solved("scipy-cobyqa", "HS71").counts
    assert counts.constraint_evaluations <= counts.function_evaluations + 2


@pytest.mark.parametrize("name", [IPOPT])
def test_an_option_file_in_the_working_folder_changes_nothing(name, tmp_path, monkeypatch, capfd):
    usual = solved(name, "HS71")
    (tmp_path / "ipopt.opt").write_text("max_iter 1\nprint_level 5\nwatchdog_trial_iter_max x\n")
    monkeypatch.chdir(tmp_path)
    assert solved(name, "HS71").counts == usual.counts
    assert capfd.readouterr() == ("", "")
    assert [path.name for path in tmp_path.iterdir()] == ["ipopt.opt"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*NATIVE, "scipy-trust-constr"])
def test_every_parameter_is_taken_over_its_range_and_changes_some_run(name):
    problems = [
        an2c.load_problem(each) for each in ("HS27", "HS15", "HS56", "HS104", "HS64", "HS71")
    ]

    def ends(parameters):
        return (solved(name, p, parameters, max_iterations=30).x.tobytes() for p in problems)

    for parameter in filter(lambda each: each.is_searched, built_in(name).parameters):
        active = {other: values[0] for other, values in parameter.when.items()}
        values = parameter.search or parameter.domain
        results = [ends(active | {parameter.name: value}) for value in values]
        assert any(len(set(each)) > 1 for each in zip(*results, strict=True)), parameter.name


@pytest.mark.parametrize("name", NATIVE)
def test_it_follows_a_hessian_whose_pattern_widens(name):
    p = an2c.load_problem("WOODS:30")
    x0 = np.zeros(p.n)  # where some entries vanish
    entries = []

    def hess(x):
        matrix = sparse.csr_array(sparse.csr_array(p.hess(x)).toarray())
        entries.append(matrix.nnz)
        return matrix

    assert an2c.minimize(p.fun, x0, jac=p.grad, hess=hess, variant=name).success
    assert entries[0] < max(entries)


def test_a_pattern_gives_the_same_entries_however_the_matrix_is_stored():
    first = sparse.csr_array(np.diag(np.arange(1.0, 31)) + np.eye(30, k=1) + np.eye(30, k=-1))
    pattern = DeclaredPattern(first, lower_only=True)
    fewer = np.diag(np.arange(30.0))
    more = fewer + np.eye(30, k=-29)
    with pytest.raises(Widened):
        pattern.entries(sparse.csr_array(more))
    assert len(pattern) == 60
    for dense in (first.toarray(), fewer, more):
        for given in (dense, sparse.csr_array(dense)):
            assert pattern.entries(given).tolist() == dense[pattern.coordinates()].tolist()


@pytest.mark.parametrize(("name", "extra"), [("ipopt", "ipopt"), ("uno-filtersqp", "uno")])
def test_a_missing_package_is_named_with_its_extra(name, extra, monkeypatch):
    variant = replace(built_in(name))
    vars(variant)["version"] = None
    key = next(key for key, known in BUILT_IN.items() if known.name == name)
    monkeypatch.setitem(BUILT_IN, key, variant)
    with pytest.raises(ParameterError, match=rf"needs the package {variant.package}.*\[{extra}\]"):
        find_variant(name)
