"""What a user of SciPy expects of `minimize` and of our variants as methods."""

import copy
import json
import pickle
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import BFGS, SR1, Bounds, OptimizeWarning, rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import an2c
from tests.an2c.test_minimize import EVERY, OURS, solve

X0 = np.array([-1.2, 1.0])


def through_scipy(method=an2c.AN2CER, **given):
    functions = {"jac": rosen_der, "hess": rosen_hess}
    return scipy.optimize.minimize(rosen, X0, method=method, **functions | given)


@pytest.mark.parametrize("name", ["AN2CX", "AN2CKX"])
def test_an_unsolved_run_returns_its_best_accepted_point(name):
    above = 0
    for limit in range(1, 20):
        options = {"variant": name, "max_iterations": limit, "history": True}
        result = an2c.minimize(rosen, X0, jac=rosen_der, hess=rosen_hess, **options)
        assert result.fun == rosen(result.x) == min(step.f for step in result.history)
        assert np.array_equal(result.jac, rosen_der(result.x))
        above += result.history[-1].f > result.fun
    assert above


A = np.array([[1.0, 2], [2, 1]])
SADDLE = {"fun": lambda x: x @ A @ x / 2 + np.sum(x**4) / 4, "jac": lambda x: A @ x + x**3}


@pytest.mark.parametrize("name", ["SOAN2CX", "SOAN2CKX"])
@pytest.mark.parametrize("store", [np.array, sparse.coo_array])
@pytest.mark.parametrize("part", [np.tril, np.triu, lambda h: h + np.array([[0, 1e-9], [0, 0]])])
def test_one_triangle_stands_for_the_whole_hessian(name, store, part):
    hess = lambda x: store(part(A + np.diag(3 * x**2)))  # noqa: E731
    assert an2c.minimize(x0=[0, 0], hess=hess, variant=name, **SADDLE).fun == pytest.approx(-0.5)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_an_asymmetric_hessian_is_named(store):
    with pytest.raises(ValueError, match=r"symmetric .* H\[0, 1\] = 2 and H\[1, 0\] = -2"):
        an2c.minimize(x0=[1, 0], hess=lambda x: store([[1, 2], [-2, 1]]), **SADDLE)


@pytest.mark.parametrize("name", OURS)
def test_a_run_in_single_precision_stops_soon_and_says_so(name):
    p = an2c.load_problem("BARD")
    fun, jac, hess = (lambda x, f=f: np.float32(f(x.astype("f4"))) for f in (p.fun, p.grad, p.hess))
    result = an2c.minimize(fun, p.x0, jac=jac, hess=hess, variant=name, tolerance=1e-10)
    assert result.status == "stalled"
    assert "single precision" in result.message
    assert result.nit < 200
    assert result.fun == pytest.approx(8.214877e-3, rel=1e-5)


def test_a_tolerance_beyond_double_precision_ends_soon():
    result = solve("ARGLINB:200", tolerance=1e-5, max_iterations=50_000)
    assert result.nit < 300
    assert "double precision" in result.message


@pytest.mark.parametrize("name", ["AN2CX", "AN2CKX", "scipy-trust-exact"])
@pytest.mark.parametrize("culprit", ["x0", "fun", "jac", "hess"])
def test_complex_numbers_are_refused(name, culprit):
    given = {"x0": X0, "fun": rosen, "jac": rosen_der, "hess": rosen_hess}
    sound = given[culprit]
    given[culprit] = [1 + 2j, 1] if culprit == "x0" else lambda x: sound(x) + 1j
    with pytest.raises(ValueError, match=f"{culprit} must be real"):
        an2c.minimize(variant=name, **given)
    with pytest.raises(ValueError, match="must be real"):
        an2c.load_problem("ROSENBR").fun(X0 + 1j)


@pytest.mark.parametrize(("name", "start"), [("AN2CX", 0), ("AN2CKU", 0), ("AN2CX", 2)])
def test_a_solution_with_negative_curvature_points_to_the_second_order_variant(name, start):
    given = {"jac": lambda x: -np.sin(x), "hess": lambda x: -np.diag(np.cos(x)), "variant": name}
    result = an2c.minimize(lambda x: np.cos(x).sum(), [start, 0], **given)
    assert result.status == "solved"
    assert f"SO{name} would go on" in result.message
    assert an2c.minimize(lambda x: np.cos(x).sum(), [np.pi, np.pi], **given).message == "solved"


def test_a_status_is_scipys_code_and_our_word():
    solved = through_scipy().status
    assert solved == 0
    assert solved == "solved"
    assert solved != 1
    assert not solved
    assert json.dumps(solved) == '"solved"'
    assert {"solved": 7}[pickle.loads(pickle.dumps(solved))] == 7

    cut = through_scipy(options={"maxiter": 2}).status
    assert cut == 1
    assert cut == "max_iterations"
    assert cut > 0
    assert cut in (1, 2)
    assert f"{cut} {cut:d}" == "max_iterations 1"


def test_a_result_that_an_earlier_release_pickled_still_loads():
    pickled = b"can2c.optimize.result\nReport\n)RVstatus\n"
    pickled += b"can2c.optimize.result\nEnding\n(Vsolved\ntRs."
    assert pickle.loads(pickled).status == 0


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(OptimizeWarning) as warned:
        an2c.minimize(rosen, X0, jac=rosen_der, variant="AN2CE", kappa_a=2)
        through_scipy(options={"xtol": 1e-8})
    assert [warning.filename for warning in warned] == [__file__, __file__]


def test_scipys_options_are_honoured_or_warned_of():
    with pytest.warns(OptimizeWarning, match="Unknown solver options: xtol$"):
        assert through_scipy(options={"xtol": 1e-8}).success
    short = through_scipy(options={"maxfev": 7})
    assert short.nfev == 7
    assert short.status == 1
    kept = through_scipy(options={"return_all": True, "maxiter": np.inf})
    assert len(kept.allvecs) == kept.nit + 1
    assert np.array_equal(kept.allvecs[-1], kept.x)
    assert through_scipy(options={"gtol": 0}).gradient_norm < 1e-12
    assert 1e-2 < through_scipy(tol=10).gradient_norm <= 10
    for bounds in ([(None, None)] * 2, Bounds(), [(-np.inf, None)] * 2):
        assert through_scipy(bounds=bounds).nit == kept.nit


FORMS = {
    "2-point": lambda hess: "2-point",
    "3-point": lambda hess: "3-point",
    "cs": lambda hess: "cs",
    "BFGS": lambda hess: BFGS(),
    "SR1": lambda hess: SR1(),
    "operator": lambda hess: lambda x: aslinearoperator(hess(x)),
    "none": lambda hess: None,
}


@pytest.mark.parametrize("name", ["AN2CER", "AN2CX", "AN2CKX"])
@pytest.mark.parametrize(
    ("form", "has_jac"), [*((k, True) for k in FORMS), ("none", 0), ("SR1", 0)]
)
def test_missing_derivatives_are_approximated_and_every_evaluation_counted(name, form, has_jac):
    calls = dict.fromkeys((rosen, rosen_der, rosen_hess), 0)

    def counted(function):
        def call(x):
            calls[function] += 1
            return function(x)

        return call

    fun, jac, hess = map(counted, calls)
    given = {"jac": jac if has_jac else None, "hess": FORMS[form](hess)}
    result = scipy.optimize.minimize(fun, X0, method=an2c.method(name), **given)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-4)
    assert result.nfev == calls[rosen]
    assert calls[rosen_der] == (result.njev if has_jac else 0)
    assert calls[rosen_hess] == (result.nhev if form == "operator" else 0)


@pytest.mark.parametrize("budget", [1, 3, 6, 40])
def test_differences_stay_within_the_budget(budget):
    calls = []
    result = an2c.minimize(lambda x: calls.append(x) or rosen(x), X0, max_evaluations=budget)
    assert result.status == "max_evaluations"
    assert result.nfev == budget
    assert len(calls) == budget


def test_a_large_problem_with_no_hessian_gets_a_krylov_variant():
    p = an2c.load_problem("ARWHEAD:2000")
    result = an2c.minimize(lambda x: p.fun(x), p.x0, jac=p.grad)
    assert result.variant == "AN2CKX"
    assert result.success
    assert result.njev < 100


def _solved_with(method, p):
    return scipy.optimize.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, method=method)


@pytest.mark.slow
def test_methods_problems_and_results_travel_between_processes():
    p = an2c.load_problem("WOODS:2")
    p.x0 = p.x0 / 2
    with get_context("spawn").Pool(1) as pool:
        there = pool.apply(_solved_with, (an2c.AN2CER, p))
    assert np.array_equal(there.x, _solved_with(an2c.AN2CER, copy.deepcopy(p)).x)
    assert there.status == 0


@pytest.mark.parametrize("name", EVERY)
def test_every_result_prints(name):
    assert name in str(solve("BEALE", variant=name, history=True))


def test_the_result_of_a_solver_with_no_parameters_prints():
    assert "parameters: {}" in str(solve("BEALE", variant=lambda fun, x0: x0))


@pytest.mark.parametrize("step", [[1e-5, 1e-6], (1e-5, 1e-6), [1e-6], 1e-6])
def test_steps_of_differences_may_be_listed_under_bounds(step):
    bounds = [(1, 1), (0, 5)]
    result = an2c.minimize(
        lambda x: x @ x - 4 * x[1], [1, 3], bounds=bounds, finite_diff_rel_step=step
    )
    assert result.x == pytest.approx([1, 2])


def test_too_many_steps_of_differences_are_refused_by_name():
    with pytest.raises(ValueError, match="finite_diff_rel_step must be one finite number, or 2"):
        an2c.minimize(np.sum, [1, 3], finite_diff_rel_step=[1e-6] * 3)
