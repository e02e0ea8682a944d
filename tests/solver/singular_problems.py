"""Problems whose value or derivatives blow up at a bound, each with its minimiser."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds
from scipy.special import xlogy

import an2c


class Case(NamedTuple):
    fun: Callable
    jac: Callable
    hess: Callable
    x0: object
    lower: object
    upper: object
    solution: object

    def solve(self, variant, given="hess", scale=1.0, **options):
        """Minimise scale·f from the derivatives that are given, and never leave the box."""

        def scaled(function):
            def call(x):
                assert np.all((self.lower <= x) & (x <= self.upper))
                return scale * function(x)

            return call

        hess = scaled(self.hess)
        derivatives = {
            "hess": {"jac": scaled(self.jac), "hess": hess},
            "hessp": {"jac": scaled(self.jac), "hessp": lambda x, v: hess(x) @ v},
            "jac": {"jac": scaled(self.jac)},
            "fun": {},
        }[given]
        return an2c.minimize(
            scaled(self.fun),
            np.atleast_1d(self.x0),
            bounds=Bounds(self.lower, self.upper),
            variant=variant,
            **derivatives | options,
        )

    def mirrored(self):
        """Return the problem in 1 − x, which has upper bounds for lower ones."""
        return Case(
            lambda x: self.fun(1 - x),
            lambda x: -self.jac(1 - x),
            lambda x: self.hess(1 - x),
            1 - np.asarray(self.x0),
            1 - np.asarray(self.upper),
            1 - np.asarray(self.lower),
            1 - np.asarray(self.solution),
        )


def separable(f, g, h, x0, lower, solution, upper=np.inf):
    return Case(lambda x: np.sum(f(x)), g, lambda x: np.diag(h(x)), x0, lower, upper, solution)


def reciprocal(x0, lower, c=1.0):
    return separable(
        lambda x: x + c / x, lambda x: 1 - c / x**2, lambda x: 2 * c / x**3, x0, lower, np.sqrt(c)
    )


def log_barrier(x0, lower, mu):
    return separable(
        lambda x: x - mu * np.log(x), lambda x: 1 - mu / x, lambda x: mu / x**2, x0, lower, mu
    )


def entropy(x0, lower, p, x_log_x=lambda x: xlogy(x, x)):
    return separable(
        lambda x: x_log_x(x) - x * (1 + np.log(p)),
        lambda x: np.log(x / p),
        lambda x: 1 / x,
        x0,
        lower,
        p,
    )


def bernoulli(x0, gap, p):
    return separable(
        lambda x: -p * np.log(x) - (1 - p) * np.log(1 - x),
        lambda x: (1 - p) / (1 - x) - p / x,
        lambda x: (1 - p) / (1 - x) ** 2 + p / x**2,
        x0,
        gap,
        p,
        upper=1 - gap,
    )


def normal(spread, lower=1e-12, centre=0.5):
    """Return the negative log-likelihood of a normal's mean and variance."""
    data = centre + spread * np.random.default_rng(0).standard_normal(50)
    n = len(data)

    def fun(x):
        return (n * np.log(x[1]) + np.sum((data - x[0]) ** 2) / x[1]) / 2

    def jac(x):
        r = data - x[0]
        return np.array([-r.sum() / x[1], (n / x[1] - r @ r / x[1] ** 2) / 2])

    def hess(x):
        r = data - x[0]
        mixed = r.sum() / x[1] ** 2
        return np.array([[n / x[1], mixed], [mixed, r @ r / x[1] ** 3 - n / x[1] ** 2 / 2]])

    solution = [data.mean(), data.var()]
    return Case(fun, jac, hess, [0.0, 1.0], np.array([-np.inf, lower]), np.inf, solution)


def poisson(n, lower):
    """Return the likelihood of intensities that are seen through a blur."""
    blur = np.eye(n) + 0.3 * np.eye(n, k=1) + 0.3 * np.eye(n, k=-1)
    truth = np.random.default_rng(0).uniform(0.05, 2, n)
    counts = blur @ truth
    return Case(
        lambda x: np.sum(blur @ x - counts * np.log(blur @ x)),
        lambda x: blur @ (1 - counts / (blur @ x)),
        lambda x: blur * (counts / (blur @ x) ** 2) @ blur,
        np.full(n, 50.0),
        lower,
        np.inf,
        truth,
    )


def beside_a_quartic(f, g, h, x0=1.0, solution=0.0, upper=np.inf):
    """Return f(x) + (y − 2)⁴ with x ≥ 0."""
    return Case(
        lambda x: f(x[0]) + (x[1] - 2) ** 4,
        lambda x: np.array([g(x[0]), 4 * (x[1] - 2) ** 3]),
        lambda x: np.diag([h(x[0]), 12 * (x[1] - 2) ** 2]),
        [x0, 0.0],
        np.array([0, -np.inf]),
        np.array([upper, np.inf]),
        [solution, 2],
    )


def power(p, slope, **more):
    return beside_a_quartic(
        lambda x: x**p + slope * x,
        lambda x: p * x ** (p - 1) + slope,
        lambda x: p * (p - 1) * x ** (p - 2),
        **more,
    )


def with_spreading_nan(case):
    """Return the problem with a Hessian that 0·∞ spoils whole, as automatic derivatives do."""
    return case._replace(hess=lambda x: case.hess(x) + 0 * case.hess(x).sum())


MANY = np.geomspace(1e-3, 10, 30)

POLES = {
    "reciprocal": reciprocal(100.0, 1e-8),
    "reciprocal from afar": reciprocal(1e6, 1e-8),
    "reciprocal, infinite on the bound": reciprocal(100.0, 0),
    "reciprocal from its infinite bound": reciprocal(-1.0, 0),
    "reciprocal at an upper bound": reciprocal(100.0, 1e-8).mirrored(),
    "many reciprocals": reciprocal(np.full(30, 100.0), 1e-8, MANY**2),
    "logarithm": log_barrier(100.0, 1e-12, 1.0),
    "weak logarithm": log_barrier(1.0, 1e-30, 1e-4),
    "many logarithms": log_barrier(np.full(150, 20.0), 1e-12, np.geomspace(1e-3, 10, 150)),
    "entropy": entropy(np.ones(30), 0, MANY),
    "entropy, NaN on the bound": entropy(np.ones(30), 0, MANY, lambda x: x * np.log(x)),
    "entropy from its bound": entropy(np.zeros(30), 0, MANY),
    "entropy with a tiny bound": entropy(np.ones(30), 1e-300, MANY),
    "entropy at upper bounds": entropy(np.ones(30), 0, MANY).mirrored(),
    "probabilities": bernoulli(np.full(20, 0.5), 1e-12, np.linspace(1e-3, 1 - 1e-3, 20)),
    "probabilities in [0, 1]": bernoulli(np.full(20, 0.5), 0, np.linspace(1e-3, 1 - 1e-3, 20)),
    "variance": normal(1e-2),
    "variance, NaN on the bound": normal(1e-2, lower=0),
    "intensities": poisson(40, 1e-10),
}
"""The minimum is inside, and f or g has a pole at or just beyond a bound."""

CUSPS = {
    "infinite curvature": power(1.5, 1),
    "infinite curvature at an upper bound": power(1.5, 1).mirrored(),
    "infinite curvature at the start": power(1.5, -1.5, x0=0.0, solution=1.0),
    "infinite curvature of a fixed variable": power(1.5, 1, x0=0.0, upper=0.0),
    "NaN in the whole Hessian": with_spreading_nan(power(1.5, 1)),
    "infinite slope": power(0.5, 1),
    "infinite slope at an upper bound": power(0.5, 1).mirrored(),
    "infinite slope at the start": power(0.5, 1, x0=0.0),
    "NaN slope": beside_a_quartic(
        lambda x: x**1.5 + x, lambda x: 1.5 * x / np.sqrt(x) + 1, lambda x: 0.75 / np.sqrt(x)
    ),
}
"""f is finite on the bound, but a derivative is not."""
