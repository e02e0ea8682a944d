"""An objective that is a sum of like terms, with exact derivatives, and its starts."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi
import numpy as np
from numpy.typing import ArrayLike

from an2c.solver.core.result import Vector

Symbol: TypeAlias = Any
"""One of CasADi's expressions."""

Term: TypeAlias = Callable[[Symbol, Symbol], Symbol]
"""Gives one term from the vector of its inputs and the vector of its data."""


class _OverRows:
    """Evaluates an expression at each row of inputs and data, without copying either."""

    def __init__(self, symbols: list[Symbol], expression: Symbol, arrays: list[Vector]) -> None:
        rows = len(arrays[0])
        function = casadi.Function("term", symbols, [casadi.densify(expression)]).map(rows)
        self._values = np.empty((rows, expression.numel()))
        self._buffer, self._evaluate = function.buffer()
        for index, array in enumerate(arrays):
            self._buffer.set_arg(index, memoryview(array))
        self._buffer.set_res(0, memoryview(self._values))

    def __call__(self) -> Vector:
        self._evaluate()
        return self._values


class SumOfTerms:
    """f(x) = weight·Σᵢ term(Aᵢx, dataᵢ) + ½·ridge·‖x‖². CasADi differentiates the term.

    Args:
        inputs: For each input of the term, a matrix whose row i gives it in term i.
        data: For each datum of the term, its value in each term.
        is_mean: Whether the weight is one over the number of terms, and not one.
    """

    def __init__(
        self,
        term: Term,
        inputs: Sequence[Vector],
        data: Sequence[ArrayLike] = (),
        *,
        ridge: float = 0.0,
        is_mean: bool = False,
    ) -> None:
        self._maps = np.stack(inputs, axis=1)
        rows, width, self.n = self._maps.shape
        self._stacked = self._maps.reshape(-1, self.n)
        self._ridge = ridge
        self._weight = 1 / rows if is_mean else 1.0
        self._inputs = np.empty((rows, width))
        self._data = np.column_stack([*data, np.zeros(rows)]).copy(order="C")  # never empty

        symbols = [casadi.SX.sym("z", width), casadi.SX.sym("d", self._data.shape[1])]
        value = term(*symbols)
        hessian, gradient = casadi.hessian(value, symbols[0])
        arrays = [self._inputs, self._data]
        self._values = _OverRows(symbols, value, arrays)
        self._gradients = _OverRows(symbols, gradient, arrays)
        self._hessians = _OverRows(symbols, hessian, arrays)
        self._last_hessian = np.empty(0), np.empty(0)  # x, and H there

    def _move_to(self, x: Vector) -> None:
        self._inputs.flat = self._stacked @ x

    def fun(self, x: Vector) -> float:
        """Return f."""
        self._move_to(x)
        return float(self._weight * self._values().sum() + self._ridge * (x @ x) / 2)

    def grad(self, x: Vector) -> Vector:
        """Return the gradient."""
        self._move_to(x)
        return self._weight * (self._gradients().ravel() @ self._stacked) + self._ridge * x

    def hess(self, x: Vector) -> Vector:
        """Return the Hessian."""
        self._move_to(x)
        rows, width, n = self._maps.shape
        inner = self._hessians().reshape(rows, width, width) @ self._maps
        total = self._stacked.T @ inner.reshape(-1, n)
        return self._weight * (total + total.T) / 2 + self._ridge * np.eye(n)

    hess_structured = hess

    def hessp(self, x: Vector, v: Vector) -> Vector:
        """Return the Hessian's product with v."""
        if not np.array_equal(x, self._last_hessian[0]):
            self._last_hessian = x.copy(), self.hess(x)
        return self._last_hessian[1] @ v


@dataclass(frozen=True)
class Case:
    """A problem, and where a user might start it."""

    name: str
    objective: SumOfTerms

    guess: ArrayLike
    """The middle of its starts."""

    spread: ArrayLike
    """The standard deviation of each variable among its starts."""

    is_convex: bool = False

    is_guess_a_start: bool = True
    """False where symmetry makes the guess a stationary point, as zero is for a network."""

    def starts(self, count: int) -> list[Vector]:
        """Return so many starts, which are always the same."""
        random = np.random.default_rng(zlib.crc32(self.name.encode()))
        noise = random.standard_normal((count, self.objective.n))
        if self.is_guess_a_start:
            noise[0] = 0
        return list(np.asarray(self.guess) + np.asarray(self.spread) * noise)


def side_by_side(*blocks: Vector) -> list[Vector]:
    """Return inputs that each take their own variables, through these matrices."""
    return [
        np.hstack([block * (index == own) for index, block in enumerate(blocks)])
        for own in range(len(blocks))
    ]


def shared(count: int, rows: int) -> list[Vector]:
    """Return the blocks of so many variables that every term takes as they are."""
    return [np.ones((rows, 1))] * count


def log_sum_exp(*values: Symbol) -> Symbol:
    """Return log Σ exp, without overflow."""
    return casadi.logsumexp(casadi.vertcat(*values))


def softplus(z: Symbol) -> Symbol:
    """Return log(1 + exp z)."""
    return log_sum_exp(0, z)
