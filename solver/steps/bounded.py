"""A step within bounds: the regularised model is minimised over the box, face by face.

On each face the direction is the method's own step for the variables that are free there. This
costs factorisations or products, and no value of f, so any number of bounds may change in a step.
"""

import math
from typing import Protocol

import numpy as np
from scipy.linalg.blas import ddot

from an2c.solver.core.box import Box
from an2c.solver.core.diagonal import scaled
from an2c.solver.core.objective import Mask
from an2c.solver.core.point import Point
from an2c.solver.core.result import StepKind, Vector
from an2c.solver.linalg.lanczos import Operator
from an2c.solver.steps.base import Step, StepRule, regularisation
from an2c.solver.steps.curvature import CurvatureTest

MOST_FACES = 200
SUFFICIENT = 0.01  # of the slope, for a projected search
HALVINGS = 8
CROWD = 10  # variables all but on their bounds, above which a search goes on halving
HALVINGS_IN_CROWD = 50
NEGLIGIBLE = 1e-6  # of ‖g‖; a slope below this draws no variable off its bound


class Faces(Protocol):
    """How a method reaches the Hessian, whole and on a face of the box."""

    def product(self, point: Point) -> Operator:
        """Return v ↦ Hv."""

    def model(self, point: Point, gradient: Vector, free: Mask) -> Point:
        """Return the model with this gradient, and with H over the free variables alone."""


class MatrixFaces:
    """The faces of a method that factorises: the other variables' rows and columns become zero."""

    def product(self, point: Point) -> Operator:
        return point.hessian().dot

    def model(self, point: Point, gradient: Vector, free: Mask) -> Point:
        hessian = point.hessian()
        if np.count_nonzero(free) < len(free):
            given = point.given_hessian
            if isinstance(given, np.ndarray):
                given = given.copy()  # since `scaled` would overwrite it
            hessian = point.context.forms.of(scaled(given, free.astype(float)))
        return point.with_model(gradient, hessian)


class ProductFaces:
    """The faces of a Krylov method: each product is cut down to the free variables."""

    def product(self, point: Point) -> Operator:
        return point.product()

    def model(self, point: Point, gradient: Vector, free: Mask) -> Point:
        model = point.with_gradient(gradient)
        model.face = free
        return model


def _most_halvings(reaches: Vector) -> int:
    """Return how often a search may halve t, given the t at which each variable meets its bound.

    A search that fails takes only the nearest variable to its bound, at the cost of a whole face.
    Where many are all but on theirs, a short enough t takes them there together.
    """
    near = np.count_nonzero(reaches < 0.5**HALVINGS)
    return HALVINGS_IN_CROWD if near > CROWD else HALVINGS


class _ModelInBox:
    """The model gᵀs + ½sᵀ(H + shift·I)s, and the best feasible s so far."""

    def __init__(self, point: Point, room: Box, product: Operator, shift: float) -> None:
        self.room = room
        """The steps that end within the bounds."""

        self.s = np.zeros(len(point.g))

        self.gradient = point.g
        """That of the model at s."""

        self._g = point.g
        self._product = product
        self._shift = shift

    def decrease(self) -> float:
        """Return the decrease at s of the quadratic model, which has no shift."""
        return (self._shift * ddot(self.s, self.s) - ddot(self._g + self.gradient, self.s)) / 2

    def search(self, d: Vector) -> None:
        """Move s to a lower point of the model on the path P(s + td)."""
        trial = self.s + d
        if self.room.holds(trial):
            self._move_to(trial, self._times(d))
            return
        ends = self._ends(d)
        reaches = np.where(d != 0, (ends - self.s) / d, np.inf)
        first = reaches.min()  # up to here the path is straight, and the model falls
        for halvings in range(_most_halvings(reaches)):
            t = 0.5**halvings
            if t <= first:
                break
            if self._try(self.room.project(self.s + t * d)):
                return
        t = min(first, 1.0)
        trial = np.where(reaches <= t, ends, self.room.project(self.s + t * d))
        self._move_to(trial, self._times(trial - self.s))

    def blocked(self, d: Vector) -> Mask:
        """Return the variables that a bound keeps from going further along d."""
        return (self.s == self._ends(d)) & (d != 0)

    def drawn_off(self, least_slope: float) -> Mask:
        """Return the variables along which the model falls, into the box and steeply enough."""
        return self.room.free(self.s, self.gradient) & (np.abs(self.gradient) > least_slope)

    def _ends(self, d: Vector) -> Vector:
        """Return the bound that each variable moves towards."""
        return np.where(d > 0, self.room.upper, self.room.lower)

    def _times(self, v: Vector) -> Vector:
        return self._product(v) + self._shift * v

    def _try(self, trial: Vector) -> bool:
        """Move to the trial point if the model falls enough there, and return whether it does."""
        move = trial - self.s
        change = self._times(move)
        slope = ddot(self.gradient, move)
        is_enough = slope < 0 and slope + ddot(move, change) / 2 <= SUFFICIENT * slope
        if is_enough:
            self._move_to(trial, change)
        return is_enough

    def _move_to(self, s: Vector, gradient_change: Vector) -> None:
        self.s = s
        self.gradient = self.gradient + gradient_change


class WithinBounds:
    """The feasible set of a method that takes bounds. It leaves the steps of a run without any."""

    def __init__(self, faces: Faces, curvature: CurvatureTest, kappa_a: float = 1.0) -> None:
        self._faces = faces
        self._curvature = curvature
        self._root_kappa_a = math.sqrt(kappa_a)

    def step(self, rule: StepRule, point: Point, sigma: float) -> Step:
        """Return the rule's own step if that is feasible, and else minimise face by face."""
        barriers = point.context.barriers
        if barriers is None or point.free is None:
            return rule.step(point, sigma)
        if barriers.untried and barriers.untried[0] is point.x:  # the control wants a shorter one
            barriers.shorten(*barriers.untried)
        step = self._step_within(barriers.room(point.x), rule, point, sigma, point.free)
        barriers.untried = point.x, step.s
        return step

    def _step_within(
        self, room: Box, rule: StepRule, point: Point, sigma: float, free: Mask
    ) -> Step:
        product = self._faces.product(point)
        whole = None
        if np.count_nonzero(free) == len(free) and np.count_nonzero(point.g):
            whole = self._step_on_face(rule, point, sigma)
            if room.holds(whole.s):
                return whole
        shift = self._root_kappa_a * regularisation(point, sigma)
        model = _ModelInBox(point, room, product, shift)
        kind = self._minimise(model, rule, point, sigma, free, whole)
        return Step(model.s, model.decrease(), kind)

    def _minimise(
        self,
        model: _ModelInBox,
        rule: StepRule,
        point: Point,
        sigma: float,
        free: Mask,
        known: Step | None,
    ) -> StepKind:
        """Lower the model from face to face, and return the kind of the last face's step.

        `known` is the step on the first face, if that has been computed.
        """
        kind: StepKind = "regularised"
        met_negative = False
        for _ in range(MOST_FACES):
            gradient = model.gradient * free
            if np.count_nonzero(gradient):
                step = known or self._step_on_face(rule, self._face(point, gradient, free), sigma)
                known = None
                kind = step.kind
                met_negative = met_negative or self._curvature.met_negative
                d = step.s * free
                before = model.s
                model.search(d)
                blocked = model.blocked(d)
                if np.count_nonzero(blocked):
                    free = free & ~blocked
                    continue
                if self._curvature.met_negative or not np.count_nonzero(model.s - before):
                    break
            released = model.drawn_off(NEGLIGIBLE * point.gradient_norm) & ~free
            if not np.count_nonzero(released):
                break
            free = free | released
        self._curvature.met_negative = met_negative
        return kind

    def _face(self, point: Point, gradient: Vector, free: Mask) -> Point:
        """Return the model on a face, with the iterate's own ‖g‖ so that its shift is the same."""
        face = self._faces.model(point, gradient, free)
        face.gradient_norm = point.gradient_norm
        return face

    def _step_on_face(self, rule: StepRule, face: Point, sigma: float) -> Step:
        face.context.check_time()
        self._curvature.met_negative = False
        return rule.step(face, sigma)
