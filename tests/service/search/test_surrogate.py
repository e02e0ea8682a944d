"""The model's shortcuts, against the plain formulas of a Gaussian process on all runs at once."""

import numpy as np
import pytest

from an2c.service.search import kernel
from an2c.service.search.kernel import Features
from an2c.service.search.surrogate import (
    COMMON_NOISE,
    LEVEL_VARIANCE,
    Hyperparameters,
    Surrogate,
)

FEATURES = Features([0, 0, 3])
CONFIGURATIONS = 9
STARTS = 5


def test_forecasts_are_those_of_one_process_on_all_the_runs():
    random = np.random.default_rng(0)
    points = random.random((CONFIGURATIONS + 1, 3))  # the last is new
    logs = 4 + random.standard_normal((CONFIGURATIONS + 1, STARTS))
    logs[1:][random.random((CONFIGURATIONS, STARTS)) < 0.4] = np.nan
    logs[-1] = np.nan
    weights = random.dirichlet(np.ones(STARTS))
    model = Surrogate(
        FEATURES, points[:-1], logs[:-1], weights, 1.0, Hyperparameters(0, 0, [0] * 3)
    )

    features = FEATURES.of(points)
    alike = kernel.correlation(kernel.distances(features, features))
    same = np.eye(len(points))
    common = (1 - COMMON_NOISE) * alike + COMMON_NOISE * same
    own = (alike + same) / 2 + LEVEL_VARIANCE
    shared = model._spreads * model._loadings
    prior = np.kron(common, np.outer(shared, shared)) + np.kron(own, np.diag(model._spreads**2))
    centred = (logs - model._levels).ravel()
    known = ~np.isnan(centred)
    gain = np.linalg.solve(prior[known][:, known], prior[known]).T
    scoring = np.kron(same, weights)
    means = scoring @ gain @ centred[known] + weights @ model._levels
    variances = np.diag(scoring @ (prior - gain @ prior[known]) @ scoring.T)

    found = np.hstack([model.forecast_own(), model.forecast(points[-1:])])
    assert found[0] == pytest.approx(means)
    assert found[1] ** 2 == pytest.approx(variances, abs=1e-8)


def test_it_learns_which_parameter_matters():
    random = np.random.default_rng(0)
    points = random.random((40, 3))
    logs = 4 + np.sin(7 * points[:, :1] + random.random(STARTS))
    weights = np.full(STARTS, 1 / STARTS)
    learnt = Hyperparameters.usual(3)
    for _ in range(10):
        learnt = Surrogate(FEATURES, points, logs, weights, 1.0, learnt).improved(random)
    assert learnt.lengths[0] + 1 < min(learnt.lengths[1:])
