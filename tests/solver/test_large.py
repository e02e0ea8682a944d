"""What AN2CX and AN2CKX do only where there are many variables."""

import itertools

import numpy as np
import pytest

import an2c
from an2c.solver.core import context, loop
from an2c.solver.core.box import Box
from an2c.solver.core.result import Limits
from an2c.solver.steps import bounded
from an2c.solver.steps.forcing import Forcing
from tests.solver.support import Functions, run

LOWEST_PER_VARIABLE = -100.3163  # of q⁴ − 20q² − q/10, whose other minimum is at −99.68


@pytest.mark.parametrize(("n", "share_left"), [(100, 0), (101, 1 / 6)])
def test_a_large_problems_stretch_stops_short_of_the_quartics_minimum(n, share_left):
    quartic = Functions(lambda x: np.sum(x**4), lambda x: 4 * x**3, lambda x: np.diag(12 * x**2))
    iterates = []
    run("AN2CX", quartic, np.ones(n), observe=lambda x, iteration: iterates.append(x))
    np.testing.assert_allclose(iterates[2] / iterates[1], share_left, atol=0.01)


@pytest.mark.slow
def test_many_variables_do_not_scatter_into_higher_basins():
    problem = an2c.load_problem("SCURLY20:10000")
    result = run("AN2CX", problem, problem.x0, limits=Limits(tolerance=1e-5))
    assert result.status == "solved"
    assert result.f / len(problem.x0) == pytest.approx(LOWEST_PER_VARIABLE, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_residual_shrinks_faster_than_the_gradient_only_from_the_onset(unit):
    forcing = Forcing(1e-2, least_share=0.1, onset=1e-6)
    norms = unit * np.array([1, 1e-6, 0.25e-6, 1e-12])
    shares = [forcing.residual(norm) / norm for norm in norms]
    assert shares == pytest.approx([1e-2, 1e-2, 0.5e-2, 1e-3])


@pytest.fixture(scope="module")
def crowded():
    """Return a problem, its box, and its solution with each active bound left by a hair."""
    problem = an2c.load_problem("TORSIONB:12")
    box = Box.of(problem.lower, problem.upper)
    solution = run("AN2CX", problem, problem.x0, box=box).x
    hair = 1e-6 * (box.upper - box.lower)
    return problem, box, np.clip(solution, box.lower + hair, box.upper - hair)


@pytest.mark.parametrize("variant", ["AN2CX", "AN2CKX"])
def test_variables_that_are_all_but_on_their_bounds_reach_them_together(variant, crowded):
    """One at a time, they cost 72 factorisations or 1,027 products."""
    problem, box, start = crowded
    result = run(variant, problem, start, box=box)
    assert result.status == "solved"
    assert result.counts.factorisations <= 10
    assert result.counts.products <= 100


@pytest.mark.parametrize("variant", ["AN2CX", "AN2CKX"])
def test_the_time_limit_ends_a_step_that_crawls_from_face_to_face(variant, crowded, monkeypatch):
    problem, box, start = crowded
    monkeypatch.setattr(bounded, "CROWD", len(start))
    now = context.perf_counter()
    seconds = itertools.count()
    for module in (context, loop):
        monkeypatch.setattr(module, "perf_counter", lambda: now + next(seconds))
    result = run(variant, problem, start, limits=Limits(time_limit=20), box=box)
    assert result.status == "time_limit"
    assert result.counts.iterations == 0
    assert next(seconds) <= 25
