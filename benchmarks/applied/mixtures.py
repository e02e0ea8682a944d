"""Finite mixtures, fitted by maximum likelihood with weights and scales as logarithms."""

from collections.abc import Callable, Iterator

import casadi
import numpy as np

from an2c.solver.core.result import Vector
from benchmarks.applied.data import frame, from_sklearn, from_statsmodels
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, log_sum_exp, shared, side_by_side


def _normal(p: Symbol, y: Symbol) -> Symbol:
    return -p[1] - ((y - p[0]) * casadi.exp(-p[1])) ** 2 / 2


def _poisson(p: Symbol, y: Symbol) -> Symbol:
    return y * p[0] - casadi.exp(p[0])


def _exponential(p: Symbol, y: Symbol) -> Symbol:
    return -p[0] - y * casadi.exp(-p[0])


def _case(
    name: str,
    log_density: Callable[[Symbol, Symbol], Symbol],
    y: Vector,
    guesses: list[list[float]],
    spread: list[float],
) -> Case:
    """Return a mixture that has a component for each of the guesses at its parameters."""
    free_weights = len(guesses) - 1

    def term(z: Symbol, datum: Symbol) -> Symbol:
        weights = [0, *casadi.vertsplit(z[:free_weights])]
        components = casadi.vertsplit(z[free_weights:], len(spread))
        logs = [w + log_density(p, datum[0]) for w, p in zip(weights, components, strict=True)]
        return log_sum_exp(*weights) - log_sum_exp(*logs)

    guess = np.append(np.zeros(free_weights), guesses)
    objective = SumOfTerms(term, side_by_side(*shared(len(guess), len(y))), [y])
    return Case(name, objective, guess, [0.5] * free_weights + spread * len(guesses))


def cases() -> Iterator[Case]:
    """Yield the problems."""
    petals = from_sklearn("iris").features[:, 3]
    yield _case("two normals, petals", _normal, petals, [[2, 0], [4, 0]], [0.5, 0.3])
    flows = frame("nile").volume
    yield _case("two normals, the Nile", _normal, flows, [[700, 5], [1200, 5]], [100, 0.3])
    visits = from_statsmodels("randhie", "mdvis").response
    yield _case("three Poissons, visits", _poisson, visits, [[0], [1], [2]], [0.5])
    survival = frame("heart").survival
    yield _case("two exponentials, survival", _exponential, survival, [[3], [6]], [1])
