"""A run under general constraints is judged by its points, whatever its solver says or does."""

import sys
import time
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array

import an2c
from an2c.model.runs import Status
from an2c.solver.constraints.multipliers import MultiplierFitter
from an2c.solver.core.box import Box
from an2c.solver.core.checkpoints import Checkpoints, pack_checkpoints
from an2c.solver.core.repeats import NoisyObjective
from an2c.solver.core.result import Limits, Stop
from an2c.solver.driver import UnfitProblemError
from an2c.solver.outside.functions import as_variant
from an2c.solver.parameters import ParameterError
from an2c.solver.variant import Variant
from tests.an2c.test_docs import DOCS, blocks, printed
from tests.solver.support import ROSENBROCK, run

pytestmark = pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")

SOLUTION = np.array([-1.0, -1.0])
OUTSIDE = np.array([-3.0, -2.0])  # where f is below its minimum


class Disc:
    """Minimise x + y on x² + y² ≤ 2 and x − y ≤ 5."""

    name = "DISC"
    m = 2
    constraint_lower = np.full(2, -np.inf)
    constraint_upper = np.array([2.0, 5.0])
    constraint_is_linear = np.array([False, True])

    def fun(self, x):
        return x.sum()

    def grad(self, x):
        return np.ones(2)

    def hess(self, x):
        return np.zeros((2, 2))

    def cons(self, x):
        return np.array([x @ x, x[0] - x[1]])

    def cons_jacobian(self, x):
        return csr_array([2 * x, [1.0, -1.0]])

    def lagrangian_hess(self, x, y, weight=1.0):
        return csr_array(2 * y[0] * np.eye(2))


def on_disc(solver, x0=OUTSIDE, problem=None, **options):
    return run(as_variant(solver), problem or Disc(), x0, **options)


def visiting(*points):
    """Return a solver that calls back with each of these points."""

    def visit(fun, x0, cons, callback, bounds):
        for x in np.array(points, dtype=float):
            fun(x)
            cons(x)
            callback(x)

    return visit


def newton(fun, x0, jac, cons, cons_jacobian, lagrangian_hess, callback, tells="", first="g"):
    """Newton's method on the first constraint as an equality."""
    x, y = x0, np.array([0.5, 0.0])
    while True:
        if first == "g":
            g, a = jac(x), cons_jacobian(x).toarray()[:1]
        else:
            a, g = cons_jacobian(x).toarray()[:1], jac(x)
        system = np.block([[lagrangian_hess(x, y).toarray(), a.T], [a, 0]])
        *step, y[0] = np.linalg.solve(system, -np.append(g, cons(x)[0] - 2))
        x = x + step
        if tells:
            callback(x, y=y if tells == "y" else None)


def test_a_solver_costs_the_same_however_it_reports_and_in_whatever_order_it_asks():
    results = [
        on_disc(partial(newton, tells=tells, first=first))
        for tells in ("", "x", "y")
        for first in ("g", "J")
    ]
    for result in results:
        counts = result.counts
        assert result.status is Status.SOLVED
        assert result.x.tolist() == results[0].x.tolist()
        assert counts.gradient_evaluations == results[0].counts.gradient_evaluations
        assert counts.jacobian_evaluations == counts.gradient_evaluations
        assert counts.constraint_evaluations == counts.hessian_evaluations
        assert counts.constraint_evaluations == counts.gradient_evaluations - 1
    assert results[0].x == pytest.approx(SOLUTION, abs=1e-5)


@pytest.mark.parametrize(
    ("x", "status", "violation"),
    [
        (SOLUTION, Status.SOLVED, 0),
        (SOLUTION * (1 + 1e-7), Status.SOLVED, 4e-7),
        (SOLUTION * (1 - 1e-7), Status.SOLVED, 0),  # as an interior-point solver ends
        (SOLUTION * (1 + 1e-6), Status.INFEASIBLE, 4e-6),
        (SOLUTION * (1 - 1e-5), Status.STALLED, 0),
        (-SOLUTION, Status.STALLED, 0),  # the maximum, whose multiplier is negative
        (SOLUTION * np.nan, Status.NUMERICAL_ERROR, np.inf),
    ],
)
def test_the_last_point_decides_and_not_the_solvers_word(x, status, violation):
    result = on_disc(lambda fun, x0, cons: {"x": x, "success": True, "y": [0.5, 0]})
    assert result.status is status
    assert result.violation == pytest.approx(violation, rel=1e-4)


def test_a_claim_of_infeasibility_is_checked_too():
    def giving_up(objective, x0, parameters):
        objective.x = np.zeros(2)
        raise Stop(Status.INFEASIBLE, "no way")

    result = on_disc(Variant("giving_up", "", solve=giving_up, constrained=True))
    assert result.status is Status.STALLED
    assert result.message == "no way; it declared infeasibility, but its last point is feasible"


def test_a_limit_goes_before_infeasibility():
    def spending(fun, x0, cons):
        while True:
            cons(x0)

    result = on_disc(visiting([3, 0], [2, 0], [2, 0]), limits=Limits(max_iterations=2))
    assert (result.status, result.violation) == (Status.MAX_ITERATIONS, 2)
    result = on_disc(spending, limits=Limits(max_evaluations=7))
    assert (result.status, result.counts.constraint_evaluations) == (Status.MAX_EVALUATIONS, 7)


def test_passing_a_bound_is_a_violation():
    box = Box(np.array([-0.5, -5.0]), np.full(2, 5.0))
    corner = np.array([-0.5, -np.sqrt(1.75)])
    for by, status in ((1e-7, Status.SOLVED), (1e-3, Status.INFEASIBLE)):
        result = on_disc(visiting(corner + np.array([-by, by])), box=box)
        assert result.status is status
        assert result.violation == pytest.approx(by)


def test_checkpoints_hold_f_only_at_feasible_points():
    result = on_disc(visiting([-2, -2], [0, 0], [-4, -4], [-1, 0], SOLUTION))
    found = Checkpoints.from_bytes(pack_checkpoints(result.checkpoints, result.seconds, 8))
    assert (found.starts_feasible, found.first, found.lowest) == (False, 0, -2)
    needed = [found.spent(found.at_value(f), 1)["function_evaluations"] for f in (5, -0.9, -2)]
    assert needed == [2, 4, 5]
    assert found.at_value(-2.1) is None
    assert found.spent(found.at_gradient(6), 1)["constraint_evaluations"] == 5


def test_a_run_that_is_never_feasible_still_has_its_looser_tolerances():
    result = on_disc(visiting([-2, -2], SOLUTION * 1.001))
    found = Checkpoints.from_bytes(pack_checkpoints(result.checkpoints, result.seconds, 8))
    assert result.status is Status.INFEASIBLE
    assert found.at_value(1e300) is None
    assert found.spent(found.at_gradient(2), 1)["iterations"] == 2
    assert found.at_gradient(3) is None


def test_judging_is_neither_in_the_time_nor_against_the_limit(monkeypatch):
    measure = MultiplierFitter.measure

    def slowly(*arguments):
        time.sleep(0.4)
        return measure(*arguments)

    monkeypatch.setattr(MultiplierFitter, "measure", slowly)
    result = on_disc(visiting([0, 0], SOLUTION), limits=Limits(time_limit=0.35))
    assert result.status is Status.SOLVED
    assert result.seconds < 0.35
    assert result.checkpoints.clocks[-1] - result.checkpoints.started <= result.seconds


def test_nothing_is_fitted_at_iterates_that_are_far_from_feasible(monkeypatch):
    fits = []
    measure = MultiplierFitter.measure
    monkeypatch.setattr(MultiplierFitter, "measure", lambda *a: fits.append(1) or measure(*a))
    assert on_disc(visiting([9, 9], [7, 7], [5, 5], SOLUTION)).status is Status.SOLVED
    assert len(fits) == 2  # at the start and at the end


def test_a_history_has_the_violation_and_changes_nothing():
    rows = []
    solver = partial(newton, tells="x")
    result = on_disc(solver, observe=lambda x, row: rows.append(row))
    assert result.counts == on_disc(solver).counts
    assert (rows[0].f, rows[0].violation) == (-5, 11)
    assert (rows[-1].gradient_norm, rows[-1].violation) == (result.gradient_norm, result.violation)


def test_under_noise_the_true_values_are_judged():
    noisy = NoisyObjective(Disc(), 0.5, np.random.default_rng(0))
    result = on_disc(visiting(SOLUTION), problem=noisy)
    assert (result.status, result.f) == (Status.SOLVED, -2)


def test_a_problem_without_derivatives_is_judged_by_differences():
    class Plain(Disc):
        offers = ()
        grad = cons_jacobian = None

    assert on_disc(lambda fun, x0, cons: SOLUTION, problem=Plain()).status is Status.SOLVED
    assert on_disc(lambda fun, x0, cons: -SOLUTION, problem=Plain()).status is Status.STALLED


def wrapping(fun, x0, jac, hess, callback, bounds=None, constraints=(), method="SLSQP"):
    options = {"SLSQP": {"ftol": 1e-14}, "trust-constr": {"gtol": 0}}.get(method)
    derivatives = {"SLSQP": {"jac": jac}, "trust-constr": {"jac": jac, "hess": hess}}
    others = {"bounds": bounds, "constraints": constraints, "callback": callback}
    return minimize(
        fun, x0, method=method, options=options, **others, **derivatives.get(method, {})
    )


@pytest.mark.parametrize("method", ["SLSQP", "trust-constr", "COBYQA"])
def test_a_function_that_wraps_scipy_works_as_written(method):
    result = on_disc(wrapping, parameters={"method": method}, limits=Limits(1e-5))
    counts = result.counts
    assert result.status is Status.SOLVED
    assert counts.constraint_evaluations > 0
    assert counts.jacobian_evaluations <= counts.gradient_evaluations + 2
    assert counts.hessian_evaluations <= counts.iterations + 1


def test_a_constrained_solver_runs_where_there_are_no_constraints():
    def seeing(fun, x0, m, cons, cons_jacobian, lagrangian_hess, constraints, constraint_lower):
        assert (m, len(cons(x0)), len(constraint_lower), constraints) == (0, 0, 0, ())
        assert cons_jacobian(x0).shape == (0, 2)
        assert (lagrangian_hess(x0, [], 2).toarray() == 2 * ROSENBROCK.hess(x0)).all()
        return np.ones(2)

    for solver in (seeing, wrapping):
        result = run(as_variant(solver))
        assert (result.status, result.violation) == (Status.SOLVED, None)


def test_arguments_that_have_values_of_their_own_stay_parameters():
    def lbfgs(fun, x0, m=10, constraints="clip", cons=False):
        assert (m, constraints, cons) == (3, "clip", False)

    variant = as_variant(lbfgs)
    assert not variant.spec.constrained
    assert run(variant, parameters={"m": 3}).status is Status.STALLED
    assert not as_variant(lambda fun, x0, m=None: x0).spec.constrained
    assert not as_variant(an2c.Solver(lambda fun, x0, m: x0, {"m": 5})).spec.constrained

    def both(fun, x0, cons, m=10):
        return SOLUTION * (m == 10)

    assert on_disc(both).status is Status.SOLVED


def test_a_default_of_none_gives_way_only_to_real_constraints():
    seen = []

    class Optional:
        def solve(self, fun, x0, constraints=None, m=None):
            seen.append((constraints and len(constraints), m))

    assert as_variant(Optional).defaults == {"constraints": None, "m": None}
    run(as_variant(Optional))
    on_disc(Optional)
    assert seen == [(None, None), (2, 2)]


def test_a_solver_may_say_whether_it_takes_constraints():
    def open_ended(fun, x0, **options):
        return SOLUTION * len(options["constraints"]) / 2

    assert on_disc(an2c.Solver(open_ended, constrained=True)).status is Status.SOLVED
    assert not as_variant(an2c.Solver(wrapping, constrained=False)).spec.constrained
    with pytest.raises(ParameterError, match="to take constraints, lambda needs"):
        as_variant(an2c.Solver(lambda fun, x0: x0, constrained=True))


def test_what_cannot_be_done_under_constraints_is_refused():
    with pytest.raises(UnfitProblemError, match="DISC has general constraints, and AN2CX"):
        run("AN2CX", Disc())
    with pytest.raises(UnfitProblemError, match="stop: relative_gradient"):
        on_disc(wrapping, limits=Limits(is_relative=True))
    with pytest.raises(ValueError, match="y must be a real number for each of the 2 constraints"):
        on_disc(lambda fun, x0, cons: {"x": x0, "y": [1]})


@pytest.mark.slow
def test_the_page_on_what_counts_as_solved_prints_what_it_shows(tmp_path):
    page = DOCS / "success.md"
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    output = printed([sys.executable, "page.py"], tmp_path)
    assert [shown for shown in blocks(page, "text") if shown not in output] == [], output
