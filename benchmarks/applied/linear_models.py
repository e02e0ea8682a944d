"""Generalised linear models, fitted by maximum likelihood. All are convex."""

from collections.abc import Iterator

import casadi

from benchmarks.applied.data import Sample, frame, from_sklearn, from_statsmodels
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, Term, softplus


def _logistic(z: Symbol, y: Symbol) -> Symbol:
    return softplus(z[0]) - y[0] * z[0]


def _poisson(z: Symbol, y: Symbol) -> Symbol:
    return casadi.exp(z[0]) - y[0] * z[0]


def _gamma(z: Symbol, y: Symbol) -> Symbol:
    return y[0] * casadi.exp(-z[0]) + z[0]


def _case(name: str, term: Term, sample: Sample, ridge: float = 0.0, is_mean: bool = False) -> Case:
    objective = SumOfTerms(term, [sample.features], [sample.response], ridge=ridge, is_mean=is_mean)
    return Case(name, objective, 0, sample.spread(), is_convex=True)


def cases() -> Iterator[Case]:
    """Yield the problems. Features are in their own units unless the name says otherwise."""
    tumours = from_sklearn("breast_cancer")
    yield _case("logistic, tumours", _logistic, tumours, ridge=1)
    yield _case("logistic, tumours, standardised", _logistic, tumours.standardised(), 1e-4, True)
    yield _case("logistic, votes", _logistic, from_statsmodels("anes96", "vote"))

    schools = from_statsmodels("star98", "NABOVE", "LOWINC PERASIAN PERBLACK AVSALK PERMINTE_AVSAL")
    passed = schools.response / (schools.response + frame("star98").NBELOW.to_numpy())
    yield _case("binomial, schools", _logistic, schools._replace(response=passed), is_mean=True)

    yield _case("Poisson, visits", _poisson, from_statsmodels("randhie", "mdvis"))
    executions = from_statsmodels("cpunish", "EXECUTIONS")
    yield _case("Poisson, executions", _poisson, executions, is_mean=True)
    bills = from_statsmodels("committee", "BILLS104").standardised()
    yield _case("Poisson, bills, standardised", _poisson, bills)
    yield _case("gamma, spending", _gamma, from_statsmodels("ccard", "AVGEXP"), is_mean=True)
