"""An iterate, whose second derivatives are computed when a step first asks for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from an2c.solver.core.box import Box
from an2c.solver.core.result import Counts, Status, Stop, Vector
from an2c.solver.linalg.band_part import band_inverse
from an2c.solver.linalg.forms import Forms
from an2c.solver.linalg.hessian import Hessian, norm
from an2c.solver.linalg.lanczos import Lanczos

DIAGONAL_FLOOR = 1e-8  # relative to the largest entry: the paper needs M uniformly definite


class Objective(Protocol):
    """A function and its derivatives. A variant calls only those that it needs."""

    def fun(self, x: Vector) -> float: ...
    def grad(self, x: Vector) -> Vector: ...
    def hess(self, x: Vector) -> Any: ...
    def hessp(self, x: Vector, v: Vector) -> Vector: ...
    def hess_diagonal(self, x: Vector) -> Vector: ...
    def hess_structured(self, x: Vector) -> Any:
        """A dense or sparse matrix, or (S, U, d) for the sparse S plus Uᵀ diag(d) U."""


@dataclass(slots=True)
class Run:
    """What the iterates of one run share."""

    objective: Objective
    counts: Counts
    deadline: float
    preconditioner: Callable[[Vector, Vector], Vector] | None = None  # (x, r) ↦ M⁻¹r
    publish: Callable[[Counts, float], None] | None = None  # gets the lowest f so far too
    box: Box | None = None
    is_alone: bool = False  # whether no other code may use the objective meanwhile
    forms: Forms = field(init=False)

    def __post_init__(self) -> None:
        self.forms = Forms(self.counts)

    def check_time(self) -> None:
        if perf_counter() > self.deadline:
            raise Stop(Status.TIME_LIMIT)


class Point:
    """It outlives rejected steps, and with it H, λ_min and the Lanczos basis.

    With bounds, `gradient_norm` is over the variables that are `free` to move downhill.
    """

    __slots__ = (
        "_hessian",
        "_lanczos",
        "f",
        "face",
        "free",
        "g",
        "given",
        "gradient_norm",
        "run",
        "x",
    )

    def __init__(self, run: Run, x: Vector, f: float, differentiate: bool = True) -> None:
        self.run, self.x, self.f = run, x, f
        if math.isfinite(f) and differentiate:
            run.counts.gradient_evaluations += 1
            g = run.objective.grad(x)
        else:
            g = np.full(len(x), math.nan)
        self.free = run.box.free(x, g) if run.box else None
        self._set(g, None)

    def _set(self, g: Vector, hessian: Hessian | None) -> None:
        self.g, self._hessian = g, hessian
        self.gradient_norm = norm(g if self.free is None else g * self.free)
        self._lanczos: Lanczos | None = None
        self.given: Any = None  # the Hessian as it came
        self.face: Vector | None = None  # if set, products are over these variables alone

    def with_gradient(self, g: Vector, hessian: Hessian | None = None) -> "Point":
        """The same iterate in other variables."""
        other = Point.__new__(Point)
        other.run, other.x, other.f = self.run, self.x, self.f
        other.free = self.free if hessian is None else None
        other._set(g, hessian)
        return other

    def evaluate_hessian(self) -> Any:
        """A sparse one may be only lent until the next iterate's, and must not be altered."""
        self.run.counts.hessian_evaluations += 1
        objective = self.run.objective
        lend = self.run.is_alone and getattr(objective, "lend_hessian", None)
        given = (lend or objective.hess_structured)(self.x)
        return self.run.box.finite_part(self.x, given) if self.run.box else given

    def set_hessian(self, given: Any) -> Hessian:
        self.given, self._hessian = given, self.run.forms.of(given)
        return self._hessian

    def hessian(self) -> Hessian:
        return self._hessian or self.set_hessian(self.evaluate_hessian())

    def product(self) -> Callable[[Vector], Vector]:
        """v ↦ Hv. It holds no reference to the point, which is so freed as soon as it is left."""
        run, x, face = self.run, self.x, self.face

        def multiply(v: Vector) -> Vector:
            run.check_time()
            run.counts.products += 1
            product = run.objective.hessp(x, v)
            return product if face is None else product * face

        return multiply

    def lanczos(self, megabytes: float, preconditioner: str = "none") -> Lanczos:
        """The Lanczos process on H from g."""
        if self._lanczos is None:
            inverse, face = self._inverse(preconditioner), self.face
            within = inverse if face is None or not inverse else lambda r: inverse(r) * face
            self._lanczos = Lanczos(self.product(), self.g, megabytes, within)
        return self._lanczos

    def _inverse(self, preconditioner: str) -> Callable[[Vector], Vector] | None:
        if self.run.preconditioner:
            return partial(self.run.preconditioner, self.x)
        if preconditioner == "none":
            return None
        if preconditioner == "banded":
            return band_inverse(self.evaluate_hessian(), self.run.counts)
        self.run.counts.hessian_evaluations += 1
        diagonal = np.abs(self.run.objective.hess_diagonal(self.x))
        diagonal = np.maximum(diagonal, DIAGONAL_FLOOR * diagonal.max() or 1.0)
        return lambda r: r / diagonal
