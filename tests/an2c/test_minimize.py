"""Whole runs, through the public interface."""

import csv
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

import an2c
from an2c.solver import find_variant, variants

OURS = [variant.name for variant in variants().values() if variant.method]
KRYLOV = [name for name in OURS if find_variant(name).needs == "hessp"]
EVERY = [
    pytest.param(v.name, marks=pytest.mark.skipif(v.version is None, reason=f"needs {v.package}"))
    for v in variants().values()
    if v.needs not in ("residuals", "jacobian")  # test_bounds.py has those
]
START = np.array([-1.2, 1.0, -0.5, 0.8])


def solve(name, **options):
    p = an2c.load_problem(name)
    return an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, **options)


def rosenbrock(**options):
    return an2c.minimize(rosen, START, **{"jac": rosen_der, "hess": rosen_hess} | options)


@pytest.mark.slow
def test_iterations_match_the_reference_counts():
    with (Path(__file__).parents[1] / "data" / "iterations.csv").open() as file:
        rows = [
            (row["problem"], row["variant"], int(row["iterations"])) for row in csv.DictReader(file)
        ]
    missed = [r for r in rows if abs(solve(r[0], variant=r[1]).nit - r[2]) > max(1, 0.05 * r[2])]
    assert len(missed) <= 0.05 * len(rows), missed


@pytest.mark.parametrize("name", EVERY)
def test_every_variant_solves_and_counts_its_evaluations(name):
    calls = {"fun": 0, "jac": 0}

    def counted(key, function):
        def call(x):
            calls[key] += 1
            return function(x)

        return call

    result = an2c.minimize(
        counted("fun", rosen), START, jac=counted("jac", rosen_der), hess=rosen_hess, variant=name
    )
    assert result.success
    assert np.linalg.norm(rosen_der(result.x)) == pytest.approx(result.gradient_norm)
    assert result.gradient_norm <= 1e-6
    if name in OURS:
        assert result.nfev == calls["fun"]
        assert result.njev == calls["jac"]
        assert (
            sum(v for k, v in result.counts.items() if k.endswith("steps") and "rejected" not in k)
            == result.nit
        )
    else:
        assert result.nfev == calls["fun"] - 2  # our own look at the start and at the end


@pytest.mark.parametrize("name", EVERY)
def test_limits_hold_for_every_variant(name):
    result = rosenbrock(variant=name, max_iterations=3)
    assert result.status == "max_iterations"
    assert result.nit == 3
    assert not result.success
    assert rosenbrock(variant=name, time_limit=1e-9).status == "time_limit"


@pytest.mark.parametrize("name", ["AN2CE", "AN2CER", "AN2CKU", "AN2CKYU"])
def test_a_variant_is_a_method_of_scipy(name):
    seen = []
    result = scipy.optimize.minimize(
        lambda x, scale: (scale * rosen(x), scale * rosen_der(x)),
        START,
        args=(2.0,),
        method=getattr(an2c, name),
        jac=True,
        hess=lambda x, scale: scale * rosen_hess(x),
        tol=1e-9,
        callback=seen.append,
        options={"kappa_C": 20, "maxiter": 500},
    )
    assert result.gradient_norm <= 1e-9
    assert result.variant == name
    assert result.parameters["kappa_C"] == 20
    assert len(seen) == result.nit
    with pytest.raises(ValueError, match="bounds"):
        scipy.optimize.minimize(
            rosen, START, method=an2c.method(name), jac=rosen_der, bounds=[(0, 1)] * 4
        )


def test_a_callback_can_stop_the_run():
    def stop(intermediate_result):
        if intermediate_result.fun < 5:
            raise StopIteration

    result = rosenbrock(callback=stop)
    assert result.status == "stopped"
    assert 1e-3 < result.fun < 5


def test_sigma_follows_the_papers_rule():
    history = solve("ROSENBR", variant="AN2CE", history=True, sigma_0=1e-3).history[1:]
    for step, following in pairwise(history):
        factor = 0.5 if step.rho >= 0.95 else 1 if step.rho >= 1e-4 else 10
        assert following.sigma == max(1e-8, factor * step.sigma)
        assert step.accepted == (step.rho >= 1e-4)
    assert not all(step.accepted for step in history)


OFF = {"contraction": 0, "gradient_power": 0, "nonmonotone": 0}


@pytest.mark.parametrize(
    ("name", "original", "off"),
    [
        (
            "AN2CX",
            "AN2CER",
            OFF | {"growth": np.inf, "interpolation": np.inf, "scaling": 0, "stretch": 1},
        ),
        ("AN2CKX", "AN2CKYU", OFF | {"inexactness": 0}),
    ],
)
def test_each_new_idea_acts_and_with_all_off_the_papers_method_remains(name, original, off):
    def iterations(variant, **parameters):
        names = "ROSENBR", "BROWNBS", "HAIRY", "MISRA1ALS", "FMINSURF:10", "DENSCHND", "SPINLS"
        return [solve(problem, variant=variant, **parameters).nit for problem in names]

    usual = iterations(name)
    assert iterations(name, **find_variant(original).defaults, **off) == iterations(original)
    ratios = np.divide(usual, iterations(original))
    assert geometric_mean(ratios) < 0.8  # in a sum, one erratic run would decide
    on = {"gradient_power": 0.5}  # the only idea that a variant leaves off
    with_all = iterations(name, **on)
    for idea, value in off.items():
        assert iterations(name, **on | {idea: value}) != with_all, idea


@pytest.mark.parametrize("name", ["HAHN1LS", "SPINLS"])
def test_an2cx_goes_back_to_its_best_point_when_a_step_uphill_does_not_pay_off(name):
    def longest_absence(watchdog):
        history = solve(name, variant="AN2CX", history=True, watchdog=watchdog).history
        best, away, longest = history[0].f, 0, 0
        for step in (step for step in history if step.accepted):
            away = away + 1 if step.f > best * (1 + 3e-12) else 0  # beyond rounding
            best, longest = min(best, step.f), max(longest, away)
        return longest

    assert longest_absence(5) == 5
    assert longest_absence(np.inf) > 20


def test_stretching_reaches_the_minimum_of_a_quartic_that_newtons_steps_only_approach():
    plain, stretched = (solve("DQRTIC:50", variant="AN2CX", stretch=k).nit for k in (1, 2))
    assert stretched <= 8
    assert plain >= 20


def test_an2cx_goes_uphill_only_from_its_best_point():
    values = [step.f for step in solve("CUBE", variant="AN2CX", history=True).history]
    rises = [k for k in range(len(values) - 1) if values[k + 1] > values[k]]
    assert rises
    assert all(values[k] == min(values[: k + 1]) and values[k + 1] < values[0] for k in rises)


@pytest.mark.parametrize("name", KRYLOV)
def test_krylov_variants_need_only_products(name):
    result = rosenbrock(variant=name, hess=None, hessp=rosen_hess_prod)
    assert result.success
    assert result.counts["products"] > 0
    assert result.nhev == 0
    assert result.counts["factorisations"] == 0


def test_a_regenerated_basis_gives_the_same_run_for_more_products():
    stored, regenerated = (
        solve("GENROSE:150", variant="AN2CKYU", basis_memory=mb) for mb in (256, 0.003)
    )
    assert stored.success
    assert np.array_equal(stored.x, regenerated.x)
    assert regenerated.counts["products"] > 1.3 * stored.counts["products"]


def test_preconditioners_in_every_form_save_products():
    scale = np.logspace(0, 5, 200)
    m = sparse.diags_array(scale)

    def products(preconditioner):
        functions = {
            "jac": lambda x: scale * x,
            "hess": lambda x: m,
            "preconditioner": preconditioner,
        }
        result = an2c.minimize(
            lambda x: scale @ x**2 / 2, np.full(200, 0.01), variant="AN2CKYU", **functions
        )
        assert result.success
        return result.counts["products"]

    forms = (
        "diagonal",
        m,
        m.toarray(),
        aslinearoperator(sparse.diags_array(1 / scale)),
        lambda x, r: r / scale,
    )
    counts = {products(form) for form in forms}
    assert len(counts) == 1
    assert counts.pop() < products(None) / 5


@pytest.mark.parametrize("name", OURS)
def test_only_second_order_variants_leave_a_maximum(name):
    second = (
        {"hessp": lambda x, v: -np.cos(x) * v}
        if name in KRYLOV
        else {"hess": lambda x: -np.diag(np.cos(x))}
    )
    result = an2c.minimize(
        lambda x: np.cos(x).sum(), [0, 0], jac=lambda x: -np.sin(x), variant=name, **second
    )
    assert result.success
    if name.startswith("SO"):
        assert result.fun == pytest.approx(-2)
        assert result.lambda_min == pytest.approx(1)
        assert result.counts["second_order_steps"] > 0
    else:
        assert result.nit == 0
        assert result.lambda_min is None


@pytest.mark.parametrize("name", OURS)
def test_no_derivative_is_evaluated_where_the_objective_is_undefined(name):
    values = []

    def fun(x):
        values.append(x[0] - np.log(x[0]))
        return values[-1]

    def positive(x):
        assert x[0] > 0
        return x

    bold = {"radius_0": 1e3} if name.startswith("TR") else {"sigma_0": 1e-8}
    derivatives = {"jac": lambda x: 1 - 1 / positive(x), "hess": lambda x: 1 / positive(x) ** 2}
    result = an2c.minimize(fun, [10.0], variant=name, **derivatives, **bold)
    assert np.isnan(values).any()
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("broken", ["fun", "jac", "hess"])
def test_nan_is_a_numerical_error(name, broken):
    functions = {"fun": rosen, "jac": rosen_der, "hess": rosen_hess}
    sound = functions[broken]
    functions[broken] = lambda x: sound(x) * np.nan
    assert an2c.minimize(x0=START, variant=name, **functions).status == "numerical_error"


@pytest.mark.parametrize("name", OURS)
def test_a_run_that_cannot_move_stalls(name):
    fun = lambda x: 0.0 if x[0] == 1 else np.nan  # noqa: E731
    assert (
        an2c.minimize(fun, [1.0], jac=lambda x: [1e12], hess=lambda x: [[0.0]], variant=name).status
        == "stalled"
    )


def test_an_unbounded_objective_is_reported():
    functions = {"jac": lambda x: -4 * x**3, "hess": lambda x: np.diag(-12 * x**2)}
    assert an2c.minimize(lambda x: -np.sum(x**4), [1.0], **functions).status == "unbounded"


@pytest.mark.parametrize("name", ["NONCVXUN:300", "PENALTY1:300", "COSINE:300", "FMINSURF:15"])
def test_sparse_and_dense_runs_start_alike_and_both_solve(name):
    p = an2c.load_problem(name)
    dense = lambda x: sparse.csr_array(p.hess(x)).toarray()  # noqa: E731
    runs = [
        an2c.minimize(p.fun, p.x0, jac=p.grad, hess=h, variant="SOAN2CE", history=True)
        for h in (p.hess, dense)
    ]
    assert [step.f for step in runs[0].history[:5]] == pytest.approx(
        [step.f for step in runs[1].history[:5]], rel=1e-4
    )
    assert runs[0].success
    assert runs[0].lambda_min == pytest.approx(np.linalg.eigvalsh(dense(runs[0].x))[0], abs=1e-7)


@pytest.mark.parametrize("name", OURS)
def test_every_parameter_is_checked_against_its_domain(name):
    for parameter in find_variant(name).parameters:
        for value in (-1, float("nan"), "many", True, [1]):
            with pytest.raises(ValueError, match=parameter.name):
                rosenbrock(variant=name, **{parameter.name: value})
    assert (
        rosenbrock(variant=name, **find_variant(name).defaults).nit == rosenbrock(variant=name).nit
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"variant": "AN2CERR"}, "did you mean AN2CER"),
        ({"variant": "AN2CER", "kapa_a": 3}, "did you mean kappa_a"),
        ({"eta_1": 0.9, "eta_2": 0.5}, "eta_1 must not exceed eta_2"),
        ({"variant": "AN2CE", "gamma_2": 20, "gamma_3": 10}, "gamma_2 must not exceed gamma_3"),
        ({"tolerance": 0}, "tolerance"),
        ({"jac": "4-point"}, "jac must be"),
        ({"jac": lambda x: x[:2]}, "jac must return 4 numbers"),
        ({"hess": lambda x: np.eye(3)}, "hess must return shape"),
        ({"hess": np.eye(4)}, "hess must be a function"),
        ({"xtol": 1}, "has no parameter 'xtol'$"),
    ],
)
def test_bad_arguments_are_explained(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        rosenbrock(**options)


def test_another_variants_parameter_is_ignored_with_a_warning():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="AN2CE ignores kappa_a"):
        assert rosenbrock(variant="AN2CE", kappa_a=1e6).nit == rosenbrock(variant="AN2CE").nit


@pytest.mark.slow
def test_a_users_files_may_have_the_names_of_our_inner_packages(tmp_path):
    for name in ("solver", "problems", "db", "service", "workers", "analysis"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported')")
    command = [sys.executable, "-m", "an2c", "solve", "ROSENBR"]
    assert "solved" in subprocess.check_output(command, cwd=tmp_path, text=True)


@pytest.mark.slow
def test_an2cx_needs_few_gradients_and_on_average_few_factorisations_on_large_problems():
    most = {
        "SPMSRTLS:1667": 40,
        "MODBEALE:2000": 20,
        "SCOSINE:1000": 80,
        "YATP1LS:60": 40,
        "EIGENALS:12": 80,
    }
    each = []
    for name, gradients in most.items():
        result, again = (solve(name, tolerance=1e-5) for _ in range(2))
        assert result.success, name
        assert result.njev <= gradients, name
        assert np.array_equal(result.x, again.x)
        each.append(result.counts["factorisations"] / result.nit)
    assert np.mean(each) <= 2


@pytest.mark.slow
def test_products_stand_in_for_factorisations_only_where_the_factor_fills():
    def factorisations(name, **parameters):
        result = solve(name, max_iterations=5, stretch=1, **parameters)  # or fewer steps would do
        assert result.nit == 5
        return result.counts["factorisations"]

    assert factorisations("SPARSQUR:2000") == 0
    assert factorisations("SPARSQUR:2000", krylov_work=0) >= 5
    assert factorisations("BDQRTIC:2000") == 5


@pytest.mark.slow
def test_the_banded_preconditioner_spares_most_products():
    plain, banded = (
        solve("CURLY10:1000", variant="AN2CKX", preconditioner=name, tolerance=1e-4)
        for name in ("none", "banded")
    )
    assert banded.success
    assert 10 * banded.counts["products"] < plain.counts["products"]
