"""Projects the model of a large problem on a small subspace that one factorisation spans."""

from typing import NamedTuple

import numpy as np

from an2c.solver.core.point import Point
from an2c.solver.core.result import Counts, Vector
from an2c.solver.linalg.dense import DenseHessian, DenseSpace
from an2c.solver.linalg.hessian import norm
from an2c.solver.linalg.lanczos import Operator

DEPENDENT = 1e-10  # a vector of which no more than this share is new adds nothing to a basis


class Projection(NamedTuple):
    """A subspace, and the model in it."""

    basis: Vector
    """Orthonormal rows."""

    model: Point


def project(point: Point, product: Operator, solved: Vector, most_solves: int) -> Projection:
    """Return the model on the span of g and of Kg, K²g, …, where K is the factorised inverse.

    `solved` is Kg or its negative, and `product` is v ↦ Hv.
    """
    hessian = point.hessian()
    basis = np.empty((most_solves + 1, len(point.g)))
    count = 0
    while _extend(basis, count, solved):
        count += 1
        if count >= most_solves:
            break
        solved = hessian.solve(basis[count - 1])
    if _extend(basis, count, point.g):
        count += 1
    basis = basis[:count]

    matrix = np.array([basis.dot(product(row)) for row in basis])
    uncounted = Counts()  # factorisations of so small a matrix are not the run's
    small = DenseHessian((matrix + matrix.T) / 2, DenseSpace(count), uncounted)
    return Projection(basis, point.with_model(basis @ point.g, small))


def _extend(basis: Vector, count: int, v: Vector) -> bool:
    """Put what is new in v after the first `count` rows, and return whether anything is."""
    length = norm(v)
    left = length
    if count:
        known = basis[:count]
        v = v - known.dot(v).dot(known)
        left = norm(v)
        if not left > length / 2:  # rounding has left some of the old in it
            v = v - known.dot(v).dot(known)
            left = norm(v)
    np.divide(v, left, out=basis[count])
    return left > DEPENDENT * length
