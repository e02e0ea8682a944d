"""Linear regressions under a loss that resists outliers. The first three losses are convex."""

from collections.abc import Callable, Iterator

import casadi

from benchmarks.applied.data import Sample, from_sklearn, from_statsmodels
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, log_sum_exp, softplus

QUANTILE = 0.9


def _pseudo_huber(residual: Symbol) -> Symbol:
    return casadi.sqrt(1 + residual**2) - 1


def _log_cosh(residual: Symbol) -> Symbol:
    return log_sum_exp(residual, -residual)


def _smooth_quantile(residual: Symbol) -> Symbol:
    return QUANTILE * residual + softplus(-residual)


def _cauchy(residual: Symbol) -> Symbol:
    return casadi.log1p(residual**2)


def _geman_mcclure(residual: Symbol) -> Symbol:
    return residual**2 / (1 + residual**2)


CONVEX = (_pseudo_huber, _log_cosh, _smooth_quantile)


def _case(
    name: str, loss: Callable[[Symbol], Symbol], sample: Sample, width: float, is_mean: bool = False
) -> Case:
    """Return the problem in which a residual beyond `width` counts as large."""
    objective = SumOfTerms(
        lambda z, y: loss((y[0] - z[0]) / width),
        [sample.features],
        [sample.response],
        is_mean=is_mean,
    )
    return Case(name, objective, 0, sample.spread(width), is_convex=loss in CONVEX)


def cases() -> Iterator[Case]:
    """Yield the problems. Features are in their own units unless the name says otherwise."""
    stack_loss = from_statsmodels("stackloss", "STACKLOSS")
    diabetes = from_sklearn("diabetes", scaled=False)
    crimes = from_statsmodels("statecrime", "violent")
    food = from_statsmodels("engel", "foodexp")
    yield _case("pseudo-Huber, stack loss", _pseudo_huber, stack_loss, width=2)
    yield _case("pseudo-Huber, diabetes", _pseudo_huber, diabetes, width=30, is_mean=True)
    yield _case("log-cosh, crimes, standardised", _log_cosh, crimes.standardised(), width=50)
    yield _case("smooth quantile, food", _smooth_quantile, food, width=20, is_mean=True)
    yield _case("Cauchy, stack loss", _cauchy, stack_loss, width=2)
    yield _case("Cauchy, diabetes, standardised", _cauchy, diabetes.standardised(), width=50)
    yield _case("Geman-McClure, crimes", _geman_mcclure, crimes, width=200)
