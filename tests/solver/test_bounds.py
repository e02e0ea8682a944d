"""Bounds and least squares."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, rosen, rosen_der, rosen_hess

import an2c
from tests.solver.support import needs_galahad
from tests.support.s2mpj import Reference

OURS = ["AN2CX", "AN2CKX"]
RIVALS = ["scipy-lbfgsb", "scipy-least-squares", pytest.param("galahad-trb", marks=needs_galahad)]


def inside(function, lower, upper):
    def call(x):
        assert (lower <= x).all()
        assert (x <= upper).all()
        return function(x)

    return call


@pytest.mark.parametrize("name", OURS)
@given(st.integers(0, 2**32 - 1), st.integers(1, 12))
def test_any_box_gives_a_feasible_stationary_point_and_no_evaluation_outside(name, seed, n):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(n, n)), random.normal(size=n) * random.integers(0, 2, n)
    a, lower = a + a.T, random.choice([-np.inf, -1, 0, 0.3], n)
    upper = np.maximum(lower, random.choice([np.inf, 0, 0.3, 2], n))  # some are equal
    functions = (
        lambda x: x @ a @ x / 2 + b @ x + np.sum(x**4) / 4,
        lambda x: a @ x + b + x**3,
        lambda x: a + np.diag(3 * x**2),
    )
    fun, jac, hess = (inside(function, lower, upper) for function in functions)
    x0 = 3 * random.normal(size=n)
    result = an2c.minimize(fun, x0, jac=jac, hess=hess, bounds=Bounds(lower, upper), variant=name)
    assert result.success
    assert np.linalg.norm(result.x - np.clip(result.x - jac(result.x), lower, upper)) <= 1.01e-6


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize(
    "derivatives", [{"jac": rosen_der, "hess": rosen_hess}, {"jac": rosen_der}, {}]
)
@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 0.5), (-1, None), (2, 2)],
        np.array([[-np.inf, 0.5], [-1, np.inf], [2, 2]]),
        Bounds([-np.inf, -1, 2], [0.5, np.inf, 2], keep_feasible=True),
    ],
)
def test_scipys_forms_of_bounds_with_or_without_derivatives(name, derivatives, bounds):
    fun = inside(rosen, [-np.inf, -1, 2], [0.5, np.inf, 2])
    ours = scipy.optimize.minimize(
        fun, [3, 3, 3], method=an2c.method(name), bounds=bounds, **derivatives
    )
    theirs = scipy.optimize.minimize(rosen, [0.5, 3, 2], jac=rosen_der, bounds=bounds, tol=1e-12)
    assert ours.success
    assert ours.x == pytest.approx(theirs.x, abs=1e-5)


@pytest.mark.parametrize("name", OURS)
def test_with_no_finite_bound_the_steps_are_the_same(name):
    options = {"jac": rosen_der, "hess": rosen_hess, "variant": name, "history": True}
    runs = [an2c.minimize(rosen, [-1.2, 1], bounds=b, **options) for b in (None, Bounds())]
    assert runs[0].history == runs[1].history


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"bounds": [(0, 1)] * 3}, "bounds must be"),
        ({"bounds": [(0, 1), (2, 1)]}, "no room for variable 1"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, "no room for variable 1"),
        ({"bounds": Bounds(0, 1), "variant": "AN2CER"}, "AN2CER takes no bounds"),
    ],
)
def test_bad_bounds_are_explained(options, said):
    with pytest.raises(ValueError, match=said):
        an2c.minimize(rosen, [0, 0], jac=rosen_der, **options)


@pytest.mark.parametrize("name", OURS + RIVALS)
def test_each_solver_ends_on_the_bound_of_a_cutest_problem(name):
    p = an2c.load_problem("HS2")
    result = an2c.minimize(
        p.fun, p.x0, jac=p.grad, hess=p.hess, bounds=p.bounds, variant=name, tolerance=1e-5
    )
    assert list(p.lower) == [-np.inf, 1.5]
    assert result.success
    assert result.x[1] == pytest.approx(1.5, abs=1e-5)


@pytest.mark.parametrize("name", OURS)
def test_many_bounds_change_in_a_step(name):
    p = an2c.load_problem("TORSION1:20")
    result = an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, bounds=p.bounds, variant=name)
    assert result.success
    assert result.nit < 15
    assert np.sum(result.x != p.x0) > 500


@pytest.mark.slow
def test_a_sweep_judges_feasibility_and_refuses_a_solver_that_takes_no_bounds(tmp_path):
    def escapes(fun, x0, jac, bounds):
        assert (x0 >= bounds.lb).all()
        return np.ones(2)  # the minimum without the bound

    fields = {"problems": "HS2", "db": tmp_path / "a.db", "progress": False}
    runs = an2c.sweep(variant=[escapes, "AN2CX"], repeats=3, start_perturbation=2, **fields).runs()
    assert runs.groupby("variant").status.agg(set).to_dict() == {
        "AN2CX": {"solved"},
        "escapes": {"stalled"},
    }
    for variant, more in (
        ("AN2CER", {}),
        ("scipy-least-squares", {"parameters": {"method": "lm"}}),
    ):
        with pytest.raises(ValueError, match=f"HS2 has bounds, which {variant} cannot take"):
            an2c.sweep(variant=variant, **fields, **more)
    free = an2c.sweep(variant="AN2CX", ignore_bounds=True, **fields)
    assert free.runs().f[0] < 1e-10
    assert an2c.sweep(variant="AN2CX", **fields).runs().f[0] > 1e-10
    assert "differ in size or bounds: HS2" in free.ranking(beside=3).attrs["warnings"][0]


class Decay:
    x0, lower, upper = (1.0, 1.0), 0, (10, 0.4)
    times = np.linspace(0, 2, 9)

    def residuals(self, x):
        return x[0] * np.exp(-x[1] * self.times) - 2 * np.exp(-0.5 * self.times)

    def jacobian(self, x):
        fall = np.exp(-x[1] * self.times)
        return np.column_stack([fall, -x[0] * self.times * fall])


@pytest.mark.slow
def test_a_users_fit_with_bounds_and_a_users_gauss_newton(tmp_path):
    def gauss_newton(residuals, jacobian, x0, callback):
        while True:
            step = np.linalg.lstsq(jacobian(x0).toarray(), residuals(x0))[0]
            callback(x0 := x0 - step)

    options = {"db": tmp_path / "a.db", "progress": False}
    runs = an2c.sweep(
        variant=["scipy-least-squares", "scipy-lbfgsb"], problems=Decay(), **options
    ).runs()
    assert set(runs.status) == {"solved"}
    assert runs.f[0] == pytest.approx(runs.f[1], rel=1e-4)
    assert runs.f[0] > 1e-2
    methods = {"method": ["trf", "dogbox", "lm"]}
    done = an2c.sweep(
        variant=[gauss_newton, "scipy-least-squares"],
        parameters=methods,
        problems=["ROSENBR", "COOLHANS"],
        **options,
    )
    assert done.progress["solved"] == 8
    own = done.runs(variant="gauss_newton")
    assert list(own.function_evaluations) == list(own.iterations)
    assert list(own.gradient_evaluations) == list(own.iterations + 1)  # as without a callback
    with pytest.raises(ValueError, match="gauss_newton needs residuals, and HAIRY has none"):
        an2c.sweep(variant=gauss_newton, problems="HAIRY", **options)


@pytest.mark.parametrize(
    "name", [*an2c.problem_set("least_squares")[::12], "ARGLINA:150,200", "YATP1CNE:60"]
)
def test_residuals_and_their_jacobian_give_f_and_g(name):
    p = an2c.load_problem(name)
    x = p.x0 * (1 + 0.01 * np.sin(np.arange(p.n))) + 1e-5
    g, r, jacobian = p.grad(x), p.residuals(x), p.jacobian(x + 0)
    assert sparse.issparse(jacobian)
    assert r @ r == pytest.approx(p.fun(x), rel=1e-10)
    assert 2 * r @ jacobian == pytest.approx(g, rel=1e-8, abs=1e-10 * abs(g).max())
    before = sparse.csr_array(p.hess(x)).toarray()
    p.jacobian(p.x0)
    assert np.array_equal(sparse.csr_array(p.hess(x)).toarray(), before)


@pytest.mark.parametrize("name", ["HS38", "YFIT", "ALLINIT"])
def test_trb_is_at_its_best_on_a_dense_hessian(name):
    pytest.importorskip("galahad")
    p = an2c.load_problem(name)
    options = {"bounds": p.bounds, "variant": "galahad-trb", "max_iterations": 200}
    assert an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, **options).success


@pytest.mark.parametrize("name", ["BROYDN3D", "COOLHANS", "MISRA1A", "ARGTRIG", "AIRCRFTA"])
def test_residuals_and_their_jacobian_are_s2mpjs(name):
    p = an2c.load_problem(name)
    reference, x = Reference(p.spec), p.x0 * 1.01 + 1e-5
    reference.full[reference.free] = x
    residuals, jacobian = reference.problem.cJx(reference.full)
    assert p.residuals(x) == pytest.approx(residuals.ravel())
    assert p.jacobian(x).toarray() == pytest.approx(jacobian.toarray()[:, reference.free])
