"""Looks for a feasible direction of negative curvature at a point that meets the stopping rule."""

import numpy as np

from an2c.solver.core.box import Box
from an2c.solver.core.objective import Mask
from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.eigen import lowest_by_few_products, random_start
from an2c.solver.steps.bounded import MatrixFaces, ProductFaces

CLEARLY_NEGATIVE = 1e-4  # the default ε₂
ROUNDING_OF_H = 1e-10  # relative to its size
LEVEL = 1e-8  # a slope up to this does not hold a variable on its bound
MOST_FACES = 8  # on which an eigenvector is sought, for each of its two signs


def has_negative_curvature(point: Point, by_products: bool) -> bool:
    """Return whether f clearly curves down along some direction that the bounds allow.

    Without a loose variable, that costs one factorisation or a few products. With many, the
    question is NP-hard and the search may miss a direction, but one that it finds is real.
    """
    box = point.context.box
    if box is None:
        return _is_indefinite(point, by_products)
    movable = ~_held(point, box)
    if not movable.any() or not _is_indefinite(_face(point, movable, by_products), by_products):
        return False
    if not has_loose_variable(point):
        return True
    return any(_finds_way_down(point, box, movable, sign, by_products) for sign in (1, -1))


def has_loose_variable(point: Point) -> bool:
    """Return whether a variable is on a bound with no slope to hold it there or draw it off."""
    box = point.context.box
    return box is not None and bool((box.on_bound(point.x) & ~_held(point, box)).any())


def _held(point: Point, box: Box) -> Mask:
    is_pressed = box.is_pressed(point.x, point.g) & (np.abs(point.g) > LEVEL)
    return is_pressed | (box.lower == box.upper)


def _face(point: Point, movable: Mask, by_products: bool) -> Point:
    faces = ProductFaces() if by_products else MatrixFaces()
    return faces.model(point, point.g * movable, movable)


def _is_indefinite(model: Point, by_products: bool) -> bool:
    if by_products:
        return _lowest(model, by_products)[0] < -CLEARLY_NEGATIVE
    hessian = model.hessian()
    return not hessian.factorise(CLEARLY_NEGATIVE + ROUNDING_OF_H * hessian.size())


def _lowest(model: Point, by_products: bool) -> tuple[float, Vector]:
    """Return λ_min, or from products an upper bound on it, with its vector."""
    if not by_products:
        return model.hessian().eigenpair()
    start = random_start(len(model.x))
    if model.face is not None:
        start = start * model.face
    return lowest_by_few_products(model.product(), start)


def _finds_way_down(point: Point, box: Box, movable: Mask, sign: int, by_products: bool) -> bool:
    """Hold the variables that the lowest eigenvector takes out of the box, until it takes none.

    `sign` chooses between the first eigenvector and its negative. Each later one is turned to
    agree with the one before.
    """
    direction = sign * random_start(len(point.x))
    for _ in range(MOST_FACES):
        curvature, u = _lowest(_face(point, movable, by_products), by_products)
        if not curvature < -CLEARLY_NEGATIVE:
            return False
        direction = (u if u @ direction > 0 else -u) * movable
        leaves = ~box.free(point.x, -direction) & (direction != 0)
        if not leaves.any():
            return True
        movable = movable & ~leaves
        if not movable.any():
            return False
    return False
