"""Nonlinear regressions, by least squares."""

from collections.abc import Callable, Iterator

import casadi
import numpy as np

from an2c.solver.core.result import Vector
from benchmarks.applied.data import frame, from_sklearn, from_statsmodels
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, shared, side_by_side

RELATIVE_SPREAD = 0.3


def _growth(p: Symbol, t: Symbol) -> Symbol:
    return p[0] / (1 + casadi.exp(-p[1] * (t - p[2])))


def _saturation(p: Symbol, t: Symbol) -> Symbol:
    return p[0] * t / (p[1] + t)


def _power_law(p: Symbol, t: Symbol) -> Symbol:
    return p[0] * t ** p[1]


def _sigmoid_error(z: Symbol, y: Symbol) -> Symbol:
    return ((1 + casadi.tanh(z[0] / 2)) / 2 - y[0]) ** 2


def _case(
    name: str, curve: Callable[[Symbol, Symbol], Symbol], t: Vector, y: Vector, guess: list[float]
) -> Case:
    inputs = side_by_side(*shared(len(guess), len(t)))
    objective = SumOfTerms(lambda p, d: (curve(p, d[0]) - d[1]) ** 2, inputs, [t, y], is_mean=True)
    return Case(name, objective, guess, RELATIVE_SPREAD * np.abs(guess))


def cases() -> Iterator[Case]:
    """Yield the problems."""
    prices = frame("macrodata").cpi.to_numpy()
    yield _case("growth curve, prices", _growth, np.arange(len(prices)) / 4, prices, [300, 0.1, 20])
    food = frame("engel")
    yield _case("saturation, food", _saturation, food.income, food.foodexp, [2000, 1000])
    firms = frame("grunfeld")
    yield _case("power law, investment", _power_law, firms.value / 1000, firms.invest, [50, 1])

    samples = {
        "tumours, standardised": from_sklearn("breast_cancer").standardised(),
        "votes": from_statsmodels("anes96", "vote"),
    }
    for name, sample in samples.items():
        objective = SumOfTerms(_sigmoid_error, [sample.features], [sample.response], ridge=0.1)
        yield Case(f"squared error of a sigmoid, {name}", objective, 0, sample.spread())
