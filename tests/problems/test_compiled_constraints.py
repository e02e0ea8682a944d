"""Compiled constraints against Fortran CUTEst, S2MPJ and finite differences."""

import csv
import pickle
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import an2c
from an2c import problems
from an2c.problems.catalogue import UNLIKE_SIF
from an2c.problems.check import check_derivatives
from an2c.problems.compiled import build
from an2c.problems.forms import Form
from an2c.problems.fortran.installation import unavailable
from an2c.problems.scipy_constraints import rows_of_each
from an2c.problems.size import estimate, free_without_building
from an2c.problems.survey import describe
from an2c.workers.node.admission import expected_memory
from tests.problems.test_problems import assert_close, dense, sampled
from tests.support.s2mpj import ConstrainedReference

with (Path(__file__).parents[1] / "data" / "constrained_values.csv").open() as file:
    VALUES = {
        row.pop("problem"): {k: float(v) for k, v in row.items()} for row in csv.DictReader(file)
    }

CONSTRAINED = [e.name for e in problems.catalogue().values() if e.form is Form.CONSTRAINED]
SAMPLE = [
    "HS71",  # its constraints are not in S2MPJ's order
    "HS118",  # ranges
    "HS68",  # the error function
    "HS67",  # a helper whose loops end on a condition
    "HS89",  # a helper with nested loops
    "HS85",  # a helper whose results are picked by a parameter
    "BATCH",  # variables that are first met in an element
    "DTOC5",  # fixed variables
    "VANDERM1",  # no objective, and wide rows among the constraints
    "ANTWERP",  # wide rows in the objective
    "DECONVC",  # and padded ones
    "QPBAND",  # a quadratic term
]
BOUNDS = ("lower", "upper", "constraint_lower", "constraint_upper")


def random_arguments(p, seed=1):
    """A point near the start, multipliers, and a direction."""
    random = np.random.default_rng(seed)
    x = p.x0 + 0.02 * np.where(p.x0, p.x0, 1) * random.random(p.n)
    return x, random.standard_normal(p.m), random.standard_normal(p.n)


@pytest.mark.slow
@pytest.mark.parametrize("name", sampled(VALUES, list(VALUES)[::8]))
def test_values_match_fortran_cutest(name):
    p = an2c.load_problem(name)
    x = p.x0 + 0.02 * np.cos(3 * np.arange(1, p.n + 1))
    c = p.cons(x)
    found = {
        "n": p.n,
        "m": p.m,
        "equalities": np.sum(p.constraint_lower == p.constraint_upper),
        "f": p.fun(x),
        "violation": np.linalg.norm(c - np.clip(c, p.constraint_lower, p.constraint_upper)),
        "jacobian": np.linalg.norm(p.cons_jacobian(x).data),
        "hessian": np.linalg.norm(p.lagrangian_hess(x, np.ones(p.m)).data),
    }
    assert found == pytest.approx(VALUES[name], rel=1e-8, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", sampled(CONSTRAINED, SAMPLE))
def test_bounds_and_values_match_s2mpj_at_a_random_point(name):
    spec = problems.resolve(name)
    p = problems.load(spec)
    reference = ConstrainedReference(spec)
    for member in ("x0", *BOUNDS):
        assert np.array_equal(getattr(p, member), getattr(reference, member)), member
    x, y, v = random_arguments(p)
    f, g = reference.objective(x)
    assert p.fun(x) == pytest.approx(f, rel=1e-9, abs=1e-15)  # the terms of f may cancel
    assert_close(p.grad(x), g, 1e-9)
    c, jacobian = reference.constraints(x)
    assert_close(p.cons(x), c, 1e-9)
    assert_close(dense(p.cons_jacobian(x)), dense(jacobian), 1e-9)
    hessian = p.lagrangian_hess(x, y)
    if p.n <= 100 and p.m <= 200:
        assert_close(dense(hessian), dense(reference.lagrangian_hess(x, y)), 1e-9)
    else:  # S2MPJ makes an n × n matrix for each constraint
        assert_close(hessian @ v, reference.lagrangian_hessp(x, y, v), 1e-9)


@pytest.mark.parametrize("name", sampled(CONSTRAINED, SAMPLE))
def test_the_catalogue_describes_the_built_problem(name):
    entry = problems.catalogue()[name.upper()]
    row = describe(name)
    assert (row.n, row.m, row.equalities) == (entry.n, entry.m, entry.equalities)
    assert (row.nonlinear, bool(row.bounds)) == (entry.nonlinear, entry.has_bounds)
    assert bool(row.squares) == ("residuals" in entry.offers)


@pytest.mark.slow
@pytest.mark.skipif(bool(unavailable()), reason="there is no CUTEst")
@pytest.mark.parametrize("name", sampled([*UNLIKE_SIF, "HS104"], ["MATRIX2"]))
def test_just_the_flagged_problems_differ_from_their_sif_files(name):
    spec = problems.resolve(name)
    ours = problems.load(spec)
    theirs = problems.load(problems.resolve(spec.instance, "pycutest"))
    x, _, _ = random_arguments(ours)
    pairs = [(getattr(ours, member), getattr(theirs, member)) for member in BOUNDS]
    pairs += [(ours.fun(x), theirs.fun(x)), (ours.cons(x), theirs.cons(x))]
    is_the_same = all(np.allclose(*pair, rtol=1e-5, atol=0) for pair in pairs)
    assert is_the_same == (name not in UNLIKE_SIF)
    assert is_the_same != ("differs from the SIF file" in spec.entry.note)


def test_hs71_is_the_problem_of_hock_and_schittkowski():
    p = an2c.load_problem("HS71")
    x = np.array([1.0, 2.0, 3.0, 4.0])
    assert p.cons(x).tolist() == [24 - 25, 30 - 40]
    assert p.constraint_lower.tolist() == [0, 0]
    assert p.constraint_upper.tolist() == [np.inf, 0]
    assert p.cons_jacobian(x).toarray().tolist() == [[24, 12, 8, 6], [2, 4, 6, 8]]
    assert p.lagrangian_hess(x, [0, 3], 0).toarray().tolist() == (6 * np.eye(4)).tolist()
    assert repr(p) == "<Problem HS71, n=4, m=2>"


@pytest.mark.parametrize("name", [*SAMPLE, "VANDERM1:120"])
def test_results_and_patterns_do_not_depend_on_what_was_asked_before(name):
    p = an2c.load_problem(name)
    x, y, v = random_arguments(p)
    other, other_y, _ = random_arguments(p, seed=2)
    fresh = an2c.load_problem(name)
    c = fresh.cons(x)
    jacobian = fresh.cons_jacobian(x)
    hessian = fresh.lagrangian_hess(x, y, 0.7)
    assert np.array_equal(dense(hessian), dense(hessian).T)
    parts = 0.7 * dense(fresh.hess(x)) + dense(fresh.lagrangian_hess(x, y, 0))
    assert_close(dense(hessian), parts, 1e-12)
    for disturb in (
        lambda: p.cons(other),
        lambda: p.cons_jacobian(other),
        lambda: p.evaluate(other),
        lambda: p.lagrangian_hess(other, y),
        lambda: p.lagrangian_hessp(x, other_y, v),
        lambda: p.rehearse(with_hessian=True),
    ):
        disturb()
        assert np.array_equal(p.lagrangian_hess(x, y, 0.7).data, hessian.data)
        disturb()
        assert_close(p.lagrangian_hessp(x, y, v, 0.7), hessian @ v, 1e-10)
        disturb()
        assert np.array_equal(p.cons_jacobian(x).data, jacobian.data)
        disturb()
        assert np.array_equal(p.cons(x), c)
    zeros = np.zeros(p.n)
    for usual, at_zero in (
        (jacobian, p.cons_jacobian(zeros)),
        (hessian, p.lagrangian_hess(zeros, np.zeros(p.m), 0)),
    ):
        assert np.array_equal(usual.indices, at_zero.indices)
        assert np.array_equal(usual.indptr, at_zero.indptr)
        assert usual.has_canonical_format


def test_results_are_the_callers_own():
    p = an2c.load_problem("HS71")
    for evaluate in (p.cons_jacobian, lambda x: p.lagrangian_hess(x, [1, 1])):
        first = evaluate(p.x0)
        wanted = first.toarray()
        first.data[:] = 0
        first.eliminate_zeros()
        assert np.array_equal(evaluate(p.x0).toarray(), wanted)


def test_a_weight_of_zero_leaves_out_an_objective_that_is_not_defined():
    p = an2c.load_problem("HS112")  # logarithms, under linear constraints
    x = -p.x0 * np.arange(p.n)
    y = np.ones(p.m)
    assert not np.isfinite(p.hess(x)).all()
    assert not p.lagrangian_hess(x, y, 0).data.any()
    assert not p.lagrangian_hessp(x, y, x, 0).any()


def test_only_linear_constraints_are_called_linear():
    p = an2c.load_problem("HS114")
    x, _, _ = random_arguments(p)
    is_constant = (p.cons_jacobian(x) != p.cons_jacobian(p.x0)).sum(axis=1) == 0
    assert p.constraint_is_linear.tolist() == is_constant.tolist()
    assert 0 < is_constant.sum() < p.m


def test_inequalities_with_no_objective_have_a_zero_one():
    p = an2c.load_problem("VANDERM1")
    assert p.m == 19
    assert p.fun(p.x0) == 0
    assert not p.grad(p.x0).any()
    with pytest.raises(ValueError, match="not a sum of squares"):
        p.residuals(p.x0)


@pytest.mark.parametrize("name", ["ROSENBR", "BOOTH", "ARWHEAD:200"])
def test_a_problem_without_constraints_has_the_same_interface(name):
    p = an2c.load_problem(name)
    assert (p.m, p.constraints, p.cons(p.x0).size) == (0, [], 0)
    assert p.cons_jacobian(p.x0).shape == (0, p.n)
    assert np.array_equal(dense(p.lagrangian_hess(p.x0, [], 2)), 2 * dense(p.hess(p.x0)))
    assert np.array_equal(p.lagrangian_hessp(p.x0, [], p.x0, 2), 2 * p.hessp(p.x0, p.x0))
    with pytest.raises(ValueError, match="y must be empty"):
        p.lagrangian_hess(p.x0, [1.0])


@pytest.mark.parametrize("y", [1.0, [1.0], np.ones(4), np.ones((2, 1)), None])
def test_multipliers_of_the_wrong_shape_are_refused(y):
    p = an2c.load_problem("HS71")
    with pytest.raises(ValueError, match="one number for each constraint, 2 in all"):
        p.lagrangian_hess(p.x0, y)


def test_a_copy_keeps_changed_bounds():
    p = an2c.load_problem("HS71")
    p.constraint_upper[0] = 5
    assert pickle.loads(pickle.dumps(p)).constraint_upper.tolist() == [5, 0]
    assert an2c.load_problem("HS71").constraint_upper.tolist() == [np.inf, 0]


@pytest.mark.filterwarnings("ignore:Constraint options")  # SLSQP has no use for `hess`
@pytest.mark.parametrize("method", ["SLSQP", "trust-constr"])
@pytest.mark.parametrize(("name", "lowest"), [("HS71", 17.0140173), ("HS14", 1.3934650)])
def test_scipy_takes_the_constraints(method, name, lowest):
    p = an2c.load_problem(name)
    hessian = {"hess": p.hess} if method == "trust-constr" else {}
    given = {"jac": p.grad, "bounds": p.bounds, "constraints": p.constraints, **hessian}
    assert minimize(p.fun, p.x0, method=method, **given).fun == pytest.approx(lowest, rel=1e-3)


def test_scipys_constraints_have_the_same_slacks_and_hessians():
    p = an2c.load_problem("HS114")  # it has all four kinds
    x, y, _ = random_arguments(p)
    c = p.cons(x)
    hessian = np.zeros((p.n, p.n))
    assert len(p.constraints) == 4
    for constraint, rows in zip(p.constraints, rows_of_each(p), strict=True):
        if isinstance(constraint, LinearConstraint):
            values = constraint.A @ x
        else:
            values = constraint.fun(x)
            hessian += constraint.hess(x, y[rows])
        assert np.allclose(values - constraint.lb, (c - p.constraint_lower)[rows])
        assert np.allclose(constraint.ub - values, (p.constraint_upper - c)[rows])
    assert_close(hessian, dense(p.lagrangian_hess(x, y, 0)), 1e-12)


@pytest.mark.parametrize("name", ["HS71", "DITTERT", "QCNEW", "VANDERM1"])
def test_finite_differences_agree_from_a_start_that_is_tiny_or_out_of_bounds(name):
    assert check_derivatives(an2c.load_problem(name)).passed


@pytest.mark.parametrize(
    ("member", "error"),
    [
        ("cons_jacobian", "gradient"),
        ("lagrangian_hess", "hessian"),
        ("lagrangian_hessp", "product"),
    ],
)
def test_finite_differences_find_a_wrong_derivative_of_the_constraints(member, error):
    p = an2c.load_problem("HS71")
    right = getattr(p, member)
    setattr(p, member, lambda *arguments: 1.01 * right(*arguments))
    assert getattr(check_derivatives(p), error) > 1e-3


@pytest.mark.slow
def test_products_do_not_form_a_dense_hessian():
    p = an2c.load_problem("EIGENACO:33")
    tracemalloc.start()
    p.rehearse(with_hessian=True)
    product = p.lagrangian_hessp(p.x0, np.ones(p.m), np.ones(p.n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(product).all()
    assert peak < 8 * p.n**2 / 3


@pytest.mark.parametrize(
    "name", ["LUKVLE1:300", "DTOC1L:100", "KISSING:20,4", "STNQP1:8", "MINPERM:6", "ORTHREGA:4"]
)
def test_the_size_is_known_before_the_build(name):
    size = estimate(problems.resolve(name))
    p = an2c.load_problem(name)
    assert size.variables == pytest.approx(p.n, rel=0.1)
    assert size.constraints == pytest.approx(p.m, rel=0.1)


@pytest.mark.parametrize("name", ["STNQP1:60", "MINPERM:5000", "ORTHREGA:1000", "DITTERT:30"])
def test_a_problem_that_doubles_with_its_parameter_is_known_to_be_huge(name):
    assert estimate(problems.resolve(name)).variables > 1e9


def test_only_a_build_tells_the_variables_that_an_element_adds():
    assert free_without_building(problems.resolve("LUKVLE6:28")) is None
    assert an2c.load_problem("LUKVLE6:28").n == 29


def test_the_expected_memory_has_room_for_a_dense_jacobian():
    size = estimate(problems.resolve("KISSING:400,10"))
    megabytes = 8e-6 * size.variables * size.constraints
    assert expected_memory("KISSING:400,10", ["scipy-slsqp"]) > megabytes > 2000


def test_constraints_that_the_catalogue_does_not_list_are_not_dropped(monkeypatch):
    listed = replace(problems.catalogue()["HS71"], form=Form.BOUNDED)
    monkeypatch.setitem(problems.catalogue(), "HS71", listed)
    with pytest.raises(ValueError, match="HS71 has general constraints"):
        build.load("HS71", "HS71", [])
