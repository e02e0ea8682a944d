"""The outside solvers are at their best."""

import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import an2c
from an2c.problems.own import OwnProblem
from an2c.solver.core.box import Box
from tests.solver.support import needs_galahad, run
from tests.support.processes import environment

SCIPY = ["scipy-trust-exact", "scipy-trust-krylov", "scipy-newton-cg", "scipy-lbfgsb"]
GALAHAD = [pytest.param(f"galahad-{name}", marks=needs_galahad) for name in ("tru", "arc")]


@pytest.mark.parametrize("name", SCIPY + GALAHAD)
@pytest.mark.parametrize("beyond", [math.nan, math.inf, -math.inf])
def test_a_trial_value_that_is_not_finite_is_a_rejection(name, beyond):
    def inside(x):
        assert x[0] > 0
        return x

    fun = lambda x: x[0] - math.log(x[0]) if x[0] > 0 else beyond  # noqa: E731
    derivatives = {"jac": lambda x: 1 - 1 / inside(x), "hess": lambda x: 1 / inside(x) ** 2}
    result = an2c.minimize(fun, [10.0], variant=name, **derivatives)
    assert result.success
    assert result.nit < 30


@pytest.mark.parametrize(
    ("name", "cap"),
    [
        ("scipy-trust-exact", {"max_trust_radius": 1e3}),
        ("scipy-trust-krylov", {"max_trust_radius": 1e3}),
        pytest.param("galahad-tru", {"maximum_radius": 1e8}, marks=needs_galahad),
    ],
)
def test_no_cap_on_the_radius_decides_a_run_unless_it_is_asked_for(name, cap):
    far = {"jac": lambda x: x - 1e12, "hess": lambda x: [[1.0]], "variant": name, "tolerance": 1}
    fun = lambda x: (x[0] - 1e12) ** 2 / 2  # noqa: E731
    assert an2c.minimize(fun, [0.0], max_iterations=100, **far).success
    assert an2c.minimize(fun, [0.0], max_iterations=100, **far, **cap).status == "max_iterations"


def test_scipys_stop_for_want_of_a_predicted_reduction_is_named():
    p = an2c.load_problem("BROWNDEN")
    options = {"variant": "scipy-trust-exact", "tolerance": 1e-12}
    result = an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, **options)
    assert "no predicted reduction" in result.message


@pytest.mark.parametrize("name", GALAHAD)
@pytest.mark.parametrize("problem", ["EIGENBLS:12", "WOODS:1"])
def test_galahad_follows_a_hessian_that_changes_its_pattern_and_its_storage(name, problem):
    p = an2c.load_problem(problem)
    calls = []

    def hess(x):
        whole = sparse.csr_array(p.hess(x)).toarray()
        calls.append(np.count_nonzero(whole))
        return whole if len(calls) % 3 == 0 else sparse.csr_array(whole)

    options = {"variant": name, "max_iterations": 2**40}
    assert an2c.minimize(p.fun, p.x0, jac=p.grad, hess=hess, **options).success
    assert p.n < 100 or calls[0] < max(calls)


@pytest.mark.slow
@needs_galahad
def test_galahad_works_when_the_user_imported_it_first():
    code = """if True:
        from galahad import tru
        import an2c
        p = an2c.load_problem("WOODS:100")
        for name in ("galahad-tru", "galahad-arc"):
            print(an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, variant=name).message)
        """
    bare = {name: value for name, value in environment().items() if "OMP_" not in name}
    assert subprocess.check_output([sys.executable, "-c", code], env=bare).count(b"solved\n") == 2


@needs_galahad
def test_trb_is_kept_within_a_bound_that_it_passes_by_rounding():
    def fun(x):
        assert x[0] >= 0.1
        return x[0]

    result = an2c.minimize(fun, [0.94], bounds=[(0.1, 1)], variant="galahad-trb")
    assert result.success
    assert result.x == pytest.approx([0.1])


@needs_galahad
@pytest.mark.parametrize("bounds", [None, [(-2e19, 2e19)] * 2])
def test_trb_with_no_bounds_applies_no_preconditioner_that_it_has_not_formed(bounds, monkeypatch):
    from an2c.solver.outside.galahad_methods import trb_module

    information, reports = trb_module.information, []

    def recorded():
        reports.append(information())
        return reports[-1]

    monkeypatch.setattr(trb_module, "information", recorded)
    p = an2c.load_problem("BEALE")
    given = {"jac": p.grad, "hess": p.hess, "bounds": bounds}
    assert an2c.minimize(p.fun, p.x0, variant="galahad-trb", **given).success
    assert reports[-1]["psls_inform"]["status"] >= 0  # -45 where applying it does not crash


@pytest.mark.parametrize("method", ["trf", "dogbox"])
def test_least_squares_leaves_a_fixed_variable_alone(method):
    given = SimpleNamespace(
        x0=np.zeros(3),
        bounds=[(None, None), (5, 5), (None, None)],
        residuals=lambda x: x - [1, 2, 3],
        jacobian=lambda x: np.eye(3),
    )
    problem = OwnProblem("fixed", given)
    box = Box.of(problem.lower, problem.upper)
    result = run("scipy-least-squares", problem, problem.x0, {"method": method}, box=box)
    assert result.status == "solved"
    assert result.x == pytest.approx([1, 5, 3])
