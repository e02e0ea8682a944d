"""What differs between the repeats of a problem: the start, the noise and the solver's seed."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from an2c.model.conditions import Conditions
from an2c.solver.core.objective import SumOfSquares
from an2c.solver.core.result import Vector

if TYPE_CHECKING:  # the service imports this module, and needs no linear algebra
    from an2c.solver.linalg.hessian import GivenHessian, Matrix


class NoisyObjective:
    """An objective whose f, and each entry of whose g or r, is multiplied by 1 + level·ξ.

    Each ξ is standard normal. Second derivatives and the Jacobian stay exact.
    """

    def __init__(self, truth: SumOfSquares, level: float, random: np.random.Generator) -> None:
        self.truth = truth
        self._level = level
        self._random = random

    def _with_noise(self, values: Vector) -> Vector:
        return values * (1 + self._level * self._random.standard_normal(values.shape))

    def fun(self, x: Vector) -> float:
        return float(self.truth.fun(x) * (1 + self._level * self._random.standard_normal()))

    def grad(self, x: Vector) -> Vector:
        return self._with_noise(self.truth.grad(x))

    def residuals(self, x: Vector) -> Vector:
        return self._with_noise(self.truth.residuals(x))

    def jacobian(self, x: Vector) -> Matrix:
        return self.truth.jacobian(x)

    def hess(self, x: Vector) -> Matrix:
        return self.truth.hess(x)

    def hessp(self, x: Vector, v: Vector) -> Vector:
        return self.truth.hessp(x, v)

    def hess_diagonal(self, x: Vector) -> Vector:
        return self.truth.hess_diagonal(x)

    def hess_structured(self, x: Vector) -> GivenHessian:
        return self.truth.hess_structured(x)

    def lend_hessian(self, x: Vector) -> GivenHessian:
        return getattr(self.truth, "lend_hessian", self.truth.hess_structured)(x)


class _Stream(IntEnum):
    """The independent streams of random numbers that a repeat has."""

    START = 0
    NOISE = 1
    SOLVER = 2


@dataclass(frozen=True)
class Randomness:
    """All that is random in a sweep. A repeat depends only on the seed, problem and its number."""

    seed: int = 0
    start_perturbation: float = 0.0
    noise: float = 0.0

    @classmethod
    def of(cls, conditions: Conditions) -> Randomness:
        """Return the randomness that a sweep's conditions ask for."""
        return cls(conditions.seed, conditions.start_perturbation, conditions.noise)

    @property
    def moves_start(self) -> bool:
        """Whether the repeats start from different points."""
        return bool(self.start_perturbation)

    def _generator(self, instance: str, repeat: int, stream: _Stream) -> np.random.Generator:
        return np.random.default_rng(
            [self.seed, zlib.crc32(instance.encode()), repeat, stream.value]
        )

    def start(self, x0: Vector, instance: str, repeat: int) -> Vector:
        """Return x₀ with each entry moved by a normal multiple of its size, or of 1 if it is 0."""
        if not self.start_perturbation:
            return x0
        moves = self._generator(instance, repeat, _Stream.START).standard_normal(len(x0))
        return x0 + self.start_perturbation * np.where(x0 == 0, 1.0, np.abs(x0)) * moves

    def objective(self, truth: SumOfSquares, instance: str, repeat: int) -> SumOfSquares:
        """Return the problem as a solver sees it in this repeat."""
        if not self.noise:
            return truth
        return NoisyObjective(truth, self.noise, self._generator(instance, repeat, _Stream.NOISE))

    def solvers_seed(self, instance: str, repeat: int) -> int:
        """Return the seed of a solver that draws random numbers."""
        return int(self._generator(instance, repeat, _Stream.SOLVER).integers(2**31))
