"""A user's constraints mean the same in every form, and keep their sparsity patterns."""

from types import SimpleNamespace

import numpy as np
import optiprofiler
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

import an2c
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form
from an2c.problems.own import OwnProblem, own_entry
from tests.problems.test_own import bowl, loaded, slope, square

INF = np.inf
X = np.array([2.0, -3.0])
Y = np.array([5.0, 7.0])


# The constraints of most tests here are x₀ + 2 x₁ = 1 and x₀² x₁ ≤ 4.
def cubic(x):
    return x[0] ** 2 * x[1]


def cubic_gradient(x):
    return np.array([2 * x[0] * x[1], x[0] ** 2])


def cubic_hessian(x, y):
    return y[-1] * np.array([[2 * x[1], 2 * x[0]], [2 * x[0], 0]])


def curvature(x):
    return 2 * np.eye(2)


def lagrangian(x, y, weight=1.0):
    return weight * curvature(x) + cubic_hessian(x, y)


LINE = LinearConstraint([1, 2], 1, 1)
CUBIC = NonlinearConstraint(cubic, -INF, 4, cubic_gradient, cubic_hessian)
OUR_NAMES = {
    "cons": lambda x: [x[0] + 2 * x[1], cubic(x)],
    "cons_jacobian": lambda x: [[1, 2], cubic_gradient(x)],
    "constraint_lower": [1, None],
    "constraint_upper": [1, 4],
    "constraint_is_linear": [True, False],
    "lagrangian_hess": lagrangian,
}


def ours(**changes):
    return bowl(**OUR_NAMES | changes)


class PassesAllOn:
    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)


@pytest.mark.parametrize(
    "given",
    [
        ours(),
        ours(lagrangian_hess=lambda x, y: sparse.coo_matrix(lagrangian(x, y))),
        ours(lagrangian_hess=lambda x, y, *, weight: np.tril(lagrangian(x, y, weight))),
        ours(lagrangian_hessp=lambda x, y, v: lagrangian(x, y) @ v),
        bowl(hess=curvature, constraints=[LINE, CUBIC]),
        bowl(lagrangian_hess=lagrangian, cons=(LINE, CUBIC)),
        bowl(hess=curvature, constraints=[LINE, CUBIC], nonlinear_constraints=CUBIC),
        bowl(
            hess=curvature,
            linear_constraints=LinearConstraint(sparse.csr_array([[1, 2]]), 1, 1),
            nonlinear_constraints=NonlinearConstraint(
                cubic,
                -INF,
                4,
                lambda x: sparse.coo_array(cubic_gradient(x)),
                lambda x, y: aslinearoperator(cubic_hessian(x, y)),
            ),
        ),
        OwnProblem("inner", ours()),
        PassesAllOn(OwnProblem("inner", ours())),
    ],
)
def test_every_form_gives_the_same_problem(given):
    problem = loaded(given)
    assert problem.offers == problem.spec.entry.offers == ("grad", "hess", "hessp")
    assert problem.constraint_lower.tolist() == [1, -INF]
    assert problem.constraint_upper.tolist() == [1, 4]
    assert problem.constraint_is_linear.tolist() == [True, False]
    assert problem.cons(X).tolist() == [-4, -12]
    assert problem.cons_jacobian(X).toarray().tolist() == [[1, 2], [-12, 4]]
    assert problem.hessp(X, Y).tolist() == [10, 14]
    for weight in (1, 0, -0.5):
        wanted = lagrangian(X, Y, weight)
        assert problem.lagrangian_hess(X, Y, weight).toarray() == pytest.approx(wanted)
        assert problem.lagrangian_hessp(X, Y, X, weight) == pytest.approx(wanted @ X)


def test_dicts_mean_what_they_mean_to_slsqp():
    dicts = [
        {"type": "EQ", "fun": lambda x, b: x - b, "jac": lambda x, b: np.eye(2), "args": (1,)},
        {"type": "ineq", "fun": cubic, "jac": cubic_gradient},
    ]
    problem = loaded(bowl(constraints=dicts))
    assert problem.cons(X).tolist() == [1, -4, -12]
    assert problem.constraint_lower.tolist() == [0, 0, 0]
    assert problem.constraint_upper.tolist() == [0, 0, INF]
    assert problem.cons_jacobian(X).toarray().tolist() == [[1, 0], [0, 1], [-12, 4]]
    assert loaded(bowl(constraints=dicts[1])).m == 1


def test_matrices_and_optiprofilers_functions_are_read():
    given = optiprofiler.Problem(
        square,
        [0, 0],
        grad=slope,
        hess=curvature,
        aeq=[[1, 2]],
        beq=[1],
        cub=lambda x: np.array([cubic(x) - 4]),
        jcub=lambda x: np.array([cubic_gradient(x)]),
        hcub=lambda x: [cubic_hessian(x, [1])],
    )
    problem = loaded(given)
    assert problem.cons(X).tolist() == [-4, -16]
    assert problem.constraint_lower.tolist() == [1, -INF]
    assert problem.constraint_upper.tolist() == [1, 0]
    assert problem.lagrangian_hess(X, Y).toarray() == pytest.approx(lagrangian(X, Y))
    problem = loaded(bowl(A_ub=sparse.eye_array(2), b_ub=[3, 4]))
    assert problem.constraint_lower.tolist() == [-INF, -INF]
    assert problem.constraint_upper.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("given", "offers", "lacks"),
    [
        (ours(grad=None), (), "grad(x)"),
        (ours(cons_jacobian=None), (), "the Jacobian of cons"),
        (bowl(constraints=[LINE, NonlinearConstraint(cubic, 0, 1)]), (), "of constraints[1]"),
        (ours(lagrangian_hess=None, hess=curvature), ("grad",), "the Hessian of cons"),
        (bowl(constraints=CUBIC), ("grad",), "the Hessian of f"),
        (bowl(constraints=LINE, hessp=lambda x, v: 2 * v), ("grad", "hessp"), "the Hessian of f"),
    ],
)
def test_a_derivative_is_offered_only_if_f_and_all_constraints_have_it(given, offers, lacks):
    problem = loaded(given)
    assert problem.offers == problem.spec.entry.offers == offers
    assert lacks in problem.spec.entry.note


def test_a_missing_derivative_is_never_taken_for_zero():
    problem = loaded(bowl(hess=curvature, constraints=NonlinearConstraint(cubic, 0, 1)))
    with pytest.raises(ProblemError, match="has no Jacobian for constraints"):
        problem.cons_jacobian(X)
    with pytest.raises(ProblemError, match="has no Hessian for constraints"):
        problem.lagrangian_hess(X, [1])


def test_an_entry_is_made_without_a_call_and_counts_what_it_can():
    def never(x):
        raise AssertionError

    known = own_entry("mine", ours(cons=never, lower=0))
    assert (known.form, known.has_bounds) == (Form.CONSTRAINED, True)
    assert (known.m, known.equalities, known.nonlinear) == (2, 1, 1)
    open_ended = own_entry("mine", bowl(constraints=[LINE, {"type": "ineq", "fun": never}]))
    assert (open_ended.m, open_ended.equalities, open_ended.nonlinear) == (None, 1, None)


@pytest.mark.parametrize("wrap", [lambda problem: problem, PassesAllOn])
def test_the_empty_constraints_of_a_loaded_problem_are_none(wrap):
    problem = loaded(wrap(an2c.load_problem("ROSENBR")))
    assert (problem.m, problem.spec.entry.form) == (0, Form.OBJECTIVE)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (bowl(cons=cubic), "needs constraint_lower, constraint_upper or both"),
        (bowl(constraint_lower=1), "constraint_lower is given, but there is no function cons"),
        (bowl(cons_jacobian=cubic_gradient, constraints=CUBIC), "cons_jacobian is given, but"),
        (bowl(cons=cubic, constraint_upper=[1, 2]), "cons has 1 values, but bounds for 2"),
        (ours(constraint_upper=[1, 2, 3]), "must have the same length"),
        (ours(constraint_upper=[0, 4]), "no room in row 0: from 1 to 0"),
        (ours(constraint_upper=[1, np.nan]), "no room in row 1"),
        (ours(constraint_upper="high"), "constraint_upper must be real numbers"),
        (ours(constraint_is_linear=[0, 1]), "must be True or False"),
        (ours(constraint_is_linear=True), "true of row 1, which is not linear"),
        (ours(cons_jacobian=np.eye(2)), "cons_jacobian must be a function"),
        (ours(lagrangian_hess=curvature), r"lagrangian_hess must take \(x, y\)"),
        (ours(constraints=LINE), "cons and constraints give different constraints"),
        (ours(cons_jacobian_pattern=np.eye(3)), r"must have shape \(2, 2\)"),
        (bowl(constraints=cubic), "constraints is a function, which does not tell its bounds"),
        (bowl(constraints=[LINE, Bounds(0, 1)]), r"constraints\[1\] must be a LinearConstraint"),
        (bowl(constraints={"type": "le", "fun": cubic}), "must be 'eq' or 'ineq', not 'le'"),
        (bowl(constraints={"type": "eq"}), "fun of constraints must be a function"),
        (bowl(constraints={"type": "eq", "fun": cubic, "hess": 0}), "has the key 'hess'"),
        (bowl(constraints={"type": "eq", "fun": cubic, "args": 1}), "args of .* be a tuple"),
        (bowl(constraints=LinearConstraint([1, 2, 3])), "must have 2 columns, not 3"),
        (bowl(constraints=LinearConstraint([1, 2], keep_feasible=True)), "sets keep_feasible"),
        (bowl(A_eq=np.eye(2)), "A_eq needs its right-hand side, b_eq"),
        (bowl(A_eq=np.eye(2), b_eq=[1, 2, 3]), "A_eq must have one bound for each"),
        (bowl(constraints=CUBIC, A_eq=[1, 2], b_eq=1, lagrangian_hess=lagrangian), "order"),
        (bowl(nonlcon=cubic), "nonlcon seems to hold constraints, but is not read"),
        (bowl(ceq=cubic), "ceq seems to hold constraints"),
    ],
)
@pytest.mark.parametrize("is_made_later", [False, True])
def test_a_fault_is_named(given, message, is_made_later):
    with pytest.raises(ProblemError, match=f"the problem mine: .*{message}"):
        loaded((lambda: given) if is_made_later else given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "attribute",
    [
        {"m": 5},
        {"constraints": ()},
        {"constraints": None},
        {"constraint_lower": []},
        {"m_nonlinear_ub": 0},
    ],
)
def test_an_attribute_that_states_no_constraint_changes_nothing(attribute):
    problem = loaded(bowl(**attribute))
    assert (problem.m, problem.spec.entry.form) == (0, Form.OBJECTIVE)


@pytest.mark.parametrize(
    "stray", [{"constraint_lower": 0}, {"cons_jacobian": slope}, {"constraint_is_linear": True}]
)
def test_what_may_be_a_part_of_an_objective_loads_with_a_warning(stray):
    with pytest.warns(UserWarning, match="no function cons.*without constraints"):
        assert loaded(bowl(**stray)).m == 0


def test_a_result_of_the_wrong_shape_is_named():
    problem = loaded(ours(cons_jacobian=lambda x: np.eye(3)))
    with pytest.raises(ValueError, match=r"cons_jacobian\(x\) of mine must return shape \(2, 2\)"):
        problem.cons_jacobian(X)


def chain(n, kink=-INF, **more):
    """Return a problem with xᵢ max(xᵢ₊₁, kink) ≥ 0, whose matrices drop their zeros."""

    def jacobian(x):
        diagonals = [np.maximum(x[1:], kink), x[:-1] * (x[1:] > kink)]
        return sparse.csr_array(sparse.diags_array(diagonals, offsets=[0, 1], shape=(n - 1, n)))

    def hessian(x, y):
        return sparse.csr_array(sparse.diags_array([y * (x[1:] > kink)] * 2, offsets=[-1, 1]))

    products = NonlinearConstraint(
        lambda x: x[:-1] * np.maximum(x[1:], kink), 0, INF, jacobian, hessian
    )
    parts = {"x0": np.zeros(n), "hess": lambda x: 2 * sparse.eye_array(n), "constraints": products}
    return SimpleNamespace(fun=square, grad=slope, **parts, **more)


def pattern(matrix):
    assert matrix.has_canonical_format
    return matrix.indptr.tolist(), matrix.indices.tolist()


@pytest.mark.parametrize("n", [4, 300])
def test_patterns_stay_fixed_where_the_users_matrices_drop_zeros(n):
    given = chain(n)
    problem = loaded(given)
    x = np.arange(1.0, n + 1)
    y = x[1:]
    assert given.constraints.jac(given.x0).nnz == 0
    assert pattern(problem.cons_jacobian(given.x0)) == pattern(problem.cons_jacobian(x))
    assert pattern(problem.lagrangian_hess(x, 0 * y, 0)) == pattern(problem.lagrangian_hess(x, y))
    assert (problem.cons_jacobian(x) != given.constraints.jac(x)).nnz == 0
    assert (problem.lagrangian_hess(x, y, 0) != given.constraints.hess(x, y)).nnz == 0
    assert problem.cons_jacobian(x).nnz <= 4 * n
    assert problem.lagrangian_hess(x, y).nnz <= 4 * n


def test_an_entry_that_no_trial_point_shows_must_be_declared():
    n = 300
    far = np.full(n, 2000.0)
    y = np.ones(n - 1)
    problem = loaded(chain(n, kink=1000))
    with pytest.raises(ValueError, match=r"nonzero at \[0, 1\].* declare it in cons_jacobian_pat"):
        problem.cons_jacobian(far)
    with pytest.raises(ValueError, match="declare it in lagrangian_hess_pattern"):
        problem.lagrangian_hess(far, y)

    upper_band = sparse.csr_array(sparse.eye_array(n) + sparse.eye_array(n, k=1))
    declared = {"cons_jacobian_pattern": upper_band[:-1], "lagrangian_hess_pattern": upper_band}
    problem = loaded(chain(n, kink=1000, **declared))
    assert problem.cons_jacobian(far).sum() == 4000 * (n - 1)
    assert problem.lagrangian_hess(far, y, 0).sum() == 2 * (n - 1)


def test_trial_points_keep_to_the_bounds_and_may_fail():
    given = chain(300, lower=0, upper=5)
    jacobian = given.constraints.jac
    seen = []

    def picky(x):
        seen.append(x)
        if x.max() > 2:
            raise ArithmeticError
        return jacobian(x)

    given.constraints.jac = picky
    assert loaded(given).cons_jacobian(given.x0).nnz == 2 * 299
    assert 0 <= np.min(seen) < 2 < np.max(seen) <= 5
