"""A Gaussian process over configuration and problem together, which learns from every run.

The logarithm of the cost of configuration x from start p is taken to be

    level[p] + spread[p] · (loading[p] · g(x) + h_p(x) + noise),

where g is common to all starts, and each h_p is that start's own. A score is a weighted mean over
the starts, so its forecast is exact on those that have run, and uncertain only on the rest.

Given g the starts are independent. So each is whitened by a small Cholesky factor of its own, and
no matrix that is inverted has more rows than there are configurations.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.special import expit

from an2c.analysis.profiles import Array
from an2c.analysis.significance import Flags
from an2c.service.search import kernel
from an2c.service.search.kernel import Features

LEVEL_VARIANCE = 25.0
"""The prior variance of a start's level, in squared spreads. It is large enough to say nothing."""

COMMON_NOISE = 0.03
"""The share of g's variance that nearby configurations do not share."""

PRIOR_RUNS = 2.0
"""How many runs the guess of a start's spread is worth."""

LEAST_SPREAD = 1e-3
TINY = 1e-12

LOADING_PRECISION = 4.0
"""How firmly a start that varies at all is first taken to follow g."""

# The modes of the hyperparameters' prior, and its standard deviation.
USUAL_COMMON = -1.2
USUAL_NOISE = -1.5
USUAL_LENGTH = 0.4
PRIOR_DEVIATION = 0.6

FURTHEST = 4.0
"""No hyperparameter goes further from its mode, so every matrix stays well conditioned."""

# A round moves a hyperparameter by at most the first, and by half that at a gradient of the second.
LONGEST_STEP = 0.4
DAMPING = 3.0


class Hyperparameters(NamedTuple):
    """What the process has learnt of the shape of the costs, each on an unbounded scale."""

    common: float
    """The logarithm of g's variance, where h and the noise together have 1."""

    noise: float
    """The logit of the noise's part in that 1."""

    lengths: list[float]
    """For each column of a point, the logarithm of the distance over which costs change."""

    @classmethod
    def usual(cls, columns: int) -> Self:
        """Return the prior's mode. Lengths grow with the dimension, as distances do."""
        return cls(USUAL_COMMON, USUAL_NOISE, [math.log(USUAL_LENGTH * columns**0.5)] * columns)

    @classmethod
    def of(cls, flat: Sequence[float]) -> Self:
        """Read what `flat` has given."""
        common, noise, *lengths = flat
        return cls(common, noise, lengths)

    @property
    def flat(self) -> list[float]:
        """All of them in a row."""
        return [self.common, self.noise, *self.lengths]


class Forecast(NamedTuple):
    """The expected scores of some configurations, and the standard deviation of each."""

    mean: Array
    deviation: Array


class RunForecast(NamedTuple):
    """What is expected of single runs, with a row for each configuration and a column per start."""

    logs: Array

    doubt: Array
    """The part of the score's variance that only this run can remove."""

    leverage: Array
    """By how much the expected score rises with the logarithm of this run's cost."""


def _inverse_factor(matrix: Array) -> Array:
    """Return the inverse of a positive definite matrix's lower Cholesky factor."""
    factor, _ = lapack.dpotrf(matrix, lower=True)
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def _inverse(matrix: Array) -> Array:
    factor = _inverse_factor(matrix)
    return factor.T @ factor


def _whitening(covariance: Array, is_known: Flags) -> Array:
    """Return a row for each known run, by start, that makes a start's runs independent."""
    rows = np.zeros((int(is_known.sum()), len(covariance)))
    blocks: dict[bytes, Array] = {}
    first = 0
    for has_run in is_known.T:
        block = blocks.get(has_run.tobytes())
        if block is None:
            (places,) = has_run.nonzero()
            block = blocks[has_run.tobytes()] = np.zeros((len(places), len(covariance)))
            if len(places):
                block[:, places] = _inverse_factor(covariance.take(places, 0).take(places, 1))
        rows[first : first + len(block)] = block
        first += len(block)
    return rows


class Surrogate:
    """The posterior, given some configurations' runs."""

    def __init__(
        self,
        features: Features,
        points: Array,
        logs: Array,
        weights: Array,
        least_log: float,
        hyperparameters: Hyperparameters,
    ) -> None:
        """Fit `logs`, which has a row for each point, a column per start, and NaN for no run.

        `weights` has each start's part in a score. `least_log` is that of a run that costs nothing.
        """
        self._features = features
        self._hyperparameters = hyperparameters
        self._lengths = np.exp(hyperparameters.lengths)[features.columns]
        self._common = float(np.exp(hyperparameters.common))
        self._noise = float(expit(hyperparameters.noise))
        self._scaled = features.of(points) / self._lengths
        self._apart = kernel.distances(self._scaled, self._scaled)
        self._alike = kernel.correlation(self._apart)

        is_known = ~np.isnan(logs)
        counts = is_known.sum(axis=0)
        self._starts = np.repeat(np.arange(len(counts)), counts)
        self._ends = np.concatenate([[0], counts.cumsum()])
        self._levels = np.full(len(counts), np.nanmean(logs))
        np.divide(np.nansum(logs, axis=0), counts, out=self._levels, where=counts > 0)

        common, own = self._covariances(self._alike, np.eye(len(points)))
        self._whitening = _whitening(own, is_known)
        self._prior_precision = _inverse(common)
        self._freedom = np.maximum(counts - 1, 0)
        centred = np.nan_to_num(logs - self._levels).T
        self._fit(np.einsum("ij,ij->i", self._whitening, centred[self._starts]), least_log)

        self._base = float(weights @ self._levels)
        self._shares = weights * self._spreads
        self._total = float(self._shares @ self._loadings)
        weighted = self._whitening * self._shares[self._starts, None]
        self._own_effects = self._residuals @ weighted
        self._explained = self._loaded.T @ weighted
        self._settled = weighted.T @ weighted

    def forecast(self, points: Array) -> Forecast:
        """Return the scores that new configurations at these points are expected to have."""
        apart = kernel.distances(self._features.of(points) / self._lengths, self._scaled)
        return self._forecast(*self._covariances(kernel.correlation(apart), 0.0))

    def forecast_own(self) -> Forecast:
        """Return the scores of the configurations to which it was fitted."""
        return self._forecast(*self._covariances(self._alike, np.eye(len(self._alike))))

    def forecast_runs(self, points: Array) -> RunForecast:
        """Return what is expected of the runs of new configurations at these points."""
        apart = kernel.distances(self._features.of(points) / self._lengths, self._scaled)
        return self._forecast_runs(*self._covariances(kernel.correlation(apart), 0.0))

    def forecast_own_runs(self, rows: list[int]) -> RunForecast:
        """Return what is expected of further runs of these rows of the fitted configurations."""
        is_same = np.eye(len(self._alike))[rows]
        return self._forecast_runs(*self._covariances(self._alike[rows], is_same))

    def improved(self, random: np.random.Generator) -> Hyperparameters:
        """Return hyperparameters that are one step up the gradient of their log posterior.

        A search takes a step in each round, which costs far less than a fit from the beginning.
        """
        precision = self._prior_precision
        pull = precision @ self._g
        by_common = (
            np.outer(pull, pull) - precision + precision @ self._covariance @ precision
        ) / 2
        # The expectation over g would need a product for each start, so one draw stands in for it.
        draw = random.standard_normal(len(self._g)) @ self._root
        residuals = self._residuals - self._loaded @ draw
        pulls = self._by_start(residuals) @ self._whitening
        # A start on which all cost the same says nothing of the kernel, so each has its own scale.
        scales = np.sqrt(self._sums(residuals**2) / np.maximum(self._freedom, 1))
        rescaled = self._whitening * scales[self._starts, None]
        by_own = (pulls.T @ pulls - rescaled.T @ rescaled) / 2

        smooth = self._common * (1 - COMMON_NOISE)
        sensitivity = smooth * by_common + (1 - self._noise) * by_own
        by_feature = kernel.length_gradient(self._scaled, self._apart, sensitivity)
        gradient = np.array(
            [
                smooth * (by_common * self._alike).sum()
                + self._common * COMMON_NOISE * by_common.trace(),
                self._noise * (1 - self._noise) * (by_own.trace() - (by_own * self._alike).sum()),
                *np.bincount(self._features.columns, by_feature),
            ]
        )
        present = np.array(self._hyperparameters.flat)
        usual = np.array(Hyperparameters.usual(len(self._hyperparameters.lengths)).flat)
        gradient -= (present - usual) / PRIOR_DEVIATION**2
        stepped = present + LONGEST_STEP * gradient / (abs(gradient) + DAMPING)
        bounded = stepped.clip(usual - FURTHEST, usual + FURTHEST)
        return Hyperparameters.of(bounded.round(3).tolist())

    def _fit(self, whitened: Array, least_log: float) -> None:
        """Find each start's spread and loading, and g, by turns.

        A dear problem is guessed to have a wide spread. One that varies less than its spread
        allows is guessed not to follow g.
        """
        squares = self._sums(whitened**2)
        guess = np.maximum(self._levels - least_log, LEAST_SPREAD) ** 2
        guess *= (squares.sum() + LEAST_SPREAD) / (self._freedom @ guess + LEAST_SPREAD)
        with_prior = squares + PRIOR_RUNS * (guess + LEAST_SPREAD**2)
        freedom = self._freedom + PRIOR_RUNS
        self._spreads = np.sqrt(with_prior / freedom)
        self._loadings = np.sqrt((squares / self._spreads**2 + 1) / (self._freedom + 1))
        self._fit_g(whitened)

        fitted = self._whitening @ self._g
        overlap = self._sums(whitened * fitted)
        evidence = overlap / self._spreads + LOADING_PRECISION * self._loadings
        self._loadings = np.maximum(evidence / (self._sums(fitted**2) + LOADING_PRECISION), 0.0)
        overlap *= self._loadings
        # The likelihood is highest at the root of a quadratic in the spread.
        self._spreads = 2 * with_prior / (overlap + np.sqrt(overlap**2 + 4 * with_prior * freedom))
        self._fit_g(whitened)

    def _fit_g(self, whitened: Array) -> None:
        """Find the posterior of g at the fitted points, given the spreads and the loadings."""
        self._loaded = self._whitening * self._loadings[self._starts, None]
        self._root = _inverse_factor(self._prior_precision + self._loaded.T @ self._loaded)
        self._covariance = self._root.T @ self._root
        standard = whitened / self._spreads[self._starts]
        self._g = self._covariance @ (standard @ self._loaded)
        self._residuals = standard - self._loaded @ self._g

    def _sums(self, values: Array) -> Array:
        """Return each start's sum of these values, of which there is one for each run."""
        return np.bincount(self._starts, values, len(self._levels)).astype(float)

    def _covariances(self, alike: Array, is_same: Array | float) -> tuple[Array, Array]:
        """Return the prior covariances of g, and of the rest, from the kernel's values."""
        common = self._common * ((1 - COMMON_NOISE) * alike + COMMON_NOISE * is_same)
        return common, (1 - self._noise) * alike + (self._noise * is_same + LEVEL_VARIANCE)

    def _by_start(self, values: Array) -> csr_array:
        """Return the matrix that sums each start's runs, each times its value."""
        shape = (len(self._levels), len(values))
        return csr_array((values, np.arange(len(values)), self._ends), shape=shape)

    def _common_part(self, common: Array, own: Array) -> tuple[Array, Array]:
        """Return the mean of g at some points, and the variance that it gives their scores."""
        total = self._total
        blend = common @ self._prior_precision
        loading = total * blend - own @ self._explained
        unexplained = self._common - np.einsum("ij,ij->i", blend, common)
        variance = np.einsum("ij,ij->i", loading @ self._covariance, loading)
        return blend @ self._g, variance + total**2 * np.maximum(unexplained, 0.0)

    def _forecast(self, common: Array, own: Array) -> Forecast:
        g, variance = self._common_part(common, own)
        variance += (self._shares @ self._shares) * (1 + LEVEL_VARIANCE)
        variance -= np.einsum("ij,ij->i", own @ self._settled, own)
        mean = self._base + self._total * g + own @ self._own_effects
        return Forecast(mean, np.sqrt(np.maximum(variance, TINY)))

    def _forecast_runs(self, common: Array, own: Array) -> RunForecast:
        g, variance = self._common_part(common, own)
        reach = self._whitening @ own.T
        own_mean = (self._by_start(self._residuals) @ reach).T
        settled = (self._by_start(np.ones(len(reach))) @ reach**2).T
        own_variance = np.maximum(1 + LEVEL_VARIANCE - settled, TINY)
        total = self._total
        g_variance = variance[:, None] / (total**2 + TINY)
        covariance = self._shares * own_variance + total * g_variance * self._loadings
        return RunForecast(
            logs=self._levels + self._spreads * (g[:, None] * self._loadings + own_mean),
            doubt=self._shares**2 * own_variance,
            leverage=covariance / (self._spreads * (own_variance + g_variance * self._loadings**2)),
        )
