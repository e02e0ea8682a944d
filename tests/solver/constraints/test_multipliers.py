"""The fit of multipliers is the minimum that the rule names, however degenerate the point."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.sparse import csr_array, diags_array, vstack

from an2c.solver.constraints import multipliers, nonnegative
from an2c.solver.constraints.multipliers import MultiplierFitter
from an2c.solver.constraints.sides import Sides, slacks_of, violation_of
from an2c.solver.core.box import Box

INF = np.inf


class Point:
    """The origin of a problem, where c is zero too."""

    def __init__(self, g, jacobian, lower, upper, box=None):
        self.g = np.array(g, dtype=float)
        self.jacobian = csr_array(jacobian, dtype=float)
        self.lower, self.upper = np.array([lower, upper], dtype=float)
        m, n = self.jacobian.shape
        self.box = box or Box(np.full(n, -INF), np.full(n, INF))
        stated = SimpleNamespace(constraint_lower=self.lower, constraint_upper=self.upper)
        self.sides = Sides.of(stated, self.box, n)
        self.slacks = slacks_of(self.sides.excesses(np.zeros(n), np.zeros(m)))

    def measure(self, y=None, needed_below=INF):
        fitter = MultiplierFitter(self.sides)
        return fitter.measure(self.g, self.jacobian, self.slacks, y, needed_below)

    def by_the_formula(self):
        """Return the error from a column for each finite side, by SciPy's dense BVLS."""
        gradients = np.vstack([self.jacobian.toarray(), np.eye(len(self.g))])
        slacks = np.concatenate([self.upper, self.box.upper, -self.lower, -self.box.lower])
        is_finite = np.isfinite(slacks)
        columns = np.vstack([gradients, -gradients])[is_finite].T
        matrix = np.vstack([columns, np.diag(slacks[is_finite])])
        matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        right = np.concatenate([self.g, np.zeros(is_finite.sum())]) / max(1, abs(self.g).max())
        w = lsq_linear(matrix, -right, (0, INF), "bvls", tol=1e-15, max_iter=10_000).x
        return abs(matrix @ w + right).max()


def random_sides(random, count, share_of_equalities):
    """Return bounds around zero, many of them active or nearly so, with multipliers for them."""
    is_active = random.random(count) < random.random()
    slack = np.where(is_active, random.choice([0, 1e-5]), 10 ** random.uniform(-3, 2, count))
    is_lower = random.random(count) < 0.6
    lower = np.where(is_lower, -slack, -INF)
    upper = np.where(is_lower, random.choice([5, INF], count), slack)
    y = np.where(is_lower, -1, 1) * is_active * random.random(count)
    is_equality = random.random(count) < share_of_equalities
    lower[is_equality] = upper[is_equality] = 0
    return lower, upper, y


def random_point(seed):
    """Return a point with more sides than variables, in turn with dependent and ill-scaled rows."""
    random = np.random.default_rng(seed)
    n = random.integers(2, 15)
    m = random.integers(3, 25)
    jacobian = random.standard_normal((m, n)) * (random.random((m, n)) < 0.5)
    if seed % 3 == 1:
        jacobian = random.integers(-1, 2, (m, m // 3)) @ jacobian[: m // 3]
    if seed % 3 == 2:
        jacobian *= 10 ** random.uniform(-3, 3, (m, 1))
    lower, upper, y = random_sides(random, m, 0.15)
    *box, z = random_sides(random, n, 0)
    g = random.choice([1e-5, 1]) * random.standard_normal(n) - y @ jacobian - z
    return Point(g, jacobian, lower, upper, Box(*box)), y


@pytest.fixture(params=["dense", "sparse", "by the interior-point method"])
def route(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(multipliers, "MOST_DENSE_SIDES", 0)
    elif request.param != "dense":
        monkeypatch.setattr(nonnegative, "MOST_PIVOTS", 0)
        # As on OPTCNTRL, SciPy's answer is then not the minimum.
        monkeypatch.setattr("scipy.optimize.nnls", lambda a, b: (np.zeros(a.shape[1]), 0.0))


def test_the_error_is_that_of_the_formula(route):
    for seed in range(24):
        point, _ = random_point(seed)
        found = point.measure()
        assert found.is_verified, seed
        assert found.error == pytest.approx(point.by_the_formula(), rel=1e-2, abs=1e-10), seed


@pytest.mark.parametrize("factor", [1, -1, 1e18, np.nan])
def test_no_multipliers_of_a_solver_change_the_error(factor):
    for seed in range(24):
        point, y = random_point(seed)
        alone = point.measure().error
        assert point.measure(factor * y).error == pytest.approx(alone, rel=1e-2, abs=1e-10), seed


def test_a_fit_that_is_given_up_early_proves_a_true_bound():
    given_up = 0
    for seed in range(40):
        point, _ = random_point(seed)
        error = point.measure().error
        early = point.measure(needed_below=error / 20)
        given_up += early.is_lower_bound
        assert error / 20 <= early.error + 1e-12 <= error * 1.01 + 2e-12, seed
    assert given_up > 10


def test_a_side_pays_for_its_multiplier_by_its_slack():
    # (g − w)² + (ws)² is least at w = g / (1 + s²), and the gradient of 8 is the unit.
    assert Point([8], [[1]], [-0.5], [INF]).measure().error == pytest.approx(0.5 / 1.25)
    assert Point([8], [[1]], [-1e-7], [INF]).measure().error == pytest.approx(1e-7)
    assert Point([0.5], [[1]], [-1e-7], [INF]).measure().error == pytest.approx(5e-8)


def test_a_violated_side_or_an_equality_has_no_slack_to_pay_for():
    # IPOPT ends 10⁻⁸ outside an active inequality, whose multiplier may be large.
    assert Point([1], [[1e-4]], [1e-8], [INF]).measure().error < 1e-12
    assert Point([1], [[1e-4]], [-1e-8], [-1e-8]).measure().error < 1e-12


def test_a_multiplier_of_the_wrong_sign_is_not_allowed():
    assert Point([1], [[1]], [-INF], [0]).measure(np.array([-1.0])).error == 1
    assert Point([1], [[1]], [0], [0]).measure().error < 1e-12


def test_derivatives_that_are_not_finite_give_an_infinite_error():
    assert Point([np.nan], [[1]], [0], [0]).measure().error == INF
    assert Point([1], [[INF]], [0], [0]).measure().error == INF


def test_the_violation_is_the_largest_over_constraints_and_bounds():
    sides = Point([0, 0], np.eye(2), [1, -INF], [1, 2], Box(np.zeros(2), np.full(2, INF))).sides

    def violation(x, c):
        return violation_of(sides.excesses(np.array(x, dtype=float), np.array(c, dtype=float)))

    assert violation([0, 9], [1, -50]) == 0
    assert violation([0, 0], [0.75, 2]) == 0.25
    assert violation([0, 0], [1.25, 2.5]) == 0.5
    assert violation([-3, 0], [1.25, 2.5]) == 3
    assert violation([0, 0], [1, np.nan]) == INF


@pytest.mark.parametrize("off_by", [0, 1e-4])
def test_ten_thousand_variables_with_a_full_row_and_dependent_ones(off_by):
    n = 10_000
    differences = diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    jacobian = vstack([differences, differences.tocsr()[:100], np.ones((1, n))], format="csr")
    m = jacobian.shape[0]
    g = np.random.default_rng(0).random(m) @ jacobian
    g -= np.ones(n) * g.mean() + off_by  # which only a negative multiplier could cancel
    found = Point(g, jacobian, np.zeros(m), np.full(m, INF)).measure()
    assert found.is_verified
    assert found.error == pytest.approx(off_by / max(1, abs(g).max()), rel=1e-2, abs=1e-10)


def test_multipliers_that_are_far_larger_than_the_gradient(monkeypatch):
    # Second differences, as in LISWET1, where pivoting cycles.
    monkeypatch.setattr(nonnegative, "MOST_PIVOTS", 0)
    n = 3000
    jacobian = diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    y = np.sin(np.linspace(0, 2 * np.pi, n - 2)) ** 2
    g = y @ jacobian / abs(y @ jacobian).max() + 1e-4  # no multipliers can cancel a constant
    found = Point(g, jacobian, np.zeros(n - 2), np.full(n - 2, INF)).measure()
    assert found.is_verified
    assert found.error == pytest.approx(1e-4, rel=1e-2)
