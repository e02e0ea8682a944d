"""Regressions whose likelihood has a scale or a shape, which is fitted by its logarithm."""

from collections.abc import Iterator

import casadi
import numpy as np

from benchmarks.applied.data import Sample, from_sklearn, from_statsmodels
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, Term, side_by_side, softplus

DEGREES_OF_FREEDOM = 4


def _normal(z: Symbol, y: Symbol) -> Symbol:
    return z[1] + ((y[0] - z[0]) * casadi.exp(-z[1])) ** 2 / 2


def _student(z: Symbol, y: Symbol) -> Symbol:
    residual = (y[0] - z[0]) * casadi.exp(-z[1])
    return z[1] + (DEGREES_OF_FREEDOM + 1) / 2 * casadi.log1p(residual**2 / DEGREES_OF_FREEDOM)


def _weibull(z: Symbol, y: Symbol) -> Symbol:
    residual = (casadi.log(y[0]) - z[0]) * casadi.exp(-z[1])
    return z[1] - residual + casadi.exp(residual)


def _logistic(z: Symbol, y: Symbol) -> Symbol:
    residual = (y[0] - z[0]) * casadi.exp(-z[1])
    return z[1] - residual + 2 * softplus(residual)


def _case(
    name: str, term: Term, sample: Sample, scale_features: int = 1, is_mean: bool = False
) -> Case:
    """Return the problem in which the scale's logarithm is linear in the first few features."""
    of_scale = sample._replace(features=sample.features[:, :scale_features])
    inputs = side_by_side(sample.features, of_scale.features)
    objective = SumOfTerms(term, inputs, [sample.response], is_mean=is_mean)
    return Case(name, objective, 0, np.append(sample.spread(), of_scale.spread(0.5)))


def cases() -> Iterator[Case]:
    """Yield the problems."""
    yield _case("normal, stack loss", _normal, from_statsmodels("stackloss", "STACKLOSS"))
    food = from_statsmodels("engel", "foodexp")
    yield _case("heteroscedastic normal, food", _normal, food, scale_features=2, is_mean=True)
    diabetes = from_sklearn("diabetes").standardised()
    yield _case("Student's t, diabetes, standardised", _student, diabetes)
    yield _case("Weibull, strikes", _weibull, from_statsmodels("strikes", "duration"))
    murders = from_statsmodels("statecrime", "murder", "hs_grad poverty single urban")
    yield _case("logistic errors, murders", _logistic, murders, is_mean=True)
