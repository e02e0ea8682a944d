"""AN2CER's step on a large problem, from about one factorisation for each iterate or from none.

A change of σ, or a negative eigenvalue, would cost AN2CER further factorisations. Here they are
met in a small subspace that one factor spans. Where products are cheaper, Lanczos spans it.
See docs/large.md.
"""

import math
from collections.abc import Callable
from typing import TypedDict

import numpy as np

from an2c.model.runs import Status
from an2c.solver.core.point import Point
from an2c.solver.core.result import StepKind, Stop, Vector
from an2c.solver.linalg.dense import DenseHessian
from an2c.solver.linalg.eigen import lowest_by_few_products
from an2c.solver.linalg.hessian import EPS, MOST_ATTEMPTS, TINY, Hessian, norm
from an2c.solver.linalg.lanczos import Lanczos
from an2c.solver.steps.base import (
    Step,
    StepRule,
    model_decrease,
    regularisation,
    shifted_newton_step,
)
from an2c.solver.steps.curvature import CurvatureTest
from an2c.solver.steps.forcing import Forcing
from an2c.solver.steps.full_space import RegStep
from an2c.solver.steps.projection import Projection, project

LARGEST_SMALL = 100  # up to this n a factorisation costs less than a subspace

FEWEST_PRODUCTS = 6  # Lanczos is not tried where a factorisation is worth fewer
BASIS_MEMORY = 256  # MB
LEAST_FORCING = 0.1  # times the inexactness, however small ‖g‖ is
FORCING_ONSET = 1e-6  # of the first ‖g‖; before that, more products mostly amplify rounding
DIMENSION_GROWTH = 1.25  # from one Krylov space in which a step is computed to the next

PROBE_PRODUCTS = 6  # in a look for negative curvature
PROBE_GRADIENT = 0.3  # how much of g's direction such a look adds to the last one that it found
MARGIN = 2.0  # of a first safe shift over the estimate of −λ_min
SHIFT_GROWTH = 4  # a shift that fails grows by this, then by its square, and so on
STEEPEST_GROWTH = 4  # up to this power


class SubspaceSettings(TypedDict):
    """The parameters of AN2CX's step on a large problem."""

    subspace: int
    reflection: float
    patience: int
    krylov_work: float
    inexactness: float


class _IterateWork:
    """What has been computed at one iterate, and serves again if σ changes."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.hessian = point.hessian()
        self.lanczos: Lanczos | None = None
        self.dimension = 1  # of the Krylov space that last sufficed
        self.is_factorised = False
        self.regularised: Vector | None = None  # RegStep's s, if it succeeded
        self.projection: Projection | None = None

    def product(self, v: Vector) -> Vector:
        """Return Hv, and count it."""
        self.point.context.check_time()
        self.point.context.counts.products += 1
        return self.hessian.dot(v)


class SubspaceStep(StepRule):
    """Takes a large problem's step in a subspace, and leaves a small problem to `full_space`.

    Args:
        full_space: AN2CER's step, which also solves the problems in the subspaces.
        longest: Gives the length beyond which the control will shorten a step of some kind, so
            that Lanczos need not refine one that is longer.
    """

    def __init__(
        self,
        settings: SubspaceSettings,
        full_space: RegStep,
        curvature: CurvatureTest,
        longest: Callable[[StepKind], float],
    ) -> None:
        self._most_solves = int(settings["subspace"])
        self._reflection = settings["reflection"]
        self._patience = settings["patience"]
        self._krylov_work = settings["krylov_work"]
        self._inexactness = settings["inexactness"]
        self._forcing = Forcing(self._inexactness, LEAST_FORCING, FORCING_ONSET)
        self._full_space = full_space
        self._curvature = curvature
        self._longest = longest

        self._work: _IterateWork | None = None
        self._negative_direction: Vector | None = None  # of the curvature at the last iterate
        self._safe_shift = 0.0  # the last that had to be searched for
        self._lanczos_wait = 0  # iterates until Lanczos is tried again
        self._last_wait = 0

    def step(self, point: Point, sigma: float) -> Step:
        if len(point.g) <= LARGEST_SMALL or not self._most_solves:
            return self._full_space.step(point, sigma)
        work = self._work_at(point)
        if not work.is_factorised:
            step = self._by_products(work, sigma) or self._by_factorisation(work, sigma)
            if step:
                return step
        return self._by_projection(work, sigma)

    def leave_point(self) -> None:
        self._work = None

    def _work_at(self, point: Point) -> _IterateWork:
        """Return what is known at this iterate, or on this face of the box."""
        if self._work is None or self._work.point is not point:
            self._work = _IterateWork(point)
            self._lanczos_wait -= 1
            if self._negative_direction is not None:
                self._curvature.indefinite_iterates += 1
        return self._work

    def _in_subspace(self, model: Point, sigma: float) -> Step:
        """Return the step for the model in a subspace, in that subspace's coordinates."""
        hessian = model.hessian()
        root = regularisation(model, sigma)
        negative_part = hessian.negative_part()
        if not negative_part or self._curvature.follows_curvature(negative_part, root):
            return self._full_space.step(model, sigma)
        # A shift of just −λ_min would spend the whole step on one eigenvector, which in a large
        # problem is a few variables. So each eigenvalue is mirrored, or the shift goes further.
        is_persistent = self._curvature.indefinite_iterates >= self._patience
        if is_persistent and isinstance(hessian, DenseHessian):
            eigenvalues, vectors = np.linalg.eigh(hessian.matrix)
            y = vectors @ (model.g @ vectors / -(np.abs(eigenvalues) + root))
            return Step(y, model_decrease(hessian, model.g, y), "newton")
        shift = hessian.factorise_near(root + (1 + self._reflection) * negative_part)
        return shifted_newton_step(hessian, model.g, shift, "newton")

    def _by_products(self, work: _IterateWork, sigma: float) -> Step | None:
        """Return a step from Lanczos, or None if that would cost more than a factorisation."""
        if self._lanczos_wait > 0:
            return None
        budget = self._krylov_work * work.hessian.products_per_factorisation()
        if budget < FEWEST_PRODUCTS:
            return None
        point = work.point
        work.lanczos = work.lanczos or Lanczos(work.product, point.g, BASIS_MEMORY)
        for dimension, (matrix, g, alpha) in enumerate(work.lanczos, 1):
            if dimension < work.dimension and alpha:
                continue
            small = self._in_subspace(point.with_model(g, matrix), sigma)
            residual = alpha * abs(small.s.item(-1))
            has_converged = residual <= self._tolerated_residual(point, small.kind)
            if has_converged or norm(small.s) > self._longest(small.kind):
                self._last_wait = 0
                return Step(work.lanczos.combine(small.s), small.decrease, small.kind)
            if dimension >= budget:
                break
            work.dimension = int(DIMENSION_GROWTH * dimension) + 2
        self._last_wait = 2 * self._last_wait + 1
        self._lanczos_wait = self._last_wait
        work.lanczos = None
        return None

    def _tolerated_residual(self, point: Point, kind: StepKind) -> float:
        """Return the residual at which Lanczos stops, which is looser where H is indefinite."""
        if kind != "regularised":
            return math.sqrt(self._inexactness) * point.gradient_norm
        return self._forcing.residual(point.gradient_norm)

    def _by_factorisation(self, work: _IterateWork, sigma: float) -> Step | None:
        """Return RegStep's step if it succeeds. Either way H is left factorised at a safe shift."""
        work.is_factorised = True
        point = work.point
        least_shift = self._full_space.shift(point, sigma)
        suspected = self._negative_direction
        self._negative_direction = None

        lowest = 0.0
        u = point.g
        if suspected is not None:  # a look for negative curvature is cheaper than a failed Cholesky
            start = suspected + PROBE_GRADIENT / point.gradient_norm * point.g
            lowest, u = lowest_by_few_products(work.product, start, PROBE_PRODUCTS)
        if -lowest < least_shift:
            if step := self._full_space.attempt(point, sigma):
                work.regularised = step.s
                return step
            if not work.hessian.indefinite:  # the step was only too long
                return None
            if suspected is None:
                lowest, u = lowest_by_few_products(work.product, point.g, PROBE_PRODUCTS)
        self._negative_direction = u
        shift = max(least_shift - MARGIN * lowest, SHIFT_GROWTH * least_shift, TINY)
        self._factorise_safely(work.hessian, shift)
        return None

    def _factorise_safely(self, hessian: Hessian, shift: float) -> None:
        """Factorise H at this shift or a larger one, which grows fast as any safe one will do."""
        for attempt in range(1, MOST_ATTEMPTS + 1):
            if hessian.factorise(shift):
                self._safe_shift = shift
                return
            grown = shift * SHIFT_GROWTH ** min(attempt, STEEPEST_GROWTH)
            shift = max(grown, self._safe_shift / 2, EPS * hessian.size())
        raise Stop(Status.NUMERICAL_ERROR, "no shift makes the Hessian positive definite")

    def _by_projection(self, work: _IterateWork, sigma: float) -> Step:
        """Return the step in the subspace that the factorisation spans."""
        if work.projection is None:
            solved = work.regularised
            if solved is None:
                solved = work.hessian.solve(work.point.g)
            work.projection = project(work.point, work.product, solved, self._most_solves)
        basis, model = work.projection
        small = self._in_subspace(model, sigma)
        if small.kind != "regularised":
            _, eigenvector = model.hessian().eigenpair()
            self._negative_direction = eigenvector @ basis
        return Step(small.s @ basis, small.decrease, small.kind)
