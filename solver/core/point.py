"""An iterate, whose second derivatives are computed when a step first asks for them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg.blas import dasum

from an2c.solver.core.box import STEEP
from an2c.solver.core.context import RunContext
from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import GivenHessian, Hessian, norm
from an2c.solver.linalg.lanczos import Lanczos, Operator
from an2c.solver.linalg.preconditioner import band_inverse

DIAGONAL_FLOOR = 1e-8  # relative to the largest entry: the paper needs M uniformly definite
JUST_INSIDE = 1e-12  # how far from a bound second derivatives are taken that are not finite on it


class Point:
    """An iterate x with its f and g, and the quadratic model there.

    It outlives rejected steps, and with it H, λ_min and the Lanczos basis.
    """

    __slots__ = (
        "_hessian",
        "_lanczos",
        "context",
        "f",
        "face",
        "free",
        "g",
        "given_hessian",
        "gradient_norm",
        "x",
    )

    def __init__(
        self, context: RunContext, x: Vector, f: float, g: Vector, free: Mask | None = None
    ) -> None:
        self.context = context
        self.x = x
        self.f = f
        self.g = g

        self.free = free
        """With bounds, the variables that are free to move downhill."""

        self.gradient_norm = norm(g if free is None else g * free)
        """‖g‖ over the free variables."""

        self.face: Mask | None = None
        """If set, products with H are over these variables alone."""

        self.given_hessian: GivenHessian | None = None
        """The Hessian as it came, once `hessian` or `set_hessian` has been called."""

        self._hessian: Hessian | None = None
        self._lanczos: Lanczos | None = None

    @classmethod
    def at(cls, context: RunContext, x: Vector, f: float) -> "Point":
        """Return the iterate at x, evaluating the gradient unless f is not finite."""
        if not math.isfinite(f):
            return cls.without_gradient(context, x, f)
        context.counts.gradient_evaluations += 1
        g = context.objective.grad(x)
        if context.barriers is None:
            return cls(context, x, f, g)
        box = context.barriers.box
        g = box.finite_gradient(x, g)
        return cls(context, x, f, g, box.free(x, g))

    @classmethod
    def without_gradient(cls, context: RunContext, x: Vector, f: float) -> "Point":
        """Return the iterate at x, with NaN for its gradient."""
        return cls(context, x, f, np.full(len(x), math.nan))

    def given_gradient(self) -> Vector:
        """Return g as the objective gave it, with any infinite slope at a bound."""
        if self.context.box is None:
            return self.g
        return np.where(np.abs(self.g) == STEEP, self.g * math.inf, self.g)

    def with_gradient(self, g: Vector) -> "Point":
        """Return the same iterate with another gradient, and no second derivatives yet."""
        return Point(self.context, self.x, self.f, g, self.free)

    def with_model(self, g: Vector, hessian: Hessian) -> "Point":
        """Return the same iterate with the model of a subspace or a face, which has no bounds."""
        other = Point(self.context, self.x, self.f, g)
        other._hessian = hessian
        return other

    def evaluate_hessian(self) -> GivenHessian:
        """Evaluate the Hessian, and count it.

        A sparse one may be only lent until the next iterate's, and must not be altered.
        """
        context = self.context
        context.counts.hessian_evaluations += 1
        lend = context.may_borrow_hessian and getattr(context.objective, "lend_hessian", None)
        given = lend(self.x) if lend else context.objective.hess_structured(self.x)
        box = context.box
        if box is None or _is_finite(given):
            return given
        given = box.finite_part(self.x, given)
        if _is_finite(given) or not box.on_bound(self.x).any():
            return given
        context.counts.hessian_evaluations += 1  # 0·∞ has spread to the other variables' entries
        inside = box.inside(self.x, JUST_INSIDE)
        return box.finite_part(self.x, context.objective.hess_structured(inside))

    def set_hessian(self, given: GivenHessian) -> Hessian:
        """Take this as the Hessian here, and return it ready to be factorised."""
        self._hessian = self.context.forms.of(given)
        self.given_hessian = given
        return self._hessian

    def hessian(self) -> Hessian:
        """Return H, which only the first call evaluates."""
        return self._hessian or self.set_hessian(self.evaluate_hessian())

    def product(self) -> Operator:
        """Return v ↦ Hv, which counts its calls and forms no Hessian."""
        # It holds no reference to the point, which is so freed as soon as it is left.
        context = self.context
        x = self.x
        face = self.face

        def product_at(where: Vector, v: Vector) -> Vector:
            context.check_time()
            context.counts.products += 1
            return context.objective.hessp(where, v)

        if context.box is None:
            return partial(product_at, x)

        def multiply(v: Vector) -> Vector:
            product = _finite_at_bounds(context, x, partial(product_at, v=v))
            return product if face is None else product * face

        return multiply

    def lanczos(self, megabytes: float, preconditioner: str = "none") -> Lanczos:
        """Return the Lanczos process on H from g, which only the first call starts."""
        if self._lanczos is None:
            inverse = self._inverse(preconditioner)
            if inverse and self.face is not None:
                inverse = _restricted(inverse, self.face)
            self._lanczos = Lanczos(self.product(), self.g, megabytes, inverse)
        return self._lanczos

    def _inverse(self, preconditioner: str) -> Operator | None:
        """Return r ↦ M⁻¹r, or None where M is the identity."""
        context = self.context
        if context.preconditioner:
            return partial(context.preconditioner, self.x)
        if preconditioner == "none":
            return None
        if preconditioner == "banded":
            return band_inverse(self.evaluate_hessian(), context.counts)
        context.counts.hessian_evaluations += 1
        diagonal = np.abs(_finite_at_bounds(context, self.x, context.objective.hess_diagonal))
        diagonal = np.maximum(diagonal, DIAGONAL_FLOOR * diagonal.max() or 1.0)
        return lambda r: r / diagonal


def _is_finite(hessian: GivenHessian) -> bool:
    parts = hessian if isinstance(hessian, tuple) else (hessian,)
    entries = (part if isinstance(part, np.ndarray) else part.data for part in parts)
    return all(not part.size or math.isfinite(dasum(part.ravel())) for part in entries)


def _finite_at_bounds(
    context: RunContext, x: Vector, evaluate: Callable[[Vector], Vector]
) -> Vector:
    """Return a vector of second derivatives at x, or from just inside if it is not finite there.

    One infinite entry of H can spoil a whole product, so it is not enough to drop some entries.
    """
    box = context.box
    if box is None:
        return evaluate(x)
    if not context.is_singular_on_bounds:
        vector = evaluate(x)
        if math.isfinite(dasum(vector)) or not box.on_bound(x).any():
            return vector
        context.is_singular_on_bounds = True
    inside = box.inside(x, JUST_INSIDE)
    vector = evaluate(inside)
    return np.where(box.on_bound(inside) & ~np.isfinite(vector), 0.0, vector)  # the fixed ones


def _restricted(operator: Operator, face: Mask) -> Operator:
    """Return the operator with its results set to zero off the face."""
    return lambda r: operator(r) * face
