"""What differs between the repeats of a problem: the start, the noise and the solver's seed."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from an2c.solver.core.result import Vector


class Noisy:
    """Each f, and each entry of g or r, is multiplied by 1 + level·ξ, with ξ standard normal."""

    def __init__(self, truth: Any, level: float, random: np.random.Generator) -> None:
        self.truth, self._level, self._random = truth, level, random

    def __getattr__(self, name: str) -> Any:
        return getattr(self.truth, name)

    def _blurred(self, value: Any) -> Any:
        return value * (1 + self._level * self._random.standard_normal(np.shape(value) or None))

    def fun(self, x: Vector) -> float:
        return float(self._blurred(self.truth.fun(x)))

    def grad(self, x: Vector) -> Vector:
        return np.asarray(self._blurred(self.truth.grad(x)))

    def residuals(self, x: Vector) -> Vector:
        return np.asarray(self._blurred(self.truth.residuals(x)))


@dataclass(frozen=True)
class Chance:
    """A repeat depends on the seed, the problem and its own number alone."""

    seed: int = 0
    start_perturbation: float = 0.0
    noise: float = 0.0

    def _random(self, instance: str, repeat: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(instance.encode()), repeat, purpose])

    def start(self, x0: Vector, instance: str, repeat: int) -> Vector:
        """Each entry moves by a normal multiple of its own size, or of 1 if it is zero."""
        if not self.start_perturbation:
            return x0
        moves = self._random(instance, repeat, 0).standard_normal(len(x0))
        return x0 + self.start_perturbation * np.where(x0 == 0, 1.0, np.abs(x0)) * moves

    def objective(self, truth: Any, instance: str, repeat: int) -> Any:
        return Noisy(truth, self.noise, self._random(instance, repeat, 1)) if self.noise else truth

    def solvers_seed(self, instance: str, repeat: int) -> int:
        return int(self._random(instance, repeat, 2).integers(2**31))
