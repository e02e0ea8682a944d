"""The problems on which AN2CX is measured away from CUTEst."""

import os
from importlib.util import find_spec

import numpy as np
import pytest

MISSING = [name for name in ("casadi", "sklearn", "statsmodels") if not find_spec(name)]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        bool(MISSING) and not os.environ.get("CI"), reason="the extra `bench` is not installed"
    ),
]


@pytest.fixture(scope="module", params=["design", "unseen"])
def half(request):
    from benchmarks import applied

    return applied.cases(applied.HALVES[request.param])


def test_derivatives_agree_with_differences(half):
    for case in half:
        objective = case.objective
        x, other = case.starts(2)
        h = 1e-5 * (other - x)
        slope = (objective.fun(x + h) - objective.fun(x - h)) / 2
        change = (objective.grad(x + h) - objective.grad(x - h)) / 2
        assert objective.grad(x) @ h == pytest.approx(slope, rel=1e-5), case.name
        error = np.linalg.norm(objective.hessp(x, h) - change)
        rounding = 1e-14 * np.linalg.norm(objective.grad(x))
        assert error <= 1e-5 * np.linalg.norm(change) + rounding, case.name


def test_each_half_has_convex_problems_and_they_are_convex(half):
    convex = [case for case in half if case.is_convex]
    assert len(convex) >= 8
    for case in convex:
        for x in case.starts(3):
            eigenvalues = np.linalg.eigvalsh(case.objective.hess(x))
            assert eigenvalues[0] >= -1e-12 * eigenvalues[-1], case.name
