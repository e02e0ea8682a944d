"""AN2CER's step on a large problem, from about one factorisation for each iterate or from none.

A change of σ, or a negative eigenvalue, would cost AN2CER further factorisations. Here they are
met in a small subspace that one factor spans. Where products are cheaper, Lanczos spans it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from an2c.solver.core.point import Point
from an2c.solver.core.result import Counts, Status, Stop, Vector
from an2c.solver.linalg.dense import DenseHessian, DenseSpace
from an2c.solver.linalg.eigen import lowest_by_few_products
from an2c.solver.linalg.hessian import EPS, MOST_ATTEMPTS, TINY, Hessian, norm
from an2c.solver.linalg.lanczos import Lanczos
from an2c.solver.steps.full_space import AN2CER, reg_step
from an2c.solver.steps.method import Step, model_decrease, shifted_newton_step

LARGEST_SMALL = 100  # up to this n a factorisation costs less than a subspace
FEWEST_PRODUCTS = 6  # Lanczos is not tried where a factorisation is worth fewer
LOOK = 6  # products in a look for negative curvature
MARGIN = 2.0  # of a first safe shift over the estimate of −λ_min
BASIS_MEMORY = 256  # MB


def _extend(basis: Vector, count: int, v: Vector) -> bool:
    """Put what is new in v, as a unit vector, after the first `count` rows; if anything is."""
    known, left = basis[:count], (length := norm(v))
    for _ in range(2 if count else 0):
        before, v = left, v - known.dot(v).dot(known)
        if (left := norm(v)) > before / 2:  # else rounding has left some of the old in it
            break
    np.divide(v, left, out=basis[count])
    return left > 1e-10 * length


class Work:
    """What has been computed at one iterate."""

    def __init__(self, point: Point) -> None:
        self.point, self.hessian = point, point.hessian()
        self.lanczos: Lanczos | None = None
        self.dimension = 1  # of the Krylov space that last sufficed
        self.is_factorised = False
        self.newton: Vector | None = None
        self.projection: tuple[Vector, Point] | None = None  # the basis, and the model in it

    def product(self, v: Vector) -> Vector:
        self.point.run.check_time()
        self.point.run.counts.products += 1
        return self.hessian.dot(v)

    def model(self, g: Vector, hessian: Hessian) -> Point:
        return self.point.with_gradient(g, hessian)


class Economical(AN2CER):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.work: Work | None = None
        self.bend: Vector | None = None  # a direction of negative curvature at the last iterate
        self.bends = 0  # how many iterates have had one
        self.safe = 0.0  # the last shift that had to be searched for
        self.rest = self.backoff = (
            0  # iterates until Lanczos is tried again; and the last such wait
        )

    def bound(self, step: Step) -> float:
        """The length that this step must not pass."""
        return math.inf

    def step(self, point: Point) -> Step:
        if len(point.g) <= LARGEST_SMALL or not self.p.subspace:
            return super().step(point)
        if self.work is None or self.work.point is not point:
            self.work, self.rest = Work(point), self.rest - 1
            self.bends += self.bend is not None
        work = self.work
        if not work.is_factorised:
            if self.rest <= 0 and (step := self._by_products(work)):
                return step
            if step := self._factorise(work):
                return step
        basis, model = work.projection = work.projection or self._projected(work)
        y, decrease, kind = self._in_subspace(model)
        if kind != "regularised":
            self.bend = model.hessian().eigenpair()[1] @ basis
        return y @ basis, decrease, kind

    def _in_subspace(self, model: Point) -> Step:
        """A shift of just −λ_min would spend the whole step on one eigenvector, which in a large
        problem is a few variables. So the shift goes further, or each eigenvalue is mirrored."""
        hessian, regularisation = model.hessian(), self.regularisation(model)
        negative = hessian.negative_part()
        if not negative or self.follows_curvature(negative, regularisation):
            return super().step(model)
        if self.bends >= self.p.patience and isinstance(hessian, DenseHessian):
            eigenvalues, vectors = np.linalg.eigh(hessian.matrix)
            y = vectors @ (model.g @ vectors / -(np.abs(eigenvalues) + regularisation))
            return y, model_decrease(hessian, model.g, y), "newton"
        shift = hessian.factorise_near(regularisation + (1 + self.p.reflection) * negative)
        return shifted_newton_step(hessian, model.g, shift, "newton")

    def _by_products(self, work: Work) -> Step | None:
        """None if Lanczos has not converged by the time that it has cost a factorisation."""
        point, budget = work.point, self.p.krylov_work * work.hessian.products_per_factorisation()
        if budget < FEWEST_PRODUCTS:
            return None
        work.lanczos = work.lanczos or Lanczos(work.product, point.g, BASIS_MEMORY)
        forcing = self.p.inexactness * min(1.0, max(math.sqrt(point.gradient_norm), 0.1))
        for p, (matrix, g, alpha) in enumerate(work.lanczos, 1):
            if p < work.dimension and alpha:
                continue
            y, decrease, kind = step = self._in_subspace(work.model(g, matrix))
            share = forcing if kind == "regularised" else math.sqrt(self.p.inexactness)
            if alpha * abs(y.item(-1)) <= share * point.gradient_norm or norm(y) > self.bound(step):
                self.backoff = 0
                return work.lanczos.combine(y), decrease, kind
            if p >= budget:
                break
            work.dimension = int(1.25 * p) + 2
        self.rest = self.backoff = 2 * self.backoff + 1
        work.lanczos = None
        return None

    def _factorise(self, work: Work) -> Step | None:
        """RegStep if it succeeds. Either way H is left factorised at a safe shift."""
        point, hessian, work.is_factorised = work.point, work.hessian, True
        least = math.sqrt(self.p.kappa_a) * self.regularisation(point)
        bend, self.bend, lowest, u = self.bend, None, 0.0, point.g
        if bend is not None:  # a look for negative curvature is cheaper than a failed Cholesky
            lowest, u = lowest_by_few_products(
                work.product, bend + 0.3 / point.gradient_norm * u, LOOK
            )
        if -lowest < least:
            if step := reg_step(point, self):
                work.newton = step[0]
                return step
            if not hessian.indefinite:  # the step was only too long
                return None
            if bend is None:
                lowest, u = lowest_by_few_products(work.product, point.g, LOOK)
        self.bend = u
        shift = max(least - MARGIN * lowest, 4 * least, TINY)
        for attempt in range(MOST_ATTEMPTS):
            if hessian.factorise(shift):
                self.safe = shift
                return None
            shift = max(shift * 4 ** min(attempt + 1, 4), self.safe / 2, EPS * hessian.size())
        raise Stop(Status.NUMERICAL_ERROR, "no shift makes the Hessian positive definite")

    def _projected(self, work: Work) -> tuple[Vector, Point]:
        """On the span of g and of K g, K²g, …, where K is the inverse that is factorised."""
        g, most = work.point.g, int(self.p.subspace)
        basis, count = np.empty((most + 1, len(g))), 0
        v = work.hessian.solve(g) if work.newton is None else work.newton
        while _extend(basis, count, v) and (count := count + 1) < most:
            v = work.hessian.solve(basis[count - 1])
        rows = basis[: count + _extend(basis, count, g)]
        projected = np.array([rows.dot(work.product(u)) for u in rows])
        small = DenseHessian((projected + projected.T) / 2, DenseSpace(len(rows)), Counts())
        return rows, work.model(rows @ g, small)
