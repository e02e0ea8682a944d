"""Calibrations of an ordinary differential equation, through a Runge–Kutta integration.

The observations are simulated, with seeded noise, but for the consumption of copper.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import casadi
import numpy as np

from an2c.solver.core.result import Vector
from benchmarks.applied.data import frame
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, shared, side_by_side

OBSERVATIONS = 20
SUBSTEPS = 2  # between observations
NOISE = 0.05  # of the largest value observed


class _System(NamedTuple):
    """An equation y′ = rate(y, p), of which the last component is observed at even intervals."""

    rate: Callable[[Symbol, Symbol], list[Symbol]]
    initial: list[float]
    interval: float

    def observed(self, p: Symbol, count: int) -> Symbol:
        """Return so many observations, by the classical method of order four."""

        def slope(y: Symbol) -> Symbol:
            return casadi.vertcat(*self.rate(y, p))

        h = self.interval / SUBSTEPS
        y = casadi.DM(self.initial)
        path = []
        for _ in range(count * SUBSTEPS):
            k1 = slope(y)
            k2 = slope(y + h / 2 * k1)
            k3 = slope(y + h / 2 * k2)
            k4 = slope(y + h * k3)
            y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            path.append(y[-1])
        return casadi.vertcat(*path[SUBSTEPS - 1 :: SUBSTEPS])

    def simulated(self, p: list[float]) -> Vector:
        """Return noisy observations under these parameters."""
        exact = self.observed(p, OBSERVATIONS).full().ravel()
        return exact + NOISE * exact.max() * np.random.default_rng(0).standard_normal(len(exact))


def _predation(y: Symbol, p: Symbol) -> list[Symbol]:
    return [y[0] * (p[0] - p[1] * y[1]), y[1] * (p[2] * y[0] - p[3])]


def _epidemic(y: Symbol, log_rates: Symbol) -> list[Symbol]:
    infections = casadi.exp(log_rates[0]) * y[0] * y[1]
    return [-infections, infections - casadi.exp(log_rates[1]) * y[1]]


def _absorption(y: Symbol, p: Symbol) -> list[Symbol]:
    return [-p[0] * y[0], p[0] * y[0] / p[1] - p[2] * y[1]]


def _limited_growth(y: Symbol, p: Symbol) -> list[Symbol]:
    return [p[0] * y[0] * (1 - y[0] / p[1])]


def _case(name: str, system: _System, y: Vector, guess: list[float], spread: list[float]) -> Case:
    objective = SumOfTerms(
        lambda p, _: casadi.sumsqr(system.observed(p, len(y)) - y) / len(y),
        side_by_side(*shared(len(guess), rows=1)),
    )
    return Case(name, objective, guess, spread)


def cases() -> Iterator[Case]:
    """Yield the problems."""
    system = _System(_predation, [30, 4], interval=0.7)
    y = system.simulated([0.55, 0.028, 0.024, 0.8])
    yield _case("Lotka-Volterra", system, y, [0.5, 0.02, 0.02, 0.7], [0.08, 0.004, 0.004, 0.1])
    system = _System(_epidemic, [760, 3], interval=0.7)
    yield _case("SIR epidemic", system, system.simulated([-6.1, -0.8]), [-6.5, -1.5], [0.4, 0.4])
    system = _System(_absorption, [320, 0], interval=0.6)
    y = system.simulated([1.5, 32, 0.09])
    yield _case("a drug's absorption", system, y, [1, 20, 0.2], [0.3, 5, 0.05])
    copper = frame("copper").WORLDCONSUMPTION.to_numpy() / 1000
    system = _System(_limited_growth, [copper[0]], interval=1)
    yield _case("limited growth, copper", system, copper[1:], [0.1, 10], [0.03, 2])
